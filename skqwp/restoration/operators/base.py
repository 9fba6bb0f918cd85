"""The interface of an operator."""

from collections.abc import Callable
from typing import Protocol

from skqwp._typing import Array
from skqwp.restoration.noise.model import Noise


class Operator(Protocol):
    """The A of ``y = A(x) + noise`` on one periodic window, together with y."""

    data: Array  # y, with a smooth guess where it is not known
    known: Array  # it may change between calls
    noise: Array  # its RMS, as (sample, channel, 1, ...)
    ill_posed: bool  # whether undoing A amplifies the noise

    def forward(self, x: Array) -> Array:
        """Return A(x), with zero where y is not known."""

    def adjoint(self, y: Array) -> Array:
        """Return Aᵀ(y)."""

    def pull(self, guess: Array, weight: Array) -> Array:
        """Return the x that minimises ``|A(x) − y|² + weight·|x − guess|²``.

        In the first norm, places and frequencies count less the noisier they are.
        """

    def noise_fraction(self, weight: Array) -> Array:
        """Return the fraction of the spectrum in which `pull` lets noise in."""


# Makes an operator from its data, its known places and the noise. It must pickle.
Damage = Callable[[Array, Array, Noise], Operator]
