"""Extending the trailing axes to lengths that suit the transform and the FFT."""

from functools import lru_cache
from math import prod

import numpy as np

from skqwp._utils.arrays import Array, Index, Shape


def padded_shape(shape: Shape, levels: tuple[int, ...]) -> Shape:
    """Round each length up to a multiple of its number of bands."""
    return tuple(n + -n % 2**level for n, level in zip(shape, levels, strict=True))


def mirror(x: Array, shape: Shape) -> Array:
    """Extend `x` at its far ends to `shape`, repeating the edge value."""
    target = x.shape[: -len(shape)] + shape
    if x.shape == target:
        return x
    widths = [(0, new - old) for new, old in zip(target, x.shape, strict=True)]
    return np.pad(x, widths, mode="symmetric")


def crop(x: Array, shape: Shape) -> Array:
    """Undo `mirror`."""
    corner: Index = (..., *map(slice, shape))
    return x[corner]


def mirror_adjoint(x: Array, shape: Shape) -> Array:
    """Add each mirrored value to its source."""
    for axis, length in enumerate(shape, -len(shape)):
        x = np.moveaxis(x, axis, 0)
        folded, tail = x[:length].copy(), x[length:]
        folded[::-1][: len(tail)] += tail
        x = np.moveaxis(folded, 0, axis)
    return x


@lru_cache(4096)
def smooth_length(least: int, primes: tuple[int, ...] = (2, 3, 5, 7, 11)) -> int:
    """Return the first length from `least` on that has no other prime factor.

    Results depend on it, and SciPy's `next_fast_len` may change between releases.
    """
    length = least
    while pow(prod(primes), length.bit_length(), length):
        length += 1
    return length
