"""A denoiser on turned and shifted copies of a picture.

A network's errors differ between the copies, and partly cancel.
"""

from dataclasses import dataclass

import numpy as np

from skqwp._utils.arrays import Array
from skqwp.restoration.denoisers.base import Denoiser
from skqwp.restoration.noise.model import Noise

# Whether to transpose, and the shift. Each copy lies otherwise on the network's grids.
COPIES = ((False, (0, 0)), (True, (-3, 3)), (False, (3, 2)), (True, (2, -3)))


@dataclass(frozen=True)
class Turned(Denoiser):
    """The result on one copy, which changes with the `step`."""

    denoiser: Denoiser
    step: int

    def denoise(self, x: Array, noise: Noise, pilot: Array | None = None) -> Array:
        transposed, shift = COPIES[self.step % len(COPIES)]

        def turn(a: Array, by: tuple[int, int] = shift) -> Array:
            a = np.roll(a, by, (2, 3))
            return a.swapaxes(2, 3) if transposed else a

        sigma, spectrum = turn(noise.sigma), turn(noise.spectrum, (0, 0))
        noise = noise._replace(sigma=sigma, spectrum=spectrum)
        pilot = None if pilot is None else turn(pilot)
        result = self.denoiser.denoise(turn(x), noise, pilot)
        result = result.swapaxes(2, 3) if transposed else result
        return np.roll(result, np.negative(shift), (2, 3))


@dataclass(frozen=True)
class Ensemble(Denoiser):
    """The mean of the results on all copies."""

    denoiser: Denoiser

    def denoise(self, x: Array, noise: Noise, pilot: Array | None = None) -> Array:
        copies = (Turned(self.denoiser, step) for step in range(len(COPIES)))
        return np.mean([copy.denoise(x, noise) for copy in copies], axis=0)
