"""
A shaken photograph
===================

Nothing is told of the shake. ``kernel="fit"`` finds it from the picture's edges.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage
from skimage import data

from skqwp import SBIInpainter, plot

time = np.linspace(-1, 1, 500)
path = 6 * time, 4 * np.sin(2.5 * time + 1) - 1
shake = np.histogram2d(*path, bins=17, range=[[-8.5, 8.5]] * 2)[0] / len(time)
clean = data.astronaut()[:256, 100:356].astype(float)
blurred = np.random.default_rng(0).normal(ndimage.convolve(clean, shake[..., None]), 2)

inpainter = SBIInpainter(kernel="fit", channel_axis=-1)
plot.before_after(blurred, inpainter.fit_transform(blurred[None])[0].clip(0, 255))

# %%
# The kernel that was found, beside the true one.

axes = plt.subplots(1, 2, figsize=(5, 2.8), layout="constrained")[1]
for ax, title, kernel in zip(
    axes, ("found", "true"), (inpainter.kernel_, shake), strict=True
):
    ax.imshow(kernel, cmap="gray")
    ax.set(title=title, xticks=[], yticks=[])
plt.show()
