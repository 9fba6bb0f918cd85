"""
A voice over a rumble
=====================

Coloured noise shows in the pauses between sounds. The voice here is synthetic.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import signal

from skqwp import NoiseModel, denoise, plot

RATE = 16_000
time = np.arange(3 * RATE) / RATE
phase = 2 * np.pi * np.cumsum(170 + 40 * np.sin(5 * time)) / RATE
voice = np.sin(9 * time).clip(0) * sum(np.sin(k * phase) / k for k in range(1, 20))
white = np.random.default_rng(0).normal(0, 0.12, len(time))
noisy = voice + signal.lfilter([1], [1, -0.95], white)

figure, axes = plt.subplots(1, 2, figsize=(9, 4), sharey=True, layout="constrained")
for ax, title, x in zip(
    axes, ("before", "after"), (noisy, denoise(noisy)), strict=True
):
    ax.specgram(x, 512, RATE, noverlap=384, vmin=-80, vmax=-25)
    snr = 10 * np.log10(voice.var() / np.var(x - voice))
    ax.set(title=f"{title}, {snr:.1f} dB", xlabel="time (s)", ylim=(0, 4000))
axes[0].set_ylabel("frequency (Hz)")

# %%

plot.noise_model(NoiseModel.estimate(noisy), sampling_rate=RATE)
plt.show()
