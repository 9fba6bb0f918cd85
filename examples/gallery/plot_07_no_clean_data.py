"""
Tuning with no clean data
=========================

Without ``y``, the denoiser estimates its own error from the noise, and the inpainter
measures it on known values that it hides. Neither score is the true PSNR, nor need it
peak at the same setting. But each tells the bad settings from those near the best.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data
from sklearn.model_selection import validation_curve

from skqwp import QWPDenoiser, SBIInpainter

rng = np.random.default_rng(0)
clean = np.stack([data.camera()[80:240, 170:330], data.brick()[:160, :160]])
noisy = clean + rng.normal(0, 25, clean.shape)
holed = np.where(rng.random(clean.shape) < 0.5, np.nan, clean)
studies = [
    (QWPDenoiser(), noisy, "sigma", [15, 20, 25, 30, 40]),
    (SBIInpainter(), holed, "level", [1, 2, 3, 4, 5]),
]

figure, axes = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
for ax, (model, X, name, values) in zip(axes, studies, strict=True):
    for label, y in [("true PSNR", clean), ("self-supervised", None)]:
        scores = validation_curve(
            model, X, y, param_name=name, param_range=values, cv=2
        )
        curve = scores[1].mean(axis=1)
        ax.plot(values, curve - curve.max(), "o-", label=label)
    ax.set(
        title=type(model).__name__,
        xlabel=name,
        xticks=values,
        ylabel="dB from the best",
    )
    ax.legend()
plt.show()
