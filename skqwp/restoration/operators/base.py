"""The interface of an operator."""

from collections.abc import Callable
from typing import Protocol

from skqwp._utils.arrays import Array
from skqwp.restoration.noise.model import Noise


class Operator(Protocol):
    """The A of ``y = A(x) + noise`` on one periodic window, together with y.

    It is a frozen dataclass.
    """

    @property
    def data(self) -> Array:
        """y, with a smooth guess where it is not known."""

    @property
    def known(self) -> Array: ...

    @property
    def noise(self) -> Array:
        """The RMS of the noise, as ``(sample, channel, 1, ...)``."""

    def forward(self, x: Array) -> Array:
        """Return A(x), with zero where y is not known."""

    def adjoint(self, y: Array) -> Array:
        """Return Aᵀ(y)."""

    def prox(self, guess: Array, weight: Array, dual: Array) -> tuple[Array, Array]:
        """Return the x that minimises ``|A(x) − y|² + weight·|x − guess|²``.

        In the first norm, places and frequencies count less the noisier they are. With
        x comes the dual variable d of ``x = guess + Aᵀ(d)``. Any `dual` will do to
        start from, and the last call's saves time.
        """

    def noise_fraction(self, weight: Array) -> Array:
        """Return the fraction of the spectrum in which `prox` lets noise in."""


# Makes an operator from its data, its known places and the noise. It must pickle.
OperatorFactory = Callable[[Array, Array, Noise], Operator]
