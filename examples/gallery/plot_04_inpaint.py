"""
Inpainting and deblurring
=========================

Edges and stripes are carried across scratches and lost blocks. The large hole shows the
limit: it gets a smooth fill, and the rim of the collar is lost.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage
from skimage import data

from skqwp import deblur, inpaint, plot

scene = data.astronaut().astype(float)
crop = np.s_[20:276, 110:366]
clean = scene[crop]

rows, columns = np.indices(clean.shape[:2])
damaged = clean.copy()
damaged[(rows + 2 * columns) % 110 < 7] = np.nan
damaged[(rows % 64 > 51) & (columns % 64 > 51)] = np.nan
damaged[196:246, 30:90] = np.nan
plot.before_after(damaged, inpaint(damaged, channel_axis=-1), clean)

# %%
# A crop of a shaken photograph, with noise. Only the kernel is given.

kernel = np.eye(11) / 11
blurred = ndimage.convolve(scene, kernel[..., None])[crop]
blurred += np.random.default_rng(0).normal(0, 2, blurred.shape)
plot.before_after(blurred, deblur(blurred, kernel, channel_axis=-1), clean)
plt.show()
