"""A smooth first guess for missing values."""

import numpy as np
from scipy import ndimage

from skqwp._utils.arrays import Array

# A coarser level's guess counts as much as this density of known values.
COARSE_WEIGHT = 0.02
RELAXATIONS = 3  # Smoothing steps on each level, which hide the coarser one's blocks.


def smooth_fill(x: Array) -> Array:
    """Fill NaN from a pyramid of local means, at a cost that ignores the holes' size.

    It takes ``(sample, channel, *axes)``. A channel with no known value gets zero.
    """
    known = ~np.isnan(x)
    if known.all():
        return x
    return np.where(known, x, _guess(np.where(known, x, 0), known.astype(x.dtype)))


def _guess(total: Array, weight: Array) -> Array:
    total, weight = _smooth(total), _smooth(weight)
    if max(total.shape[2:]) == 1:
        return np.divide(total, weight, out=np.zeros_like(total), where=weight > 0)
    guess = _guess(_halve(total), _halve(weight))
    for axis in range(2, total.ndim):
        guess = guess.repeat(2, axis)
    guess = guess[tuple(map(slice, total.shape))]
    for _ in range(RELAXATIONS):
        guess = (total + COARSE_WEIGHT * _smooth(guess)) / (weight + COARSE_WEIGHT)
    return guess


def _smooth(x: Array) -> Array:
    for axis in range(2, x.ndim):
        x = ndimage.correlate1d(x, [0.25, 0.5, 0.25], axis)
    return x


def _halve(x: Array) -> Array:
    for axis in range(2, x.ndim):
        x = np.add.reduceat(x, np.arange(0, x.shape[axis], 2), axis) / 2
    return x
