"""The interface of a denoiser."""

from abc import abstractmethod
from math import inf
from typing import Protocol

import numpy as np

from skqwp._utils.arrays import Array
from skqwp.restoration.noise.model import Noise


class Denoiser(Protocol):
    """A denoiser of periodic windows, in normalised units. It must pickle.

    Subclass it to inherit the members that few denoisers need.
    """

    def denoise(self, x: Array, noise: Noise, pilot: Array | None = None) -> Array:
        """Return a new, cleaner `x`. A `pilot` is an earlier estimate, and may help."""

    @property
    def reach(self) -> float:
        """How far into a gap it can be trusted, in values."""
        return inf

    def for_tiles(self, survey: Array) -> "Denoiser":
        """Fix, from pieces of a large sample, what its tiles must choose alike."""
        return self


class OneAtATime(Denoiser):
    """A denoiser whose steps depend on the sample, so a batch cannot share them."""

    def denoise(self, x: Array, noise: Noise, pilot: Array | None = None) -> Array:
        each = [self._denoise_one(x[k : k + 1], noise.sample(k)) for k in range(len(x))]
        return np.concatenate(each)

    @abstractmethod
    def _denoise_one(self, x: Array, noise: Noise) -> Array: ...
