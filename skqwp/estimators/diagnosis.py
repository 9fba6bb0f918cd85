"""Warnings of faults that the denoiser leaves unless it is asked to remove them."""

import warnings

import numpy as np
from scipy import ndimage

from skqwp._samples import Samples
from skqwp._typing import Array
from skqwp.restoration.dimensions import axes
from skqwp.restoration.noise.impulses import Impulses
from skqwp.restoration.noise.stripes import column_steps

# A look at the middle of the first sample is enough.
CROP_VALUES, LEAST_SIDE = 2**15, 48
# Impulses dominate if so many of them, so many σ tall, outweigh the other noise and
# make up this fraction of the variance.
LEAST_IMPULSES, IMPULSE_SIGMAS, LEAST_WEIGHT = 8, 4, 0.02
MOST_HALO = 0.1  # how much its neighbours rise with a spike; with a star they rise more
LEAST_AGREEMENT = 0.9  # the correlation of stripes at opposite ends of a picture


def diagnose(samples: Samples, impulses: bool, stripe_axes: list[int]) -> None:
    """Look for impulses if asked, and for stripes along axes that have these names."""
    side = round(CROP_VALUES ** (1 / len(samples.shape)))
    box = [slice(max(0, n - side) // 2, (n + side) // 2) for n in samples.shape]
    x = samples.read((slice(1), slice(4), *box), float)
    if min(samples.shape) < LEAST_SIDE or not np.ptp(x) > 0:  # blank, or with gaps
        return
    x = (x - x.mean()) / np.ptp(x)
    if impulses and _has_impulses(x):
        _warn("isolated spikes", "outliers=True")
    for axis, name in enumerate(stripe_axes, 1):
        if _has_stripes(np.moveaxis(x[0], axis, 1)):
            _warn("stripes", f"stripes={name}")


def _has_impulses(x: Array) -> bool:
    impulses = Impulses.of(x)
    rest = impulses.remove(x)
    heights = abs(x - rest)
    halos = abs(rest - ndimage.uniform_filter(rest, 9, axes=axes(x)))
    tall = heights > IMPULSE_SIGMAS * impulses.sigma
    # On a background with no noise, lone values are as likely photons or dots.
    tall &= (halos < MOST_HALO * heights) & (impulses.sigma > 0)
    weight = np.mean((tall * heights) ** 2)
    least = max(np.mean(impulses.sigma**2), LEAST_WEIGHT * x.var())
    return bool(tall.sum() >= LEAST_IMPULSES and weight > least)


def _has_stripes(x: Array) -> bool:
    """Look down the columns of ``(channel, row, column)``."""
    thirds = np.array_split(x, 3, axis=1)
    first, last = (column_steps(part).ravel() for part in thirds[::2])
    steps = column_steps(x)
    others = np.median(abs(np.diff(x) - steps[:, None]))
    return bool(
        np.median(abs(steps)) > others > 0
        and first @ last > LEAST_AGREEMENT * np.sqrt((first @ first) * (last @ last))
        # The steps of independent offsets have a correlation of −1/2; a wave's do not.
        and -0.7 < np.sum(steps[:, 1:] * steps[:, :-1]) / np.sum(steps**2) < -0.3
    )


def _warn(fault: str, option: str) -> None:
    message = f"X has {fault} that outweigh its noise. To remove them, set {option}."
    warnings.warn(message, stacklevel=6)
