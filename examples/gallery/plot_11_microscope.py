"""
A dim microscope picture
========================

With few photons, the noise grows with brightness. The denoiser finds that by itself.
The picture is a cell by Paul Müller and others (CC0), with simulated counts.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from skqwp import NoiseModel, denoise, plot

clean = 8 * (data.cell()[250:510, 290:550] / 255) ** 2
counts = np.random.default_rng(0).poisson(clean)
plot.before_after(counts, denoise(counts), clean)

# %%
# The σ of counts is the square root of their mean, and their spectrum is flat.

model = NoiseModel.estimate(counts)
print(model)
plot.noise_model(model)
plt.show()
