"""
A chord that clips
==================

Clipping adds tones that were never played. They go when the peaks come back.
"""

import matplotlib.pyplot as plt
import numpy as np

from skqwp import inpaint

RATE = 16_000
time = np.arange(RATE) / RATE
clean = sum(
    np.sin(2 * np.pi * k * pitch * time) * np.exp(-k * time) / k**2
    for pitch in (220, 277, 330)
    for k in range(1, 7)
)
clipped = clean.clip(-1, 1)
sounds = {"clipped": clipped, "restored": inpaint(clipped, clipping=(-1, 1))}

figure, axes = plt.subplots(2, 2, figsize=(10, 6), sharey="row", layout="constrained")
for (wave, spectrum), (title, x) in zip(axes.T, sounds.items(), strict=True):
    wave.plot(time, clean, color="0.75", linewidth=3)
    wave.plot(time, x, linewidth=1)
    wave.set(title=title, xlim=(0.1, 0.14))
    spectrum.specgram(x, 1024, RATE, noverlap=768, vmin=-90, vmax=-20)
    spectrum.set(xlabel="time (s)", ylim=(0, 4000))
axes[1, 0].set_ylabel("frequency (Hz)")
plt.show()
