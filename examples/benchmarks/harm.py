"""How often a call returns something worse than its input. No data is needed.

Errors are RMS, over the scene's standard deviation. A result is harmed if its error is
above both 0.02 and 1.25 times the input's.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from common import Options, run, table
from dense_scenes import all_scenes
from scipy import ndimage

from skqwp import deblur, denoise

LEVELS = 0, 0.01, 0.03, 0.1, 0.3  # Of the noise, over the scene's deviation.
WIDTHS = 0.6, 1.5  # Of the Gaussian blurs.

# From a scene and unit noise, it yields each input and its result.
Trials = Callable[
    [np.ndarray, np.ndarray, int | None], Iterator[tuple[np.ndarray, ...]]
]


def sweep(trials: Trials) -> None:
    harmed = []

    def row(kind: str, scenes: dict[str, np.ndarray]) -> list[object]:
        errors, count = [], len(harmed)
        for name, scene in scenes.items():
            clean = scene / scene.std()
            unit = np.random.default_rng(1).normal(size=clean.shape)
            for pair in trials(clean, unit, -1 if name.startswith("colour") else None):
                before, after = (np.sqrt(np.mean((x - clean) ** 2)) for x in pair)
                errors.append((before, after))
                if not after <= max(0.02, 1.25 * before):
                    harmed.append(f"{name}: {before:.3f} → {after:.3f}")
        gain = np.mean([20 * np.log10(a / b) for a, b in errors if a])
        return [kind, len(errors), len(harmed) - count, gain]

    rows = (row(kind, scenes) for kind, scenes in all_scenes().items())
    table(["", "trials", "harmed", "mean gain, dB"], rows)
    print("", *harmed, sep="\n")


def noisy(
    clean: np.ndarray, unit: np.ndarray, axis: int | None, *, told: bool
) -> Iterator[tuple[np.ndarray, ...]]:
    for level in LEVELS:
        x = clean + level * unit
        yield x, denoise(x, sigma=level if told else None, channel_axis=axis)


def half_exact(
    clean: np.ndarray, unit: np.ndarray, axis: int | None
) -> Iterator[tuple[np.ndarray, ...]]:
    sigma = 0.3 * (np.indices(clean.shape)[0] >= len(clean) / 2)
    x = clean + sigma * unit
    yield x, denoise(x, sigma=sigma, channel_axis=axis)


def blurred(
    clean: np.ndarray, unit: np.ndarray, axis: int | None
) -> Iterator[tuple[np.ndarray, ...]]:
    ndim = clean.ndim - (axis is not None)
    for width in WIDTHS:
        kernel = ndimage.gaussian_filter(np.pad(np.ones((1,) * ndim), 5), width)
        x = ndimage.convolve(clean, kernel[..., None] if axis else kernel) + 0.01 * unit
        yield x, deblur(x, kernel, channel_axis=axis)


def untold(options: Options) -> None:
    """denoise, told nothing"""
    sweep(partial(noisy, told=False))


def true_sigma(options: Options) -> None:
    """denoise, told the true σ"""
    sweep(partial(noisy, told=True))


def true_map(options: Options) -> None:
    """denoise, told a true map of σ that is 0 in one half"""
    sweep(half_exact)


def true_kernel(options: Options) -> None:
    """deblur, told the true kernel"""
    sweep(blurred)


if __name__ == "__main__":
    run(__doc__, [untold, true_sigma, true_map, true_kernel], data=False)
