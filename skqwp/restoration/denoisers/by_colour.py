"""The choice of a signal's denoiser by the colour of its noise."""

from dataclasses import dataclass

import numpy as np

from skqwp._utils.arrays import Array
from skqwp.restoration.denoisers.base import Denoiser
from skqwp.restoration.noise.model import Noise

LEAST_TILT = 10  # From this ratio of its bands' powers on, noise is far from white.


@dataclass(frozen=True)
class ByColour(Denoiser):
    """The adaptive gains suit only noise that is nearly white."""

    white: Denoiser
    coloured: Denoiser

    def denoise(self, x: Array, noise: Noise, pilot: Array | None = None) -> Array:
        power = noise.spectrum
        tilted = (power.max(axis=2) > LEAST_TILT * power.min(axis=2)).any(axis=1)
        white = x if tilted.all() else self.white.denoise(x, noise)
        coloured = self.coloured.denoise(x, noise) if tilted.any() else x
        return np.where(tilted[:, None, None], coloured, white)
