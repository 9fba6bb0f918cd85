"""Convolution, with the conventions of `scipy.ndimage.convolve`, and then gaps."""

import numpy as np
from scipy import fft

from skqwp._typing import Array, Shape
from skqwp.restoration.dimensions import axes
from skqwp.restoration.noise.model import Noise
from skqwp.restoration.operators.conjugate import conjugate_gradient

LEAST_NOISE = 1e-3  # of the data's deviation: a blur is never inverted exactly
CG_STEPS, CG_TOLERANCE = 16, 0.02
# Gaps alias strong frequencies onto weak ones. The preconditioner allows for that by
# adding this much of the mean power, times the square of the fraction that is missing.
ALIASING = 0.7


class Blur:
    """Convolves periodically with `kernel`, and keeps the known values."""

    ill_posed = True

    def __init__(self, kernel: Array, data: Array, known: Array, noise: Noise) -> None:
        level, relative = noise.split()
        self.data, self.known, self.noise = data, known, level.clip(LEAST_NOISE)
        self._relief = relative.sigma
        self._spectrum = relative.at_frequencies(data.shape[2:])
        self._response = frequency_response(kernel.astype(data.dtype), data.shape[2:])
        self._power = abs(self._response) ** 2
        missing = 1 - known.mean(axes(data), data.dtype, keepdims=True)
        self._aliased = ALIASING * missing**2 * self._power.mean()
        self._dual = np.zeros_like(data)

    def forward(self, x: Array) -> Array:
        return self.known * _filter(x, self._response)

    def adjoint(self, y: Array) -> Array:
        return _filter(self.known * y, self._response.conj())

    def pull(self, guess: Array, weight: Array) -> Array:
        # With C the noise's covariance, the minimiser is guess + Aᵀu, where
        # (AAᵀ + weight·C) u is the misfit. That is well conditioned however much is
        # missing, and u changes little from call to call, so a few steps suffice.
        relief, spectrum = self._relief, weight * self._spectrum
        response = self._power + spectrum
        inverse = 1 / (response + self._aliased)

        def normal(u: Array) -> Array:
            if relief[0, 0].size == 1:
                return self.known * _filter(u, response)
            noise = relief * _filter(relief * u, spectrum)
            return self.known * (_filter(u, self._power) + noise)

        self._dual = conjugate_gradient(
            normal,
            self.known * self.data - self.forward(guess),
            self.known * self._dual,
            CG_STEPS,
            CG_TOLERANCE,
            lambda residual: self.known * _filter(residual, inverse),
        )
        return guess + self.adjoint(self._dual)

    def noise_fraction(self, weight: Array) -> Array:
        # Noise gets in at the frequencies where the data and the guess weigh the same.
        weight = weight * self._spectrum
        balance = 4 * weight * self._power / (weight + self._power) ** 2
        return balance.mean(axes(self.data), keepdims=True)


def frequency_response(kernel: Array, shape: Shape) -> Array:
    """Return the one-sided DFT of a kernel, with its centre moved to the origin."""
    places = (
        (np.arange(side) - side // 2) % length
        for side, length in zip(kernel.shape, shape, strict=True)
    )
    impulse = np.zeros(shape, kernel.dtype)
    np.add.at(impulse, np.ix_(*places), kernel)
    return fft.rfftn(impulse)


def convolve(x: Array, kernel: Array, *, periodic: bool) -> Array:
    """Blur a batch, mirrored at its borders unless `periodic`.

    `scipy.ndimage.convolve` would need memory for the square of the kernel's size.
    """
    margins = [0 if periodic else side // 2 for side in kernel.shape]
    padded = np.pad(x, [(m, m) for m in (0, 0, *margins)], "symmetric")
    blurred = _filter(padded, frequency_response(kernel, padded.shape[2:]))
    return blurred[(..., *(slice(m, -m or None) for m in margins))]


def _filter(x: Array, response: Array) -> Array:
    spectrum = fft.rfftn(x, axes=axes(x))
    spectrum *= response
    return fft.irfftn(spectrum, x.shape[2:], axes(x), overwrite_x=True)
