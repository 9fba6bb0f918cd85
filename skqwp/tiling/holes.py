"""One smooth fill for the depths of large holes, which no tile sees whole."""

from functools import cached_property

import numpy as np
from scipy import ndimage

from skqwp._utils.arrays import Array, Shape, axes
from skqwp._utils.batch import Batch
from skqwp._utils.fill import smooth_fill
from skqwp._utils.neighbours import interpolate
from skqwp.tiling.survey import reduce_cells, scan
from skqwp.tiling.windows import Window


class Holes:
    """A sample's means over coarse cells, each two `margins` wide."""

    def __init__(self, sample: Batch, margins: Shape) -> None:
        self._sample = sample
        self._cell = tuple(2 * margin for margin in margins)

    def fill(self, x: Array, window: Window) -> Array:
        """Fill the cells of a tile that are empty, with their neighbours, in place."""
        if not np.isnan(x).any():
            return x
        deep, guess = self._coarse
        if not deep.any():
            return x
        for axis, span, cell in zip(axes(x), window.spans, self._cell, strict=True):
            places = span.sources()
            deep = deep.take(places // cell, axis)
            guess = interpolate(guess, (places + 0.5) / cell - 0.5, axis)
        np.copyto(x, guess, where=deep)
        return x

    @cached_property
    def _coarse(self) -> tuple[Array, Array]:
        """Which cells lie deep in a hole, and a value for every cell."""
        means = scan(self._sample, self._cell, self._means)
        deep = ndimage.minimum_filter(np.isnan(means), (1, 1) + (3,) * len(self._cell))
        return deep, smooth_fill(means)

    def _means(self, x: Array) -> Array:
        sums = np.stack([np.nan_to_num(x), ~np.isnan(x)])
        total, count = reduce_cells(np.add, sums, self._cell)
        return np.divide(total, count, out=np.full_like(total, np.nan), where=count > 0)
