"""The mean of a prior's results on turned and shifted copies of a picture."""

from dataclasses import dataclass

import numpy as np

from skqwp._typing import Array, Shape
from skqwp.restoration.noise.model import Noise
from skqwp.restoration.priors.base import Prior
from skqwp.restoration.progress import progress

# Whether to transpose, and the shift: each meets every scale of a network differently.
COPIES = ((False, (0, 0)), (True, (-3, 3)), (False, (3, 2)), (True, (2, -3)))


@dataclass(frozen=True)
class Ensemble(Prior):
    """A network's errors differ between the copies, and partly cancel."""

    prior: Prior

    def denoise(self, x: Array, noise: Noise, pilot: Array | None = None) -> Array:
        results = [self._copy(x, noise, *copy) for copy in progress(COPIES)]
        return np.mean(results, axis=0)

    def _copy(self, x: Array, noise: Noise, transposed: bool, shift: Shape) -> Array:
        x, sigma = (np.roll(a, shift, (2, 3)) for a in (x, noise.sigma))
        spectrum = noise.spectrum
        if transposed:
            x, sigma, spectrum = (a.swapaxes(2, 3) for a in (x, sigma, spectrum))
        result = self.prior.denoise(x, noise._replace(sigma=sigma, spectrum=spectrum))
        result = result.swapaxes(2, 3) if transposed else result
        return np.roll(result, np.negative(shift), (2, 3))
