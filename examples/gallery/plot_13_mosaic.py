"""
Demosaicing and upscaling
=========================

Both are gaps on a grid. Behind a Bayer filter each pixel sees one colour, and the
channels lend each other their detail.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage, signal
from skimage import data

from skqwp import inpaint, plot

clean = data.astronaut()[60:188, 160:288].astype(float)
rows, columns = np.indices(clean.shape[:2]) % 2
mask = (rows + columns)[..., None] != np.arange(3)
plot.before_after(clean * ~mask, inpaint(clean, mask, channel_axis=-1), clean)

# %%
# A smaller picture is a blurred one with three pixels in four missing. On the left
# is cubic interpolation.

profile = signal.windows.gaussian(9, 1)
kernel = np.outer(profile, profile) / profile.sum() ** 2
small = ndimage.convolve(clean, kernel[..., None])[::2, ::2]
sparse = np.full(clean.shape, np.nan)
sparse[::2, ::2] = small
sharp = inpaint(sparse, kernel=kernel, channel_axis=-1)
cubic = ndimage.affine_transform(
    small, np.diag([0.5, 0.5, 1]), 0, clean.shape, mode="nearest"
)
plot.before_after(cubic, sharp, clean)
plt.show()
