"""
Waveforms and their spectra
===========================

The packets of one level share the frequency axis evenly. A higher spline order gives
sharper bands and longer waveforms.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import signal

from skqwp import PacketTransform, plot

figure, axes = plt.subplots(
    2, 2, figsize=(10, 7), height_ratios=[2, 1], layout="constrained"
)
for order, (top, bottom) in zip((2, 10), axes.T, strict=True):
    transform = PacketTransform(512, order=order, level=3)
    plot.waveforms(transform, ax=top)
    plot.spectra(transform, ax=bottom)
    top.set_title(f"order {order}: ψ in blue, φ in orange")

# %%
# The spectra are one-sided, so a coefficient's modulus is a smooth envelope. The best
# basis spends long packets on the tone and short ones on the click. Each split of the
# bands mirrors a little of a sound about its edge, and a high order keeps that faint.

rate = 8000
t = np.arange(4096) / rate
x = signal.chirp(t, 100, t[-1], 1800) + np.sin(2 * np.pi * 2300 * t)
x += 6 * signal.gausspulse(t - 0.3, 3500, 0.2)
transform = PacketTransform(len(x), order=40, level=6)
basis = transform.best_basis(x, cost="l1")

figure, axes = plt.subplots(1, 3, figsize=(12, 4), layout="constrained")
plot.time_frequency(transform, x, sampling_rate=rate, ax=axes[0])
plot.time_frequency(transform, x, basis, sampling_rate=rate, ax=axes[1])
plot.tiling(transform, basis, sampling_rate=rate, ax=axes[2])
for ax, title in zip(axes, ["level 6", "best basis", "its tiling"], strict=True):
    ax.set_title(title)
plt.show()
