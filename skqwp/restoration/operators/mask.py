"""Gaps."""

from skqwp._typing import Array
from skqwp.restoration.noise.model import Noise


class Mask:
    """Keeps the known values. It takes their noise as white."""

    ill_posed = False

    def __init__(self, data: Array, known: Array, noise: Noise) -> None:
        self.data, self.known = data, known
        self.noise, self._relative = noise.split()

    def forward(self, x: Array) -> Array:
        return self.known * x

    def adjoint(self, y: Array) -> Array:
        return self.known * y

    def pull(self, guess: Array, weight: Array) -> Array:
        weight = weight * self._relative.sigma**2
        return guess + self.known * (self.data - guess) / (1 + weight)

    def noise_fraction(self, weight: Array) -> Array:
        return 4 * weight / (1 + weight) ** 2
