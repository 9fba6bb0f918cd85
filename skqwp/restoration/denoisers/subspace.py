"""Cubes: many channels that are mixtures of a few, as the bands of a spectrum are."""

from dataclasses import dataclass

import numpy as np

from skqwp._utils.arrays import Array, mix
from skqwp.packets.extension import smooth_length
from skqwp.restoration.denoisers.adaptive.shrinkage import Adaptive
from skqwp.restoration.denoisers.base import Denoiser, OneAtATime
from skqwp.restoration.noise.model import Noise

SPARE_COMPONENTS = 2  # These are kept although they look like noise.
MOST_FRACTION = 0.5  # With more components for each channel, none is dropped.
# With fewer, the thorough denoiser costs no more than the usual.
THOROUGH_FRACTION = 0.1
RARE_SIGMAS = 5  # A place's remainder stays if it exceeds the noise's by this much.


@dataclass(frozen=True)
class Subspace(OneAtATime):
    """Denoises only the principal components that stand above the noise."""

    usual: Denoiser
    thorough: Denoiser
    spectral: Adaptive  # It smooths each component along the channels.

    def _denoise_one(self, x: Array, noise: Noise) -> Array:
        level, relative = noise.split()
        relative = noise._replace(sigma=relative.sigma, spectrum=relative.spectrum)
        unit = (x / level).astype("f4")
        basis = _components(unit[noise.inside])
        if basis.shape[1] > MOST_FRACTION * x.shape[1]:
            return self.usual.denoise(x, noise).astype(x.dtype)
        # The basis is noisy too, and most of all in its weak components.
        first = self.usual.denoise(mix(basis, unit), _mixed(basis, relative))
        rows = first[noise.inside].reshape(basis.shape[1], -1)
        strengths = np.linalg.norm(rows, axis=1)
        spectra = _smooth(self.spectral, basis @ noise.rotation, strengths)
        basis = spectra @ noise.rotation.swapaxes(1, 2)
        few = basis.shape[1] <= THOROUGH_FRACTION * x.shape[1]
        noisy, denoiser = mix(basis, unit), self.thorough if few else self.usual
        clean = denoiser.denoise(noisy, _mixed(basis, relative))
        rest = unit - mix(basis.swapaxes(1, 2), clean)
        return x - level * rest * _noise_fraction(rest, relative)


def _components(x: Array) -> Array:
    """Return a row for each component above the most that unit noise gives."""
    values = x.reshape(x.shape[1], -1).astype(float)
    variances, vectors = np.linalg.eigh(values @ values.T / values.shape[1])
    # This is the edge of the Marchenko-Pastur law.
    count = np.sum(variances > (1 + np.sqrt(len(values) / values.shape[1])) ** 2)
    return vectors.T[None, ::-1][:, : count + SPARE_COMPONENTS]


def _mixed(basis: Array, noise: Noise) -> Noise:
    variance, spectrum = (
        mix(basis**2, np.broadcast_to(a, (1, basis.shape[2], *a.shape[2:])))
        for a in (noise.sigma**2, noise.spectrum)
    )
    return noise._replace(sigma=np.sqrt(variance), spectrum=spectrum)


def _smooth(denoiser: Adaptive, basis: Array, strengths: Array) -> Array:
    """Denoise each row along the channels, and make the rows orthonormal again."""
    length, step = basis.shape[2], 2 ** denoiser.levels[0]
    extra = step * smooth_length(length // step + 2) - length
    rows = basis[0] * strengths.clip(1)[:, None]
    rows = np.pad(rows, [(0, 0), (extra // 2, extra - extra // 2)], "symmetric")
    rows = denoiser.denoise(rows[:, None], Noise.white(np.ones((1, 1, 1))))[:, 0]
    return np.linalg.qr(rows[:, extra // 2 :][:, :length].T)[0].T[None]


def _noise_fraction(rest: Array, noise: Noise) -> Array:
    """How much of each place's remainder goes. A rare spectrum must not."""
    count = rest.shape[1]
    expected = count * noise.variance().mean(axis=1, keepdims=True)
    limit = expected * (1 + RARE_SIGMAS * np.sqrt(2 / count))
    energy = np.einsum("nc...,nc...->n...", rest, rest)[:, None]
    return np.where(energy > limit, expected / np.maximum(energy, limit), 1)
