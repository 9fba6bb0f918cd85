"""Clipping: values at a limit are unknown, but lie beyond it."""

import numpy as np

from skqwp._typing import Array
from skqwp.restoration.operators.base import Operator


class Clipping:
    """Follows an `inner` operator, whose data holds the limit where it reached one."""

    def __init__(self, inner: Operator, at_low: Array, at_high: Array) -> None:
        self.data, self.known = inner.data, inner.known & ~(at_low | at_high)
        self.noise, self.ill_posed = inner.noise, inner.ill_posed
        self._inner, self._sides = inner, at_high.astype("i1") - at_low

    def forward(self, x: Array) -> Array:
        self._inner.known = self.known | (self._sides != 0)
        y = self._inner.forward(x)
        return np.where(self._sides * (y - self.data) > 0, self.data, y)

    def adjoint(self, y: Array) -> Array:
        return self._inner.adjoint(self.known * y)

    def pull(self, guess: Array, weight: Array) -> Array:
        # A limit counts as data only where the guess falls short of it.
        short = self._sides * (self.forward(guess) - self.data) < 0
        self._inner.known = self.known | short
        return self._inner.pull(guess, weight)

    def noise_fraction(self, weight: Array) -> Array:
        return self._inner.noise_fraction(weight)
