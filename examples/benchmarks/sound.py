"""Gaps and clipping in signals, beside interpolation and linear prediction."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from common import Options, psnr, random_mask, read_bearings, run, table, timed
from scipy import interpolate, optimize, signal

from skqwp import inpaint
from skqwp.restoration.fillers.autoregression import burg

RATE = 44_100
CONTEXT = 4096  # The known values on either side of a gap.
STARTS = (40_000, 70_000, 100_000, 130_000)  # Of the gaps.


def read_music(folder: Path) -> np.ndarray:
    return np.load(folder / "signals" / "music_sqam.npz")["clean"].astype(float)


def snr(clean: np.ndarray, restored: np.ndarray) -> float:
    return 10 * np.log10(np.sum(clean**2) / np.sum((restored - clean) ** 2))


def spline(x: np.ndarray, mask: np.ndarray) -> np.ndarray:
    return interpolate.CubicSpline(np.flatnonzero(~mask), x[~mask])(np.arange(len(x)))


def linear(x: np.ndarray, mask: np.ndarray) -> np.ndarray:
    return np.interp(np.arange(len(x)), np.flatnonzero(~mask), x[~mask])


def cross_fade(x: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Continue each side by an autoregression of order 1,024, and cross-fade."""

    def ahead(side: np.ndarray) -> np.ndarray:
        model = burg(side, np.ones(CONTEXT, bool), 1024)
        state = signal.lfiltic([1], model, side[::-1])
        return signal.lfilter([1], model, np.zeros(mask.sum()), zi=state)[0]

    fade, filled = np.cos(np.linspace(0, np.pi / 2, mask.sum())) ** 2, x.copy()
    filled[mask] = (
        fade * ahead(x[:CONTEXT]) + (1 - fade) * ahead(x[::-1][:CONTEXT])[::-1]
    )
    return filled


def music_gaps(options: Options) -> None:
    """A gap in music, mean SNR in dB over the lost values"""
    music, methods = read_music(options.data), [linear, cross_fade, inpaint]

    def row(milliseconds: int) -> list[Any]:
        length = RATE * milliseconds // 1000
        m = np.pad(np.ones(length, bool), CONTEXT)
        cleans = [x[k - CONTEXT : k + length + CONTEXT] for x in music for k in STARTS]
        scores = [[snr(c[m], f(c * ~m, m)[m]) for f in methods] for c in cleans]
        return [f"{milliseconds} ms", *np.mean(scores, axis=0)]

    table(["", "linear", "autoregression", "skqwp"], map(row, (2, 10, 25)))


def clipping(options: Options) -> None:
    """A second of music, clipped to an SNR of 10 dB: the gain in dB"""

    def compare(clean: np.ndarray) -> list[float]:
        top = abs(clean).max()
        limit = optimize.brentq(
            lambda t: snr(clean, clean.clip(-t, t)) - 10, 0, top * 0.99
        )
        x = clean.clip(-limit, limit)
        ours, seconds = timed(inpaint, x, clipping=(-limit, limit))
        return [snr(clean, spline(x, x != clean)) - 10, snr(clean, ours) - 10, seconds]

    rows = [compare(x[RATE : 2 * RATE]) for x in read_music(options.data)]
    names = np.load(options.data / "signals" / "music_sqam.npz")["names"]
    table(
        ["", "cubic spline", "skqwp", "its seconds"],
        (
            [n, *r]
            for n, r in zip([*names, "mean"], [*rows, np.mean(rows, 0)], strict=True)
        ),
    )


def short_gaps(options: Options) -> None:
    """Gaps in signals of 1,024 values, mean SNR in dB over the missing ones"""
    t, folder = np.arange(1024), options.data / "signals"
    sets = {
        "bearings": read_bearings(options.data, 20),
        "chirps": [signal.chirp(t, 0.005, 1024, top) for top in (0.05, 0.15, 0.4)],
        "ECG": np.load(folder / "ecg_mitbih.npz")["clean"][:, t].astype(float),
        "sensors": np.load(folder / "sensors_ett.npz")["clean"][:, t].astype(float),
    }
    masks = {
        "50% scattered": random_mask(t.shape, 0.5),
        "bursts of 16": t // 16 % 8 == 4,
    }

    def rows() -> Iterator[list[Any]]:
        for name, cleans in sets.items():
            for kind, m in masks.items():
                scores = [
                    [psnr(c[m], f(c, m)[m], c.std()) for f in (linear, spline, inpaint)]
                    for c in cleans
                ]
                yield [f"{name}, {kind}", *np.mean(scores, axis=0)]

    table(["", "linear", "cubic spline", "skqwp"], rows())


if __name__ == "__main__":
    run(__doc__, [music_gaps, clipping, short_gaps])
