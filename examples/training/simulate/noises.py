"""Simulated noise, with the description of it that the network is given."""

from io import BytesIO
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import fft, ndimage
from scipy.spatial.transform import Rotation

from simulate.drawings import log_uniform
from skqwp.restoration.noise.jpeg import COMPONENT_POWERS, jpeg_sigma
from skqwp.restoration.noise.model import BRIGHTNESS_WIDTH
from skqwp.restoration.units import OPPONENT

BANDS = 8


class Noisy(NamedTuple):
    """A crop in decorrelated channels, as ``(channel, height, width)``."""

    clean: np.ndarray
    x: np.ndarray
    sigma: np.ndarray  # at each place
    spectrum: np.ndarray  # (channel, band, band), with a mean of 1
    rotation: np.ndarray  # from the picture's own channels


def white(rng: Generator, clean: np.ndarray, sigma: float | None = None) -> Noisy:
    sigma = _level(rng) if sigma is None else sigma
    return rotated(rng, clean, clean + sigma * _normal(rng, clean), sigma**2)


def noiseless(rng: Generator, clean: np.ndarray) -> Noisy:
    """A clean picture whose grain was taken for a little noise."""
    return rotated(rng, clean, clean, (log_uniform(rng, 0.3, 3) / 255) ** 2)


def coloured(rng: Generator, clean: np.ndarray) -> Noisy:
    """Gaussian noise with a spectrum of its own in each channel, and perhaps a map."""
    example, shape = rotated(rng, clean, clean, 1), clean.shape[1:]
    luma, chroma = _power(rng, shape), _power(rng, shape, 2)
    chroma = luma if rng.random() < 0.4 else chroma
    power = np.array([luma, chroma, chroma])[: len(clean)]
    noise = fft.ifft2(np.sqrt(power) * fft.fft2(_normal(rng, clean))).real
    levels = 0.75 * _level(rng) * rng.lognormal(0, 0.3, (len(clean), 1, 1))
    levels[1:] *= log_uniform(rng, 0.3, 1.5)
    sigma = levels * strength_map(rng, shape) ** (rng.random() < 0.25)
    x = example.clean + sigma * noise
    return example._replace(x=x, sigma=sigma, spectrum=_bands(power))


def grain(rng: Generator, clean: np.ndarray) -> Noisy:
    """Noise mostly in the brightness, as in film or once colour noise is removed."""
    example = coloured(rng, clean) if rng.random() < 0.5 else white(rng, clean)
    factors = np.full((len(clean), 1, 1), log_uniform(rng, 0.02, 0.6))
    factors[0] = 1
    x = example.clean + factors * (example.x - example.clean)
    return example._replace(x=x, sigma=factors * example.sigma)


def varying(rng: Generator, clean: np.ndarray) -> Noisy:
    """White noise whose strength depends on the position."""
    sigma = _level(rng) * strength_map(rng, clean.shape[1:])
    return rotated(rng, clean, clean + sigma * _normal(rng, clean), sigma**2)


def photons(rng: Generator, clean: np.ndarray) -> Noisy:
    """Counts with some read noise, or speckle. The map comes from the noisy data."""
    if rng.random() < 0.2:
        looks = log_uniform(rng, 1, 30)
        x = clean * rng.gamma(looks, 1 / looks, clean.shape)
        variance = smooth(x, BRIGHTNESS_WIDTH[2]) ** 2 / looks
    else:
        clean = clean ** rng.choice([1, 1, 2])
        gain = 1 / log_uniform(rng, 1, 400)
        read = gain * rng.choice([0, rng.exponential()])
        x = gain * rng.poisson(clean / gain) + read * _normal(rng, clean)
        variance = gain * smooth(x, BRIGHTNESS_WIDTH[2]).clip(gain / 20) + read**2
    return rotated(rng, clean, x, variance + variance.mean() / 1000 + 1e-8)


def camera(rng: Generator, clean: np.ndarray) -> Noisy:
    """Sensor noise after demosaicing, a colour matrix, a tone curve and sharpening."""
    n_channels, colour = len(clean), np.broadcast_to(clean, (3, *clean.shape[1:]))
    # A sensor often has more pixels than its lens or its subject has detail.
    colour = smooth(colour, rng.uniform(0, 1.3) * rng.choice([1, 1, 2.5]))
    colour += rng.choice([0, rng.random()]) * (
        colour.mean((1, 2), keepdims=True) - colour
    )
    light = (0.03 + colour * log_uniform(rng, 0.25, 1)) ** 2.2
    gain = log_uniform(rng, 2e-4, 4e-2)
    read = gain * log_uniform(rng, 0.1, 3)
    balance = rng.uniform([1.4, 1, 1.3], [2.4, 1, 2.2])[:, None, None]
    raw = np.sqrt(gain * light * balance + (read * balance) ** 2)
    noise = _demosaic(rng, raw * _normal(rng, light))
    noise += rng.uniform(0, 1.2) * (noise - noise.mean(axis=0))  # saturation
    if rng.random() < 0.7:  # a camera's own smoothing or sharpening
        noise += rng.uniform(-0.9, 0.8) * (noise - smooth(noise, 1))
        grey = noise.mean(axis=0)
        width = rng.choice([0, log_uniform(rng, 0.5, 4), log_uniform(rng, 1.5, 5)])
        tint = smooth(noise - grey, width)
        # Cameras remove fine noise best, which leaves blotches.
        blotches = smooth(grey, log_uniform(rng, 1, 3))
        fine = grey - blotches
        if rng.random() < 0.4:  # coring keeps the largest values, and those near edges
            edges = smooth(abs(colour - smooth(colour, 1.5)).mean(axis=0), 1.5)
            limit = fine.std() * rng.uniform(0.3, 2) * np.exp(-edges / 0.02)
            fine = smooth(fine - rng.uniform(0.5, 1) * fine.clip(-limit, limit), 0.5)
        tint *= (1 + width) ** rng.uniform(0, 0.7)
        noise = tint + blotches + rng.choice([1, rng.uniform(0.25, 1)]) * fine
    # Black is clipped, which brightens the mean. That counts as part of the picture.
    clean, x, mirror = (_tone(light + sign * noise) for sign in (0, 1, -1))
    clean += smooth((x + mirror) / 2 - clean, 5)
    spread = raw * np.sqrt(np.mean(noise**2) / np.mean(raw**2))
    variance = smooth(_tone(light + spread) - _tone(light - spread), 2) ** 2
    if n_channels == 1:
        weights = rng.dirichlet(np.full(3, rng.choice([0.1, 10])))[None]
        clean, x, variance = (_mix(weights, a) for a in (clean, x, variance))
    if rng.random() < 0.3:
        x = jpeg(x, int(rng.integers(85, 100)))[0]
    example = rotated(rng, clean, x, variance + 1e-8)
    noise = (example.x - example.clean) / example.sigma
    power = abs(fft.fft2(noise, norm="ortho")) ** 2 + 1e-12
    level = power.mean(axis=(1, 2), keepdims=True)
    sigma = example.sigma * np.sqrt(level)
    return example._replace(sigma=sigma, spectrum=_bands(power / level))


def compressed(rng: Generator, clean: np.ndarray) -> Noisy:
    """JPEG's error, whose σ follows from the steps of the lowest frequencies."""
    x, table = jpeg(clean.clip(0, 1), int(log_uniform(rng, 6, 70)))
    sigma = jpeg_sigma(table[:3, :3].mean()) / 255
    example = rotated(rng, clean.clip(0, 1), x, sigma**2)
    if len(x) == 3:
        powers = (example.rotation @ OPPONENT.T) ** 2 @ COMPONENT_POWERS
        example.sigma[...] *= np.sqrt(powers)[:, None, None]
    return example


def misjudged(rng: Generator, example: Noisy) -> Noisy:
    """Make the description a little wrong, as an estimate is."""
    spectrum, sigma = example.spectrum, example.sigma
    if np.ptp(spectrum) > 0:
        spectrum = spectrum * rng.lognormal(0, rng.uniform(0, 0.15), spectrum.shape)
        spectrum[:, 0, 0] *= rng.lognormal(0, 0.3)
        spectrum /= spectrum.mean(axis=(1, 2), keepdims=True)
        rms = np.sqrt(np.mean(sigma**2, axis=(1, 2), keepdims=True))
        sigma = rms * (sigma / rms) ** rng.uniform(0.5, 1)
    return example._replace(sigma=sigma * rng.lognormal(0, 0.06), spectrum=spectrum)


def rotated(
    rng: Generator, clean: np.ndarray, x: np.ndarray, variance: np.ndarray | float
) -> Noisy:
    """Describe white noise of each channel's `variance`, in decorrelated channels."""
    rotation = _rotation(rng, len(clean))
    sigma = np.sqrt(_mix(rotation**2, np.broadcast_to(variance, clean.shape)))
    spectrum = np.ones((len(clean), BANDS, BANDS))
    return Noisy(_mix(rotation, clean), _mix(rotation, x), sigma, spectrum, rotation)


def _level(rng: Generator) -> float:
    """Mostly the usual range, else from barely visible to stronger than the picture."""
    limits = rng.choice([(12, 65), (2, 12), (0.3, 250)], p=[0.72, 0.14, 0.14])
    return log_uniform(rng, *limits) / 255


def _power(rng: Generator, shape: tuple[int, ...], stretch: float = 1) -> np.ndarray:
    """A random power spectrum with a mean of 1, on the bins of the FFT."""
    down, across = (
        2 * np.pi * fft.fftfreq(shape[0])[:, None],
        2 * np.pi * fft.fftfreq(shape[1]),
    )
    widths = stretch * log_uniform(rng, 0.35, 1.5) * np.ones(2)
    if rng.random() < 0.3:  # streaks, as from a scanner
        widths[rng.integers(2)] *= rng.random()
    square = (widths[0] * down) ** 2 + (widths[1] * across) ** 2
    power = [np.exp(-square), 1 / (1 + square) ** 2, (0.2 + square) * np.exp(-square)]
    power = power[rng.choice(3, p=[0.6, 0.25, 0.15])]
    power = power / power.mean() + rng.choice([0, log_uniform(rng, 0.01, 3)])
    return power / power.mean()


def _bands(power: np.ndarray) -> np.ndarray:
    """Average a power spectrum over the bands of the packets."""
    bands = (
        (abs(fft.fftfreq(power.shape[-1])) * 2 * BANDS).astype(int).clip(0, BANDS - 1)
    )
    weights = np.eye(BANDS)[bands] / np.bincount(bands)
    return weights.T @ power @ weights


def strength_map(rng: Generator, shape: tuple[int, ...]) -> np.ndarray:
    """A factor on σ: a ramp, a smooth field, or steps as where exposures are joined."""
    if rng.random() < 0.35:
        ramp = np.tensordot(rng.normal(size=2) ** 3, np.indices(shape), 1)
        ramp = (ramp - ramp.min()) / np.ptp(ramp)
        return log_uniform(rng, 0.08, 0.7) + 1.4 * ramp ** rng.uniform(0.7, 2)
    field = ndimage.zoom(rng.normal(size=(3, 3)), np.divide(shape, 3), order=1)
    if rng.random() < 0.25:
        field = field.round()
    return np.exp(rng.uniform(0.1, 0.8) * field)


def _tone(light: np.ndarray) -> np.ndarray:
    """About the curve of sRGB, with its straight start."""
    return 1.09 * ((light.clip(0) + 0.004) ** (1 / 2.2) - 0.004 ** (1 / 2.2))


def smooth(x: np.ndarray, width: np.ndarray | float) -> np.ndarray:
    return ndimage.gaussian_filter(x, width, axes=(-2, -1))


def _demosaic(rng: Generator, x: np.ndarray) -> np.ndarray:
    """Sample on a Bayer grid, and fill it linearly or along the local direction."""
    rows, columns = np.indices(x.shape[1:]) % 2
    seen = np.array([rows + columns == k for k in range(3)])
    mosaic, kind = (x * seen).sum(axis=0), rng.choice(3, p=[0.15, 0.2, 0.65])
    # Hamilton and Adams correct the mean of two greens by the other colour's curvature.
    weights = np.array([-1, 2, 2, 2, -1] if kind else [0, 2, 0, 2, 0]) / 4
    greens = [ndimage.correlate1d(mosaic, weights, k, mode="mirror") for k in (0, 1)]
    green = np.mean(greens, axis=0)
    if kind == 2:
        width, step_weight = rng.choice([0, rng.uniform(0.5, 2)]), rng.random()
        bends = [
            smooth(abs(ndimage.correlate1d(g - mosaic, [1, 0, -1, 0, 0], k)), width)
            + step_weight * abs(ndimage.correlate1d(mosaic, [1, 0, -1], k))
            for k, g in enumerate(greens)
        ]
        green = np.where(bends[0] < bends[1], *greens)
    green = np.where(seen[1], mosaic, green)
    tent, base = np.outer([1, 2, 1], [1, 2, 1]) / 4, green * (kind > 0)
    red, blue = (
        base + ndimage.convolve((mosaic - base) * seen[k], tent, mode="mirror")
        for k in (0, 2)
    )
    return np.array([red, green, blue])


def jpeg(x: np.ndarray, quality: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the crop after compression, and the table of steps for brightness."""
    values = (np.moveaxis(x, 0, -1).squeeze() * 255).round().clip(0, 255)
    file = BytesIO()
    Image.fromarray(values.astype("u1")).save(file, "JPEG", quality=quality)
    picture = Image.open(file)
    x = np.moveaxis(np.atleast_3d(picture), -1, 0) / 255
    return x, np.reshape(picture.quantization[0], (8, 8))


def _rotation(rng: Generator, n_channels: int) -> np.ndarray:
    """Brightness and two colours, tilted as a picture's principal axes are."""
    if n_channels == 1:
        return np.ones((1, 1))
    tilt = rng.normal(0, rng.choice([0.05, 0.15, 0.6], p=[0.6, 0.3, 0.1]), 3)
    spin = Rotation.from_rotvec([rng.uniform(0, 2 * np.pi), 0, 0])
    return (spin * Rotation.from_rotvec(tilt)).as_matrix() @ OPPONENT


def _mix(matrix: np.ndarray, x: np.ndarray) -> np.ndarray:
    return np.tensordot(matrix, x, 1)


def _normal(rng: Generator, like: np.ndarray) -> np.ndarray:
    return rng.standard_normal(like.shape, "f4")
