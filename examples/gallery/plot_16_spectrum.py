"""
A counted spectrum
==================

Peaks on a falling baseline, as a diffractometer counts them. No one width of a
smoothing filter suits both, but the denoiser needs none. The pattern is synthetic.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import signal

from skqwp import denoise, plot

rng = np.random.default_rng(0)
angle = np.linspace(10, 60, 4000)
peaks = zip(rng.uniform(14, 58, 12), rng.lognormal(4.5, 0.9, 12), strict=True)
rate = 10 + 400 / angle + sum(h / (1 + ((angle - at) / 0.1) ** 2) for at, h in peaks)
counts = rng.poisson(rate)
denoised = denoise(counts)

smoothed = [signal.savgol_filter(counts, width, 3) for width in range(5, 61, 2)]
results = {
    "counts": counts,
    "the best Savitzky–Golay filter": min(smoothed, key=lambda x: np.std(x - rate)),
    "denoise": denoised,
}
figure, axes = plt.subplots(3, figsize=(8, 6), sharex=True, layout="constrained")
for ax, (name, x) in zip(axes, results.items(), strict=True):
    ax.semilogy(angle, x, linewidth=0.8)
    ax.set(title=f"{name}: error {np.std(x - rate):.2f}", ylim=(7, 1.3 * rate.max()))
axes[-1].set_xlabel("angle (degrees)")

# %%
# What was removed is white, and strongest where the counts are highest.

plot.residual(counts, denoised)
plt.show()
