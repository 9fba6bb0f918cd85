"""
A volume
========

A dim stack of tubes, with a few photons in each voxel. Its slices share most of their
structure, so denoising it whole finds tubes that no slice shows alone.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage

from skqwp import QWPDenoiser, denoise

rng = np.random.default_rng(0)
steps = rng.normal(size=(40, 1, 3)) + rng.normal(0, 0.05, (40, 300, 3)).cumsum(axis=1)
steps /= 3 * np.linalg.norm(steps, axis=2, keepdims=True)
paths = steps.cumsum(axis=1) + rng.uniform(0, 64, (40, 1, 3))
tubes = np.histogramdd(paths.reshape(-1, 3) % 64, 64, [(0, 64)] * 3)[0]
clean = 1 + 12 * ndimage.gaussian_filter(tubes, 1.3, mode="wrap")
counts = rng.poisson(clean)

volumes = {
    "photon counts": counts,
    "slice by slice": QWPDenoiser(noise="fit").fit_transform(counts),
    "as a volume": denoise(counts),
    "the truth": clean,
}
figure, axes = plt.subplots(2, 4, figsize=(10, 5.4), layout="constrained")
for column, (title, volume) in zip(axes.T, volumes.items(), strict=True):
    column[0].set_title(title)
    for ax, cut in zip(column, (volume[32], volume[:, 32]), strict=True):
        ax.imshow(cut, cmap="gray", vmin=0, vmax=7)
        ax.set(xticks=[], yticks=[])
axes[0, 0].set_ylabel("a slice")
axes[1, 0].set_ylabel("across the slices")
plt.show()
