"""The interface of a prior."""

from math import inf
from typing import Protocol

from skqwp._typing import Array
from skqwp.restoration.noise.model import Noise


class Prior(Protocol):
    """A denoiser of periodic windows, in normalised units. It must pickle.

    Subclass it to inherit the members that few priors need.
    """

    def denoise(self, x: Array, noise: Noise, pilot: Array | None = None) -> Array:
        """Return a new, cleaner `x`. A `pilot` is an earlier estimate, and may help."""

    @property
    def reach(self) -> float:
        """How far into a gap it can be trusted, in values."""
        return inf

    def for_tiles(self, survey: Array) -> "Prior":
        """Fix, from pieces of a large sample, what its tiles must choose alike."""
        return self
