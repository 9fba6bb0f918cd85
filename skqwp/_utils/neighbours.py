"""Sums, means and interpolation over neighbouring positions."""

from functools import reduce

import numpy as np

from skqwp._utils.arrays import Array, Shape


def neighbour_sum(values: Array, axis: int, step: int = 1) -> Array:
    """Return the sum of the values `step` before and after, periodically."""
    total = np.roll(values, step, axis)
    total += np.roll(values, -step, axis)
    return total


def local_mean(values: Array, ndim: int, step: int = 1) -> Array:
    """Return the mean of 3 values, `step` apart, along each of the last `ndim` axes."""
    for axis in range(-ndim, 0):
        total = neighbour_sum(values, axis, step)
        total += values
        values = total
    values *= 3.0**-ndim
    return values


def cell_means(x: Array, cell: Shape) -> Array:
    """Average over cells. An axis of length 1 stays, to be broadcast."""
    for axis, side in enumerate(cell, 2):
        if x.shape[axis] > 1:
            parts = np.moveaxis(x, axis, 0)
            total = reduce(np.add, (parts[k::side] for k in range(side)))
            x = np.moveaxis(total / side, 0, axis)
    return x


def interpolate(values: Array, places: Array, axis: int) -> Array:
    """Read `values` linearly at fractional `places` along one axis."""
    below = np.floor(places).astype(int)
    low, high = (values.take(below + k, axis, mode="clip") for k in (0, 1))
    fraction = (places - below).reshape(-1, *(1,) * (values.ndim - 1 - axis))
    return low + fraction * (high - low)


def tents(places: Array, count: int) -> Array:
    """Return the weights that interpolate `count` values, at `places` from 0 to 1."""
    return (1 - abs(places[..., None] * (count - 1) - np.arange(count))).clip(0)
