"""Gaps."""

from dataclasses import dataclass

from skqwp._utils.arrays import Array
from skqwp.restoration.noise.model import Noise


@dataclass(frozen=True)
class Mask:
    """Keeps the known values. It takes their noise as white."""

    data: Array
    known: Array
    noise: Array
    relative_sigma: Array  # of each place, over `noise`

    @classmethod
    def of(cls, data: Array, known: Array, noise: Noise) -> "Mask":
        level, relative = noise.split()
        return cls(data, known, level, relative.sigma)

    def forward(self, x: Array) -> Array:
        return self.known * x

    def adjoint(self, y: Array) -> Array:
        return self.known * y

    def prox(self, guess: Array, weight: Array, dual: Array) -> tuple[Array, Array]:
        dual = self.known * (self.data - guess) / (1 + weight * self.relative_sigma**2)
        return guess + dual, dual

    def noise_fraction(self, weight: Array) -> Array:
        return 4 * weight / (1 + weight) ** 2
