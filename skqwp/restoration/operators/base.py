"""The interface of an operator."""

from collections.abc import Callable
from typing import Protocol

from skqwp._typing import Array


class Operator(Protocol):
    """The A of ``y = A(x) + noise`` on one periodic window, together with y."""

    data: Array  # y, with a smooth guess where it is not known
    known: Array
    noise: Array  # its σ, as (sample, channel, 1, ...)
    ill_posed: bool  # whether undoing A amplifies the noise

    def forward(self, x: Array) -> Array:
        """Return A(x), with zero where y is not known."""

    def adjoint(self, y: Array) -> Array:
        """Return Aᵀ(y)."""

    def pull(self, guess: Array, weight: Array) -> Array:
        """Return the x that minimises ``|A(x) − y|² + weight·|x − guess|²``."""

    def noise_fraction(self, weight: Array) -> Array:
        """Return the fraction of the spectrum in which `pull` lets noise in."""


# Makes an operator from its `data`, `known` and `noise`. It must pickle.
Damage = Callable[[Array, Array, Array], Operator]
