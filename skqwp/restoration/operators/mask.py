"""Gaps."""

from skqwp._typing import Array


class Mask:
    """Keeps the known values."""

    ill_posed = False

    def __init__(self, data: Array, known: Array, noise: Array) -> None:
        self.data, self.known, self.noise = data, known, noise

    def forward(self, x: Array) -> Array:
        return self.known * x

    def adjoint(self, y: Array) -> Array:
        return self.known * y

    def pull(self, guess: Array, weight: Array) -> Array:
        return guess + self.known * (self.data - guess) / (1 + weight)

    def noise_fraction(self, weight: Array) -> Array:
        return 4 * weight / (1 + weight) ** 2
