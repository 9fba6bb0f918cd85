"""The filters through which an instrument passes its noise, as gains over frequency."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import signal

from simulate.drawings import choose, log_uniform

Gain = Callable[[np.ndarray], np.ndarray]

LOWEST_CORNER = 0.012  # In cycles a value. Few instruments oversample by more.
HIGHEST_CORNER = 0.45


def chain(rng: Generator, clean: np.ndarray, *, sparse: bool) -> Gain:
    """Draw a filter such as a user would set for this signal.

    It lets the signal through. Only under a `sparse` signal can slow noise be told,
    or slow changes be blocked.
    """
    least = max(LOWEST_CORNER, 10 / len(clean), rng.uniform(0.7, 3) * _bandwidth(clean))
    corner = log_uniform(rng, min(least, 0.25), HIGHEST_CORNER)
    odds = {
        _time_constant: 0.3,
        _steep: 0.25,
        _smoothing: 0.18,
        _derivative: 0.12,
        _flicker: 0.15 * sparse,
        _band: 0.3 * sparse,
    }
    return choose(rng, odds)(rng, corner)


def _bandwidth(x: np.ndarray) -> float:
    """The frequency below which nine tenths of the power lie."""
    power = np.cumsum(abs(np.fft.rfft(signal.detrend(x))) ** 2)
    return np.searchsorted(power, 0.9 * power[-1]) / len(x)


def _time_constant(rng: Generator, corner: float) -> Gain:
    """RC stages, as in a lock-in amplifier, or an exponential moving mean."""
    pole, order = np.exp(-2 * np.pi * corner), rng.choice([1, 1, 1, 2, 2, 4])
    return lambda f: abs((1 - pole) / (1 - pole * np.exp(2j * np.pi * f))) ** order


def _steep(rng: Generator, corner: float) -> Gain:
    """A filter against aliasing, or a spectrum that was filled with zeros."""
    order, is_digital = rng.choice([2, 3, 4, 6, 8, 30]), rng.random() < 0.5

    def gain(f: np.ndarray) -> np.ndarray:
        warped = np.tan(3.14 * f) / np.tan(3.14 * corner) if is_digital else f / corner
        return 1 / np.sqrt(1 + warped.clip(0, 1e4) ** (2.0 * order))

    return gain


def _smoothing(rng: Generator, corner: float) -> Gain:
    """What an instrument's software applies before it saves the data."""
    width = max(2, round(0.5 / corner))
    kernels = [
        np.ones(width),
        np.convolve(np.ones(width), np.ones(width)),  # linear interpolation
        signal.windows.gaussian(8 * width + 1, 0.18 / corner),
        signal.savgol_coeffs(2 * width + 1, 2),
    ]
    kernel = kernels[rng.integers(len(kernels))]
    response = abs(np.fft.rfft(kernel / kernel.sum(), 4096))
    return lambda f: np.interp(f, np.fft.rfftfreq(4096), response)


def _derivative(rng: Generator, corner: float) -> Gain:
    """A speed or an acceleration, from differences of noisy positions."""
    order, lag = rng.choice([1, 1, 2]), rng.choice([1, 1, 2])
    smoothing = (
        _smoothing(rng, max(corner, 0.08)) if rng.random() < 0.3 else np.ones_like
    )
    return lambda f: (abs(np.sin(np.pi * lag * f)) + 1e-3) ** order * smoothing(f)


def _flicker(rng: Generator, corner: float) -> Gain:
    """The noise of detectors and amplifiers, which rises below a corner."""
    slope = rng.uniform(0.6, 1.2)
    return lambda f: np.sqrt(1 + (corner / (f + 2e-3)) ** slope)


def _band(rng: Generator, corner: float) -> Gain:
    low, order = corner * log_uniform(rng, 0.03, 0.5), rng.choice([1, 2, 4])
    top = _steep(rng, corner)
    return lambda f: top(f) / np.sqrt(1 + (low / (f + 1e-6)) ** (2.0 * order))
