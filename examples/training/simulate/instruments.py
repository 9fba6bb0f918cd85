"""The noise of instruments, each from its physics.

Each function takes a scene as ``(channel, side, side)``, with values around 0 to 1.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import fft, ndimage

from simulate.drawings import log_uniform, turn
from simulate.noises import Noisy, rotated, smooth, strength_map

N_LEVELS = 24  # of brightness, at which a display's mean and variance are measured
N_DRAWS = 4096  # of the noise, at each of those levels


def speckle(rng: Generator, scene: np.ndarray) -> Noisy:
    """Coherent waves, as in ultrasound, radar and optical coherence tomography."""
    widths = log_uniform(rng, 0.3, rng.choice([1.5, 4.5])) * rng.lognormal(0, 0.5, 2)
    scene = smooth(scene, widths.mean() * rng.uniform(0.5, 1.5))
    scene = ((scene - scene.min()) / (np.ptp(scene) + 0.05)).clip(0, 1)
    shape = rng.choice([1, 1, 1, 2, 4, 8]), *scene.shape  # the first axis counts looks
    passband = _passband(rng, shape[-1], widths)
    echo = _waves(rng, shape, passband)
    hiss = _waves(rng, shape, passband ** rng.choice([0, 1]))
    decibels, floor = log_uniform(rng, 5, 45), log_uniform(rng, 0.03, 2)
    exponent = rng.choice([0, 0, 0, 0.25, 0.5, 1])  # zero stands for the logarithm

    def display(level: np.ndarray, echo: np.ndarray, hiss: np.ndarray) -> np.ndarray:
        amplitude = 10 ** (level * decibels / 20)
        power = np.mean(abs(amplitude * echo + floor * hiss) ** 2, axis=0)
        return power**exponent if exponent else np.log(power + 1e-6)

    if rng.random() < 0.4:  # The medium above, or the source, dims whole stretches.
        spans = widths * rng.uniform(1.5, 4) * rng.permutation([rng.uniform(0.2, 1), 1])
        fading = _waves(rng, scene.shape, _passband(rng, shape[-1], spans)).real
        echo *= np.exp(rng.uniform(0.1, 0.45) * fading)
    return _displayed(rng, scene, display, echo, hiss)


def magnitude(rng: Generator, scene: np.ndarray) -> Noisy:
    """The modulus of a noisy complex picture, as in magnetic resonance."""
    shape = rng.choice([1, 1, 4]), *scene.shape  # the first axis counts coils
    frequencies = abs(fft.fftfreq(shape[-1]))
    inside = (
        frequencies < log_uniform(rng, 0.15, 0.9) / f for f in (1, rng.uniform(1, 1.5))
    )
    passband = np.outer(*inside) * _passband(rng, shape[-1], rng.uniform(0, 0.8, 2))
    scene = abs(fft.ifft2(fft.fft2(scene - scene.min()) * passband))
    sigma = log_uniform(rng, 0.02, 0.3) * (np.ptp(scene) + 0.05)

    def display(level: np.ndarray, hiss: np.ndarray) -> np.ndarray:
        return np.sqrt(np.mean(abs(level + sigma * hiss) ** 2, axis=0))

    return _displayed(rng, scene, display, _waves(rng, shape, passband))


def multiplier(rng: Generator, scene: np.ndarray) -> Noisy:
    """Few photons or electrons, each amplified by chance and spread over pixels."""
    scene = scene - scene.min() * rng.random() + 0.01
    gain = scene.mean() / log_uniform(rng, 0.1, 60)
    steadiness = rng.choice([1, 3, 100])  # the shape of a pulse's gamma distribution
    counts = rng.gamma(rng.poisson(scene / gain) * steadiness, 1 / steadiness)
    # A slow amplifier smears along the line, and a phosphor to all sides.
    widths = log_uniform(rng, 0.3, 1.3) * rng.permutation([1, rng.choice([0, 1])])
    widths *= rng.random() < 0.6
    clean, x = smooth(scene, widths), smooth(gain * counts, widths)
    variance = clean * np.mean((x - clean) ** 2 / clean)
    read = np.sqrt(variance.mean()) * rng.choice([0, log_uniform(rng, 0.03, 1)])
    x += read * rng.normal(size=x.shape)
    if rng.random() < 0.25:  # The converter saturates, which lowers the mean too.
        lost = (x - np.quantile(x, rng.uniform(0.95, 1))).clip(0)
        clean, x = clean - smooth(lost, 6), x - lost
    return rotated(rng, clean, x, variance + read**2)


def screen(rng: Generator, scene: np.ndarray) -> Noisy:
    """The noise of the light has passed the optics, and the detector's has not.

    So the noise is coarse where the scene is bright, and white where it is dark.
    """
    widths = log_uniform(rng, 0.4, 1.6) * rng.lognormal(0, 0.4, 2)
    scene = smooth(scene - scene.min(), widths.mean())
    light = (scene / (scene.mean() + 1e-3)).clip(0, 6) ** rng.uniform(0.5, 2)
    light *= log_uniform(rng, 0.15, 4)
    grain = _waves(rng, scene.shape, _passband(rng, scene.shape[-1], widths)).real
    noise = rng.normal(size=scene.shape) + np.sqrt(2 * light) * grain
    sigma = (scene.std() + 0.01) * log_uniform(rng, 0.1, 2) / noise.std()
    return rotated(rng, scene, scene + sigma * noise, sigma**2 * (1 + light))


def scanner(rng: Generator, scene: np.ndarray) -> Noisy:
    """A probe that sweeps line by line, while its current and its position drift."""
    side, noise = (
        scene.shape[-1],
        rng.normal(size=scene.shape) * rng.choice([1, 1, 0.3]),
    )
    for _ in range(rng.integers(1, 3)):
        streaks = [rng.choice([0, rng.random()]), log_uniform(rng, 0.6, 40)]
        blotches = log_uniform(rng, 0.5, 3) * rng.lognormal(0, 0.3, 2)
        widths = np.array(streaks if rng.random() < 0.65 else blotches)
        drift = _waves(
            rng, scene.shape, _passband(rng, side, widths, tilted=False)
        ).real
        noise += log_uniform(rng, 0.25, 1.8) * drift
    if rng.random() < 0.3:  # heavy tails
        noise *= rng.lognormal(0, log_uniform(rng, 0.1, 0.6), noise.shape)
    sigma = (scene.std() + 0.01) * log_uniform(rng, 0.08, 2.5)
    if rng.random() < 0.3:
        sigma = sigma * ((scene + 0.05) / (scene.mean() + 0.05)) ** rng.uniform(0.3, 1)
    noise *= sigma / noise.std()
    variance = np.broadcast_to(sigma**2, scene.shape)
    if rng.random() < 0.4:  # each line starts a little early or late
        axis = rng.choice([1, 2], p=[0.3, 0.7])
        slope = np.gradient(smooth(scene, 0.7), axis=axis) * log_uniform(rng, 0.2, 1.5)
        passband = _passband(
            rng, side, np.array([0, log_uniform(rng, 4, 80)]), tilted=False
        )
        noise += slope * _waves(rng, (side, side), passband).real * np.sqrt(2)
        variance = variance + smooth(slope**2, 4)
    parts = [scene, scene + noise, variance]
    if rng.random() < 0.35:
        parts = [part.swapaxes(1, 2) for part in parts]
    return rotated(rng, *parts)


def tomograph(rng: Generator, scene: np.ndarray) -> Noisy:
    """Filtered back-projection, whose noise streaks along the most absorbed rays."""
    side, width = scene.shape[-1], log_uniform(rng, 0.35, 1.8)
    down, across = fft.fftfreq(side)[:, None], fft.fftfreq(side)
    ramp = np.sqrt(np.hypot(down, across) + log_uniform(rng, 0.003, 0.1))
    ramp = ramp * _passband(rng, side, np.full(2, width))
    noise, variance = np.zeros(scene.shape), np.zeros(scene.shape)
    for sharpness in (0, *rng.exponential(6, rng.integers(3))):
        angle = np.arctan2(down, across) - rng.uniform(0, np.pi)
        rays = ramp * np.exp(sharpness * (np.cos(2 * angle) - 1))
        weight = rng.uniform(0.3, 1) * strength_map(rng, (side, side)) ** rng.uniform(
            0, 0.7
        )
        noise += weight * _waves(rng, scene.shape, rays).real
        variance += weight**2 / 2
    sigma = (scene.std() + 0.01) * log_uniform(rng, 0.03, 1) / noise.std()
    scene = smooth(scene, width)
    return rotated(rng, scene, scene + sigma * noise, sigma**2 * variance)


def faint(rng: Generator, scene: np.ndarray) -> Noisy:
    """White noise that may be far stronger than the scene, as in one short frame."""
    sigma = (min(scene.std(), 0.2) + 0.003) * log_uniform(rng, 0.15, 5)
    variance = sigma**2 * (1 + rng.choice([0, rng.exponential(2)]) * scene)
    return rotated(rng, scene, rng.normal(scene, np.sqrt(variance)), variance)


def detector(rng: Generator, scene: np.ndarray) -> Noisy:
    """A long exposure, with shot noise, warm pixels and an offset for each row."""
    sigma = (min(scene.std(), 0.2) + 0.003) * log_uniform(rng, 0.02, 1.5)
    light = (scene - scene.min()) / sigma
    variance = sigma**2 * (1 + log_uniform(rng, 0.005, 0.5) * light)
    warm = rng.random(scene.shape) < log_uniform(rng, 0.002, 0.1)
    dark = warm * rng.lognormal(0.3, rng.uniform(0.4, 1), scene.shape).clip(max=20)
    rows = rng.normal(0, rng.choice([0, rng.uniform(0, 0.3)]), (scene.shape[1], 1))
    noise = np.sqrt(variance) * rng.normal(size=scene.shape)
    noise += sigma * (dark - dark.mean() + rows)
    if rng.random() < 0.4:  # The converter's steps may be as large as the noise.
        step = sigma * rng.uniform(0.3, 1.3)
        noise = np.round((scene + noise) / step) * step - scene
    return rotated(rng, scene, scene + noise, variance + sigma**2 * dark.var())


def resampled(rng: Generator, noisy: Noisy) -> Noisy:
    """Enlarge or turn a picture with its noise, as viewers and registration do."""
    order = rng.choice([0, 1, 3], p=[0.15, 0.45, 0.4])
    zoom = log_uniform(rng, 1.05, 4.5) ** np.array(
        [1, rng.choice([1, 1, rng.random()])]
    )
    angle = rng.choice([0, 0, rng.normal(0, 0.1)])
    matrix = np.array(turn(*np.eye(2), angle)) / rng.permutation(zoom)

    def resample(planes: np.ndarray, order: int) -> np.ndarray:
        options = {"order": order, "mode": "mirror"}
        return np.array(
            [ndimage.affine_transform(p, matrix, **options) for p in planes]
        )

    clean, x = resample(noisy.clean, order), resample(noisy.x, order)
    return noisy._replace(clean=clean, x=x, sigma=resample(noisy.sigma, 0))


def _passband(
    rng: Generator, side: int, widths: np.ndarray, *, tilted: bool = True
) -> np.ndarray:
    """The response of a Gaussian blur or an aperture, on the bins of the FFT."""
    bins = 2 * np.pi * fft.fftfreq(side).astype("f4")
    angle = rng.normal(0, 0.5) * (tilted and rng.random() < 0.3)
    down, across = turn(bins, bins[:, None], angle)
    square = (widths[0] * down) ** 2 + (widths[1] * across) ** 2
    return np.exp(-((square / 2) ** rng.choice([1, 1, 2]))).astype("f4")


def _waves(rng: Generator, shape: tuple[int, ...], passband: np.ndarray) -> np.ndarray:
    """Complex Gaussian noise of unit power."""
    spectrum = rng.standard_normal((*shape, 2), "f4").view("c8")[..., 0]
    response = passband / np.sqrt(2 * np.mean(passband**2))
    return fft.ifft2(spectrum * response.astype("f4"), norm="ortho")


def _displayed(
    rng: Generator,
    scene: np.ndarray,
    display: Callable[..., np.ndarray],
    *fields: np.ndarray,
) -> Noisy:
    """Apply a function of the scene and of noise fields, and perhaps clip it.

    The clean picture is the mean of many such shots, so it keeps their bias.
    """
    x = display(scene, *fields)
    low = np.quantile(x, rng.choice([0, rng.uniform(0, 0.45)]))
    high = np.quantile(x, 1 - rng.choice([0, rng.uniform(0, 0.02)]))
    places = rng.integers(scene.size, size=N_DRAWS)
    draws = [field.reshape(len(field), 1, -1)[..., places] for field in fields]
    levels = np.linspace(scene.min(), scene.max() + 1e-6, N_LEVELS)
    # A wide range keeps its faint parts above the floor of any variance.
    unit = min(high - low, 5 * np.median(x - x.min())) + 1e-9
    shots = (display(levels[:, None], *draws).clip(low, high) - low) / unit
    clean, variance = (
        np.exp(np.interp(scene, levels, np.log(moment + 1e-9)))
        for moment in (shots.mean(axis=1), shots.var(axis=1))
    )
    return rotated(rng, clean, (x.clip(low, high) - low) / unit, variance)
