"""A denoiser on turned and shifted copies of a picture.

A network's errors differ between the copies, and partly cancel.
"""

from dataclasses import dataclass

import numpy as np

from skqwp._utils.typing import Array
from skqwp.restoration.denoisers.base import Denoiser
from skqwp.restoration.noise.model import Noise

# Whether to transpose, and the shift: each meets every scale of a network differently.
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

        noise = noise._replace(
            sigma=turn(noise.sigma), spectrum=turn(noise.spectrum, (0, 0))
        )
        result = self.denoiser.denoise(
            turn(x), noise, None if pilot is None else turn(pilot)
        )
        result = result.swapaxes(2, 3) if transposed else result
        return np.roll(result, np.negative(shift), (2, 3))


@dataclass(frozen=True)
class Ensemble(Denoiser):
    """The mean of the results on all copies."""

    denoiser: Denoiser

    def denoise(self, x: Array, noise: Noise, pilot: Array | None = None) -> Array:
        steps = range(len(COPIES))
        return np.mean(
            [Turned(self.denoiser, k).denoise(x, noise) for k in steps], axis=0
        )
