"""Convolution, with the conventions of `scipy.ndimage.convolve`, and then gaps."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from skqwp._utils.arrays import Array, Shape, axes
from skqwp.restoration.noise.model import Noise
from skqwp.restoration.operators.conjugate import conjugate_gradient

LEAST_NOISE = 1e-3  # Even exact data gets this relative noise, to steady the inverse.
CG_STEPS = 16  # The most conjugate-gradient steps in one data step.
CG_TOLERANCE = 0.02  # They end once the residual is this fraction of the misfit.
# Gaps alias strong frequencies onto weak ones. The preconditioner allows for that by
# adding this much of the mean power, times the square of the fraction that is missing.
ALIASING = 0.7


@dataclass(frozen=True)
class Blur:
    """Convolves periodically with a kernel, and keeps the known values."""

    data: Array
    known: Array
    noise: Array
    relative_sigma: Array  # of each place, over `noise`
    spectrum: Array  # of the noise, over its mean
    response: Array  # of the kernel
    power: Array  # the response's squared modulus
    aliased: Array  # see ALIASING

    @classmethod
    def of(cls, kernel: Array, data: Array, known: Array, noise: Noise) -> "Blur":
        level, relative = noise.split()
        response = frequency_response(kernel.astype(data.dtype), data.shape[2:])
        power = abs(response) ** 2
        missing = 1 - known.mean(axes(data), data.dtype, keepdims=True)
        return cls(
            data,
            known,
            noise=level.clip(LEAST_NOISE),
            relative_sigma=relative.sigma,
            spectrum=relative.at_frequencies(data.shape[2:]),
            response=response,
            power=power,
            aliased=ALIASING * missing**2 * power.mean(),
        )

    def forward(self, x: Array) -> Array:
        return self.known * _filter(x, self.response)

    def adjoint(self, y: Array) -> Array:
        return _filter(self.known * y, self.response.conj())

    def prox(self, guess: Array, weight: Array, dual: Array) -> tuple[Array, Array]:
        # With C the noise's covariance, (AAᵀ + weight·C) times the dual variable is the
        # misfit. That system is well conditioned however much is missing.
        sigma, spectrum = self.relative_sigma, weight * self.spectrum
        total = self.power + spectrum
        inverse = 1 / (total + self.aliased)

        def normal(d: Array) -> Array:
            if sigma[0, 0].size == 1:
                return self.known * _filter(d, total)
            noise = sigma * _filter(sigma * d, spectrum)
            return self.known * (_filter(d, self.power) + noise)

        dual = conjugate_gradient(
            normal,
            target=self.known * self.data - self.forward(guess),
            start=self.known * dual,
            n_steps=CG_STEPS,
            tolerance=CG_TOLERANCE,
            precondition=lambda residual: self.known * _filter(residual, inverse),
        )
        return guess + self.adjoint(dual), dual

    def noise_fraction(self, weight: Array) -> Array:
        # Noise gets in at the frequencies where the data and the guess weigh the same.
        weight = weight * self.spectrum
        balance = 4 * weight * self.power / (weight + self.power) ** 2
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
