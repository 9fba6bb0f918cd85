"""
Learning from a second shot
===========================

From one shot, the denoiser can only guess what is noise. Two shots tell. The picture
is a cell by Paul Müller and others (CC0), with simulated noise.
"""

from importlib.util import find_spec

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage
from skimage import data

from skqwp import QWPDenoiser, SupervisedDenoiser, metrics, plot

clean = 1.0 * data.cell()[250:510, 290:550]
white = np.random.default_rng(0).normal(0, 170, (3, *clean.shape))
bands = [ndimage.gaussian_filter(white, width, axes=(1, 2)) for width in (1.5, 3)]
first, second, new = (clean + bands[0] - bands[1])[:, None]

# Without torch, the noise is only measured. With it, the network is trained too.
max_iter = 100 if find_spec("torch") else 0
denoiser = SupervisedDenoiser(max_iter=max_iter).fit(first, second)
print(denoiser.kept_, denoiser.noise_)

results = {
    "a new shot": new,
    "told nothing": QWPDenoiser().fit_transform(new),
    "after two shots": denoiser.transform(new),
}
figure, axes = plt.subplots(1, 3, figsize=(10, 3.7), layout="constrained")
for ax, (name, x) in zip(axes, results.items(), strict=True):
    ax.imshow(x[0], cmap="gray", vmin=0, vmax=255)
    ax.set_title(f"{name}, {metrics.psnr(clean[None], x):.1f} dB")
    ax.set_axis_off()

# %%

plot.noise_model(denoiser.noise_)
plt.show()
