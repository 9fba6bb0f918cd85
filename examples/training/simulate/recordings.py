"""Pictures as files hold them: any scene and instrument, rounded and masked."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from simulate import instruments, noises
from simulate.drawings import choose, log_uniform
from simulate.pictures import Pictures
from skqwp.restoration.noise.clipping import clipped_moments

# How often each kind of noise is drawn, for grey pictures and for colour.
EVERYDAY = {
    noises.white: (0.12, 0.1),
    noises.noiseless: (0.06, 0.08),
    noises.coloured: (0.13, 0.07),
    noises.grain: (0, 0.08),
    noises.varying: (0.07, 0.04),
    noises.photons: (0.16, 0.08),
    noises.camera: (0.08, 0.44),
}
SCIENTIFIC = {
    instruments.speckle: (0.17, 0.01),
    instruments.magnitude: (0.03, 0),
    instruments.multiplier: (0.1, 0.04),
    instruments.screen: (0.05, 0.01),
    instruments.scanner: (0.1, 0.02),
    instruments.tomograph: (0.06, 0),
    instruments.faint: (0.05, 0.03),
    instruments.detector: (0.06, 0.02),
}
ADDITIVE = (noises.white, noises.coloured, noises.grain, noises.varying)
TEXTURE_FRACTION = 0.42  # of everyday pictures
RESAMPLED_FRACTION = 0.09
MASKED_FRACTION = 0.08
BANDED_FRACTION = 0.25  # of the everyday pictures with noise


class Recording(NamedTuple):
    """Arrays of ``(channel, side, side)``."""

    x: np.ndarray
    noise: np.ndarray
    variance: np.ndarray  # of the noise, up to a factor


def record(pictures: Pictures, rng: Generator, side: int, n_channels: int) -> Recording:
    odds = {k: pair[n_channels > 1] for k, pair in (EVERYDAY | SCIENTIFIC).items()}
    kind, strength = choose(rng, odds), 1.0
    if kind in SCIENTIFIC or rng.random() < (0.4 if kind is noises.photons else 0.16):
        clean = pictures.scene(rng, side, n_channels)
    elif rng.random() < TEXTURE_FRACTION:
        clean = pictures.texture(rng, side, n_channels)
        clean = _defocused(rng, clean) if rng.random() < 0.4 else clean
        kind = noises.noiseless if rng.random() < 0.52 else kind
    else:
        clean = pictures.draw(rng, side, n_channels)
        clean = _defocused(rng, clean) if rng.random() < 0.3 else clean
    if n_channels > 1 and kind is not noises.camera and rng.random() < 0.25:
        clean = _separated(rng, clean)
    if kind in EVERYDAY and rng.random() < 0.35:
        strength = log_uniform(rng, 0.12, 1)
    noisy = kind(rng, clean)
    if rng.random() < RESAMPLED_FRACTION:
        noisy = instruments.resampled(rng, noisy)

    clean = np.tensordot(noisy.rotation.T, noisy.clean, 1)
    x = clean + strength * np.tensordot(noisy.rotation.T, noisy.x - noisy.clean, 1)
    variance = np.tensordot(noisy.rotation.T**2, (strength * noisy.sigma) ** 2, 1)
    if kind is noises.noiseless:
        variance *= 0
        if rng.random() < 0.3:
            x = clean = noises.jpeg(clean, int(rng.integers(75, 98)))[0]
    elif kind in EVERYDAY and rng.random() < BANDED_FRACTION:
        x = x + np.std(x - clean) * _banding(rng, x.shape)
    if rng.random() < 0.5:  # stored in 8 bits
        if kind in ADDITIVE:
            clean, variance = clipped_moments(clean, np.sqrt(variance + 1e-12), 0, 1)
            x = x.clip(0, 1)
        x = (x * 255).round() / 255
    if rng.random() < MASKED_FRACTION:
        blank = _surround(rng, side)
        x[:, blank] = clean[:, blank] = x.min()
        variance[:, blank] = 0
    return Recording(x, x - clean, variance)


def _defocused(rng: Generator, clean: np.ndarray) -> np.ndarray:
    return noises.smooth(clean, log_uniform(rng, 0.4, 2))


def _banding(rng: Generator, shape: tuple[int, ...]) -> np.ndarray:
    """An offset for each row or column, from amplifiers that differ or drift."""
    count, side = rng.choice([1, shape[0]]), shape[-1]
    offsets = rng.normal(size=(count, side, 1)) * log_uniform(rng, 0.1, 1.2)
    return offsets.swapaxes(1, rng.choice([1, 2]))


def _separated(rng: Generator, clean: np.ndarray) -> np.ndarray:
    """Channels that lie a little apart, as a mosaic's do, or show different things."""
    if rng.random() < 0.35:
        return np.array([np.rot90(plane, k) for k, plane in enumerate(clean)])
    shifts = rng.uniform(-1, 1, (len(clean), 2)) * rng.choice([0.5, 1.5])
    pairs = zip(clean, shifts, strict=True)
    return np.array([ndimage.shift(*pair, mode="mirror") for pair in pairs]).clip(0)


def _surround(rng: Generator, side: int) -> np.ndarray:
    """A margin, or what lies outside a round field of view."""
    y, x = np.indices((side, side)) / side - rng.uniform(0.3, 0.7, (2, 1, 1))
    if rng.random() < 0.5:
        return x < rng.uniform(-0.3, 0.1)
    return np.hypot(y, x) > rng.uniform(0.35, 0.6)
