"""Clipping: values at a limit are unknown, but lie beyond it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skqwp._utils.arrays import Array
from skqwp.restoration.operators.base import Operator


@dataclass(frozen=True)
class Clipping:
    """Follows an `inner` operator, whose data holds the limit where it reached one."""

    data: Array
    known: Array
    noise: Array
    inner: Any  # an operator, which also knows the values at a limit
    sides: Array  # −1 at the low limit, 1 at the high one, and 0 between

    @classmethod
    def of(cls, inner: Operator, at_low: Array, at_high: Array) -> "Clipping":
        known, sides = inner.known & ~(at_low | at_high), at_high.astype("i1") - at_low
        return cls(inner.data, known, inner.noise, inner, sides)

    def forward(self, x: Array) -> Array:
        y = self.inner.forward(x)
        return np.where(self.sides * (y - self.data) > 0, self.data, y)

    def adjoint(self, y: Array) -> Array:
        """Return the adjoint of the derivative, at an x that reaches the limits."""
        return self.inner.adjoint(self.known * y)

    def prox(self, guess: Array, weight: Array, dual: Array) -> tuple[Array, Array]:
        # A limit counts as data only where the guess falls short of it.
        short = self.sides * (self.inner.forward(guess) - self.data) < 0
        return replace(self.inner, known=self.known | short).prox(guess, weight, dual)

    def noise_fraction(self, weight: Array) -> Array:
        return self.inner.noise_fraction(weight)
