"""One smooth fill for the depths of large holes, which no tile sees whole."""

from functools import cached_property
from operator import itemgetter

import numpy as np
from scipy import ndimage

from skqwp._typing import Array, Shape
from skqwp.restoration.fill import smooth_fill
from skqwp.restoration.source import Source
from skqwp.restoration.windows import TILE_VALUES, Window


class Holes:
    """A sample's means over coarse cells, each two `margins` wide."""

    def __init__(self, sample: Source, margins: Shape) -> None:
        self._sample = sample
        self._cell = tuple(2 * margin for margin in margins)

    def fill(self, x: Array, window: Window) -> Array:
        """Fill the cells of a tile that are empty, with their neighbours, in place."""
        if not np.isnan(x).any():
            return x
        deep, guess = self._coarse
        if not deep.any():
            return x
        for axis, (span, cell) in enumerate(
            zip(window.spans, self._cell, strict=True), 2
        ):
            places = span.sources()
            deep = deep.take(places // cell, axis)
            guess = _interpolate(guess, (places + 0.5) / cell - 0.5, axis)
        np.copyto(x, guess, where=deep)
        return x

    @cached_property
    def _coarse(self) -> tuple[Array, Array]:
        """Which cells lie deep in a hole, and a value for every cell."""
        values, cell = self._sample.values, self._cell
        step = cell[0] * max(1, TILE_VALUES // (cell[0] * values[:, :, 0].size))
        strips = [np.s_[:, :, k : k + step] for k in range(0, values.shape[2], step)]
        means = np.concatenate(
            [_cell_means(self._sample.read(itemgetter(s)), cell) for s in strips],
            axis=2,
        )
        deep = ndimage.minimum_filter(np.isnan(means), (1, 1) + (3,) * len(cell))
        return deep, smooth_fill(means)


def _cell_means(x: Array, cell: Shape) -> Array:
    sums = np.stack([np.nan_to_num(x), ~np.isnan(x)])
    for axis, side in enumerate(cell, 3):
        sums = np.add.reduceat(sums, np.arange(0, sums.shape[axis], side), axis)
    total, count = sums
    return np.divide(total, count, out=np.full_like(total, np.nan), where=count > 0)


def _interpolate(values: Array, places: Array, axis: int) -> Array:
    below = np.floor(places).astype(int)
    low, high = (values.take(below + k, axis, mode="clip") for k in (0, 1))
    share = (places - below).reshape(-1, *(1,) * (values.ndim - 1 - axis))
    return low + share * (high - low)
