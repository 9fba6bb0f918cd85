"""
Denoising
=========

Three methods, none of which is told the noise level.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from skqwp import denoise, estimate_noise, plot

clean = data.astronaut()[20:276, 110:366]
noisy = clean + np.random.default_rng(0).normal(0, 30, clean.shape)
print("estimated σ:", estimate_noise(noisy, channel_axis=-1).round(1))

figure, axes = plt.subplots(2, 2, figsize=(9, 9.5), layout="constrained")
first, *others = axes.flat
for method, ax in zip(("hard", "adaptive", "learned"), others, strict=True):
    restored = denoise(noisy, method=method, channel_axis=-1)
    plot.before_after(noisy, restored, clean, ax=(first, ax))
    ax.set_title(ax.get_title().replace("after", method))
plt.show()
