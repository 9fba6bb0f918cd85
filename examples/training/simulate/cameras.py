"""Blurred pictures as cameras take them."""

import numpy as np
from numpy.random import Generator
from scipy import signal

from simulate import blurs, noises
from simulate.drawings import log_uniform


def shoot(
    rng: Generator, scene: np.ndarray, kernel: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the part of a scene that the kernel fills, before and after the camera.

    Pictures are ``(channel, row, column)``, with values around 0 to 1.
    """
    # Light is blurred before the tone curve bends it.
    gamma = 2.2 if rng.random() < 0.15 else 1
    light, top = scene.clip(0) ** gamma, np.inf
    if rng.random() < 0.15:
        top = np.quantile(light, rng.uniform(0.9, 0.998))
        light = light + rng.uniform(0, 15) * (light - top).clip(0)
    blurred = signal.fftconvolve(light, kernel[None], "valid", axes=(1, 2))
    if rng.random() < 0.2:
        # A camera that rolls, or a scene with depth, changes the blur across the frame.
        other = blurs.turned(rng, kernel)
        ramp = np.linspace(-0.5, 0.5, blurred.shape[2])
        change = signal.fftconvolve(light, (other - kernel)[None], "valid", axes=(1, 2))
        blurred = blurred + ramp * change
    margin = len(kernel) // 2
    sharp = light[:, margin : -margin or None, margin : -margin or None]
    sharp, blurred = (x.clip(0, top) ** (1 / gamma) for x in (sharp, blurred))
    top = top ** (1 / gamma)
    blurred = _noisy(rng, blurred, np.ptp(scene)).clip(max=top)
    return sharp.astype("f4"), blurred.astype("f4")


def _noisy(rng: Generator, x: np.ndarray, extent: float) -> np.ndarray:
    sigma = extent * log_uniform(rng, 0.3, 14) / 255
    noise = rng.normal(size=x.shape)
    if rng.random() < 0.2:
        noise = noises.smooth(noise, rng.uniform(0.3, 0.8))
        noise /= noise.std()
    if rng.random() < 0.25:
        noise *= np.sqrt(x / (x.mean() + 1e-6) + 0.05)
    if rng.random() < 0.2 and x.max() < 1.05:
        return noises.jpeg(x + 0.4 * sigma * noise, int(rng.integers(65, 98)))[0]
    return np.round(255 * (x + sigma * noise)) / 255
