"""How often denoising makes a generated signal worse. No data is needed."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from common import Options, run, table
from numpy.random import Generator
from scipy import ndimage, signal

from skqwp import QWPDenoiser

LENGTHS = (16, 64, 250, 1000, 5000, 100_000)
SNRS = (0, 10, 20, 35)  # in dB
PERIODS = (8, 200)  # The range of a signal's time scale, in values.
LEAST_VALUES = 250  # Chance moves the error of fewer by more than the limit below.
HARM = 0.5  # in dB
N_TRIALS = 3  # Of each kind, length and noise.
SETTLING = 3000  # A filter runs this long before a signal starts.


def driven(rng: Generator, t: np.ndarray, b: Any, a: Any) -> np.ndarray:
    return signal.lfilter(b, a, rng.normal(size=SETTLING + len(t)))[SETTLING:]


def pink(rng: Generator, t: np.ndarray, period: float) -> np.ndarray:
    spectrum = np.fft.rfft(rng.normal(size=len(t)))
    return np.fft.irfft(spectrum / np.arange(1, len(spectrum) + 1) ** 0.6)


def gear(rng: Generator, t: np.ndarray, period: float) -> np.ndarray:
    orders = np.arange(1, min(40, int(2.4 * period)))[:, None]
    turns = orders * t / (5 * period) + rng.random(orders.shape)
    return rng.lognormal(size=len(orders)) @ np.sin(2 * np.pi * turns)


def bearing(rng: Generator, t: np.ndarray, period: float) -> np.ndarray:
    """Knocks that ring, over a weak and steady resonance."""
    knocks = signal.lfilter(*signal.iirpeak(0.4, 10), t % int(3 * period) == 2)
    return knocks + 0.02 * driven(rng, t, *signal.iirpeak(0.15, 3))


def decay(rng: Generator, t: np.ndarray, period: float) -> np.ndarray:
    rates, pitches = rng.uniform([[2], [0]], [[9], [3]], (2, 12))[..., None]
    return np.sum(np.exp(-rates * t / len(t)) * np.cos(pitches * t), axis=0)


def lines(rng: Generator, t: np.ndarray, period: float) -> np.ndarray:
    heights = (rng.random(len(t)) < 1 / period) * rng.lognormal(size=len(t))
    return ndimage.gaussian_filter1d(heights + (t == 5), 1)


def seasons(rng: Generator, t: np.ndarray, period: float) -> np.ndarray:
    weather = driven(rng, t, [0.09], [1, -0.95])
    return 3 * t / len(t) + np.sin(2 * np.pi * t / period) ** 3 + weather


KINDS: dict[str, Callable[[Generator, np.ndarray, float], np.ndarray]] = {
    "tone": lambda rng, t, p: np.sin(2 * np.pi * t / p + 1),
    "chirp": lambda rng, t, p: signal.chirp(t, 0, len(t), 1 / p),
    "square wave": lambda rng, t, p: signal.square(2 * np.pi * t / p + 1),
    "spectral lines": lines,
    "gear": gear,
    "decaying modes": decay,
    "resonance": lambda rng, t, p: driven(rng, t, *signal.iirpeak(2 / p, 8)),
    "pink noise": pink,
    "random walk": lambda rng, t, p: np.cumsum(rng.normal(size=len(t))),
    "seasons and weather": seasons,
    "bearing": bearing,
}


def gains(rng: Generator, kind: str, snr: float) -> Iterator[float]:
    """Yield each trial's gain in dB. Short signals count in groups."""
    for length in np.repeat(LENGTHS, N_TRIALS):
        limits = np.log(np.minimum(PERIODS, length))
        periods = np.exp(rng.uniform(*limits, -(-LEAST_VALUES // length)))
        clean = np.array([KINDS[kind](rng, np.arange(length), p) for p in periods])
        clean /= clean.std(axis=1, keepdims=True)
        X = rng.normal(clean, 10 ** (-snr / 20))
        result = QWPDenoiser().fit_transform(X)
        yield 10 * np.log10(np.sum((X - clean) ** 2) / np.sum((result - clean) ** 2))


def sweep(options: Options) -> None:
    """The mean gain in dB, and in brackets the least if that is a harm"""
    rng, harmed = np.random.default_rng(0), []

    def cell(kind: str, snr: float) -> str:
        found = np.array(list(gains(rng, kind, snr)))
        harmed.extend(found < -HARM)
        return f"{found.mean():.1f}" + f" ({found.min():.1f})" * any(found < -HARM)

    header = ["", *(f"SNR {snr} dB" for snr in SNRS)]
    table(header, ([kind, *(cell(kind, snr) for snr in SNRS)] for kind in KINDS))
    print(f"\n{sum(harmed)} of {len(harmed)} trials lose more than {HARM} dB.")


if __name__ == "__main__":
    run(__doc__, [sweep], data=False)
