"""Short separable filters, from any regular grid of places to any other.

Places are counted from the sample's start, so a tile gets the same values as the whole.
"""

from collections.abc import Sequence
from functools import lru_cache
from math import ceil, prod
from typing import NamedTuple

import numpy as np
from scipy import signal

from skqwp._utils.arrays import Array, Index
from skqwp.packets.sliding import Extension, SlidingAxis

Grid = tuple[range, ...]  # the places along each axis
MOST_CELLS = 8  # The reach of a packet of high order, in units of 2**level.
BLOCK = 32  # The rows of a banded matrix that are multiplied at a time.


@lru_cache(256)
def packet(order: int, level: int, band: int) -> "Kernel":
    """A sliding packet, cut off smoothly. A negative band has negative frequencies."""
    reach = min(2 + order // 2, MOST_CELLS) * 2**level
    extension = Extension(8 * reach, 8 * reach, "constant")
    axis = SlidingAxis(extension, order, level, range(abs(band), abs(band) + 1), 1)
    impulse = np.ones(extension.period // 2 + 1, complex)
    window = signal.windows.tukey(2 * reach + 1)
    taps = window * axis.from_spectrum(impulse)[0, np.arange(-reach, reach + 1)]
    if band == 0:
        return Kernel(taps.real / taps.real.sum())
    taps -= window * taps.sum() / window.sum()  # A constant gets no response.
    return Kernel(taps if band > 0 else taps.conj())


@lru_cache(256)
def gaussian(sigma: float, derivative: int = 0, stride: int = 1) -> "Kernel":
    """A Gaussian or its derivative in units of σ, for values `stride` apart."""
    reach = stride * ceil(3 * sigma / stride)
    t = np.arange(-reach, reach + 1) / sigma
    bell = np.exp(-(t**2) / 2) / np.exp(-(t[::stride] ** 2) / 2).sum()
    return Kernel(bell * [1, -t, t**2 - bell @ t**2][derivative])


@lru_cache(256)
def box(width: int) -> "Kernel":
    """The mean over so many values after a place, or before it if that is negative."""
    lags = np.arange(-abs(width), abs(width) + 1)
    return Kernel((lags * width < 0) / abs(width))


@lru_cache(256)
def cubic(stride: int) -> "Kernel":
    """Keys's interpolation between values that lie `stride` apart."""
    t = abs(np.arange(-2 * stride, 2 * stride + 1)) / stride
    taps = np.where(t < 1, 1 + t**2 * (1.5 * t - 2.5), (1 - t) * (2 - t) ** 2 / 2)
    return Kernel(taps if stride > 1 else np.ones(1))


class Kernel:
    """The taps of a filter, from ``-reach`` to ``reach``, in single precision."""

    def __init__(self, taps: Array) -> None:
        self.taps = taps.astype("c8" if np.iscomplexobj(taps) else "f4")
        self.reach = len(taps) // 2


class Patch(NamedTuple):
    """Values on a `grid`, along their last axes. Beyond it lie their mirror images."""

    values: Array
    grid: Grid

    @classmethod
    def whole(cls, values: Array, ndim: int) -> "Patch":
        return cls(values, tuple(map(range, values.shape[-ndim:])))

    def at(self, grid: Grid) -> Array:
        """Return the values at some of the places."""
        return self.values[index(self.grid, grid)]

    def near(self, grid: Grid, reach: Sequence[int]) -> "Patch":
        """Return the part within `reach` of a grid. This one must have every place."""
        inside = tuple(
            range(max(own.start, some[0] - far), min(own.stop, some[-1] + far + 1))
            for own, some, far in zip(self.grid, grid, reach, strict=True)
        )
        return Patch(self.at(inside), inside)

    def filtered(self, kernels: Sequence[Kernel], grid: Grid) -> Array:
        """Filter each axis, and return the values on `grid`."""
        if not any(kernel.reach for kernel in kernels):
            return self.at(grid)
        for axis, kernel in enumerate(kernels):
            self = self.along(axis, kernel, grid[axis])
        return self.values

    def along(self, axis: int, kernel: Kernel, target: range) -> "Patch":
        """Filter one axis of the grid, and keep the places of `target` on it."""
        x, source = self.values, self.grid[axis]
        grid = (*self.grid[:axis], target, *self.grid[axis + 1 :])
        if len(grid) == 1:  # Signals have too few rows to pay for a matrix.
            x = x[:, _mirrored(around(target, kernel.reach, 1), source)]
            x = signal.oaconvolve(x, kernel.taps[None], "valid", axes=1)
            return Patch(x[:, :: target.step], grid)
        rows = x.reshape(-1, len(source), prod(map(len, grid[axis + 1 :])))
        shape = len(rows), len(target), rows.shape[2]
        out = np.empty(shape, np.result_type(x, kernel.taps))
        # Counted from the start of the source, most tiles share their matrices.
        moved = (_shift(each, -source.start) for each in (source, target))
        for some, reached, matrix in _banded(kernel, *moved):
            if shape[2] == 1:
                np.matmul(rows[:, reached, 0], matrix.T, out=out[:, some, 0])
            else:
                np.matmul(matrix, rows[:, reached], out=out[:, some])
        return Patch(out.reshape(*x.shape[: -len(grid)], *map(len, grid)), grid)


def index(grid: Grid, part: Grid) -> Index:
    """Return where the places of `part` lie in an array on `grid`."""
    slices = (
        slice(own.index(some[0]), own.index(some[-1]) + 1, some.step // own.step)
        for own, some in zip(grid, part, strict=True)
    )
    return (..., *slices)


def around(places: range, reach: int, stride: int) -> range:
    """Return the multiples of `stride` that cover all within `reach` of `places`."""
    return range((places[0] - reach) // stride * stride, places[-1] + reach + 1, stride)


@lru_cache(512)
def _banded(
    kernel: Kernel, source: range, target: range
) -> list[tuple[slice, slice, Array]]:
    """Cut a filter's matrix into dense blocks, each after its rows and its columns."""
    taps, blocks = np.pad(kernel.taps, 1), []
    for start in range(0, len(target), BLOCK):
        some = target[start : start + BLOCK]
        places = around(some, kernel.reach, source.step)
        lags = np.subtract.outer(some, places) + kernel.reach + 1
        columns = _mirrored(places, source)
        first, last = columns.min(), columns.max()
        matrix = np.zeros((len(some), last - first + 1), taps.dtype)
        np.add.at(matrix.T, columns - first, taps.take(lags, mode="clip").T)
        blocks.append((slice(start, start + BLOCK), slice(first, last + 1), matrix))
    return blocks


def _mirrored(places: range, source: range) -> Array:
    """Return the index in `source` of each place, or of its mirror image."""
    first, period = (places.start - source.start) // source.step, 2 * len(source)
    found = np.arange(first, first + len(places)) % period
    return np.minimum(found, period - 1 - found)


def _shift(places: range, by: int) -> range:
    return range(places.start + by, places.stop + by, places.step)
