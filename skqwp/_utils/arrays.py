"""Arrays of ``(sample, channel, *axes)``, with NaN for gaps, and their statistics."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Index = tuple[Any, ...]  # slices, integers and an ellipsis
Shape = tuple[int, ...]
Limits = tuple[float, float]  # low and high; infinite where a range is open

NAMES = {1: "signals", 2: "pictures", 3: "volumes"}  # by the number of axes


def n_axes(x: Array) -> int:
    """Return the number of a batch's axes of space or time."""
    return x.ndim - 2


def axes(x: Array) -> tuple[int, ...]:
    """Return those axes."""
    return tuple(range(2, x.ndim))


def working_dtype(x: Array) -> type[np.floating]:
    """Single precision is faster, but only signals have the range to need double."""
    return np.float64 if n_axes(x) == 1 else np.float32


def mix(matrix: Array, x: Array) -> Array:
    """Apply each sample's matrix to its channels."""
    product = np.multiply if x.shape[1] == 1 else np.matmul  # the same, but faster
    mixed = product(matrix.astype(x.dtype), x.reshape(*x.shape[:2], -1))
    return mixed.reshape(*mixed.shape[:2], *x.shape[2:])


def per_channel(values: Array, x: Array) -> Array:
    """Shape values by sample and channel, or by channel, to broadcast against `x`."""
    values = np.broadcast_to(values, x.shape[:2])
    return values.reshape(x.shape[:2] + (1,) * (x.ndim - 2))


def mean(x: Array) -> Array:
    """Return each channel's mean over its known values: exact if they are all equal."""
    known = ~np.isnan(x)
    top = np.nan_to_num(np.fmax.reduce(x, axes(x), keepdims=True))
    total = np.sum(x - top, axes(x), where=known, keepdims=True)
    return top + total / known.sum(axes(x), keepdims=True).clip(1)


def deviation(x: Array) -> Array:
    """Return each channel's standard deviation, as ``(sample, channel)``."""
    centred = x - mean(x)
    top = extent(centred)
    top[top == 0] = 1  # squares of the data's own scale could overflow
    return (top * np.sqrt(mean((centred / top) ** 2))).reshape(x.shape[:2])


def extent(x: Array) -> Array:
    """Return each channel's largest magnitude."""
    return np.nan_to_num(np.fmax.reduce(abs(x), axes(x), keepdims=True))


def quantiles(rows: Array, fractions: Array) -> Array:
    """Return quantiles along the last axis. `np.nanquantile` is far slower."""
    ranked = np.sort(rows) if rows.size else np.full((*rows.shape[:-1], 1), np.nan)
    count = np.count_nonzero(~np.isnan(rows), axis=-1, keepdims=True)
    ranks = np.minimum(fractions * count, count - 1).astype(int)
    return np.take_along_axis(ranked, ranks, -1)
