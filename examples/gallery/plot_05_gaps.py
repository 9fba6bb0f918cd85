"""
Filling gaps in a signal
========================

Interpolation cannot cross a gap longer than half a period. Packets can.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import interpolate, signal

from skqwp import inpaint

t = np.arange(1500)
clean = signal.chirp(t, 0.02, t[-1], 0.08) + 0.5 * np.sin(0.9 * t)
mask = (t % 150 > 125) | (np.random.default_rng(0).random(len(t)) < 0.2)
fills = {
    "cubic spline": interpolate.CubicSpline(t[~mask], clean[~mask])(t),
    "skqwp": inpaint(clean, mask),
}

figure, axes = plt.subplots(2, figsize=(10, 5), sharex=True, layout="constrained")
for ax, (name, filled) in zip(axes, fills.items(), strict=True):
    ax.plot(clean, color="0.75", linewidth=3, label="truth")
    ax.plot(filled, linewidth=1, label=name)
    ax.plot(t[~mask], clean[~mask], "k.", markersize=3, label="known")
    ax.set(xlim=(550, 780), ylim=(-2.5, 2.5))
    ax.legend(ncols=3, loc="upper center")
plt.show()
