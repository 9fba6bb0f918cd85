"""Reading a bounded part of a large sample, to learn what holds for all of it."""

from collections.abc import Callable
from dataclasses import replace
from math import ceil, prod
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from skqwp._utils.arrays import Array, Index, Shape, axes
from skqwp._utils.batch import Batch

SURVEY_VALUES = 2**21
JPEG_BLOCK = 8  # Pieces are whole blocks, so that the grid of JPEG stays visible.
CELL_VALUES = 256  # A subject is told from a blank background in cells of this size.
SEARCH_VALUES = 2**26  # The search for a subject reads at most about this many values.
# By the number of axes: the pieces along each, and their least side. Smaller pieces
# would be mostly seams.
N_PIECES = {1: 64, 2: 6, 3: 3}
LEAST_SIDE = {1: 64, 2: 64, 3: 32}


class Survey(NamedTuple):
    values: Array
    # The fractions of each axis that are left out before and after the values, as
    # (axis, 2). It is None for pieces that do not lie as they did in the sample.
    border: Array | None = np.zeros((1, 2))
    n_pieces: int = 1  # along the first axis, if they are spread evenly over the sample


def survey(sample: Batch, grain: int = JPEG_BLOCK) -> Survey:
    """Return one sample whole or, if it is large, a mosaic of pieces spread over it.

    Where those are mostly blank, the pieces are taken from the parts that are not.
    They are whole blocks with the side `grain`.
    """
    ndim = len(sample.shape)
    places = spread_places(sample, grain)
    mosaic = sample.read((..., *np.ix_(*places)), float)
    spread = Survey(mosaic, n_pieces=1 + int(np.sum(np.diff(places[0]) > 1)))
    side = round(CELL_VALUES ** (1 / ndim))
    if _varies(Batch(mosaic), side).mean() >= 0.5:
        return spread
    step = ceil((sample.size / SEARCH_VALUES) ** (1 / ndim))
    corners = np.argwhere(_varies(_thinned(sample, step), side)) * side * step
    return _subject(sample, corners, side * step) if corners.size else spread


def spread_places(batch: Batch, grain: int = JPEG_BLOCK) -> list[Array]:
    """Return, along each axis, the places of pieces that together are not too large."""
    ndim = len(batch.shape)
    fraction = (SURVEY_VALUES / batch.size) ** (1 / ndim)
    return [_spread(length, fraction, ndim, grain) for length in batch.shape]


def frames(batch: Batch) -> Array:
    """Return samples spread over a batch, cropped to the shape of the median one.

    If one of that shape is large, its survey stands for all.
    """
    numbers, shape = np.arange(len(batch)), batch.shape
    count = SURVEY_VALUES // (batch.n_channels * prod(shape))
    if not count:
        return survey(batch[numbers[batch.shapes[shape]][:1]]).values
    large = [p for s, p in batch.shapes.items() if np.greater_equal(s, shape).all()]
    numbers = np.sort(np.concatenate([numbers[places] for places in large]))
    count = min(count, len(numbers))
    chosen = batch[numbers[np.arange(count) * len(numbers) // count]]
    return chosen.read((..., *map(slice, shape)), float)


def scan(sample: Batch, cell: Shape, summarise: Callable[[Array], Array]) -> Array:
    """Join the summaries of strips of whole cells. Their axes of space come last."""
    step = cell[0] * max(1, SURVEY_VALUES * sample.shape[0] // (cell[0] * sample.size))
    strips = (np.s_[:, :, k : k + step] for k in range(0, sample.shape[0], step))
    summaries = [summarise(sample.read(strip, float)) for strip in strips]
    return np.concatenate(summaries, axis=-len(cell))


def reduce_cells(function: np.ufunc, x: Array, cell: Shape) -> Array:
    """Reduce the last axes of `x` over each cell."""
    for axis, side in enumerate(cell, -len(cell)):
        x = function.reduceat(x, np.arange(0, x.shape[axis], side), axis)
    return x


def _spread(length: int, fraction: float, ndim: int, grain: int) -> Array:
    """The places of even pieces, which hold this `fraction` of an axis."""
    # With many channels, the usual number of pieces would be too much.
    count = min(N_PIECES[ndim], max(2, round(2 * fraction * length / LEAST_SIDE[ndim])))
    side = max(LEAST_SIDE[ndim], int(fraction * length / count) // grain * grain)
    if fraction >= 1 or count * side >= length:
        return np.arange(length)
    starts = np.linspace(0, length - side, count).astype(int) // grain * grain
    return (starts[:, None] + np.arange(side)).ravel()


def _thinned(sample: Batch, step: int) -> Batch:
    index: Index = (..., *[slice(None, None, step)] * len(sample.shape))
    offsets = None if sample.offsets is None else _thinned(sample.offsets, step)
    return replace(sample, samples=[sample.samples[0][index]], offsets=offsets)


def _varies(sample: Batch, side: int) -> Array:
    """The cells whose known values differ, among themselves or from the last cell's."""
    cell = (side,) * len(sample.shape)

    def extremes(x: Array) -> Array:
        return np.concatenate([reduce_cells(f, x, cell) for f in (np.fmax, np.fmin)])

    peaks = scan(sample, cell, extremes)
    peaks[1] *= -1
    peaks = ndimage.maximum_filter(np.fmax(peaks, -np.inf), 2, axes=axes(peaks))
    return (peaks[0] > -peaks[1]).any(axis=0)


def _subject(sample: Batch, corners: Array, side: int) -> Survey:
    """The box around the cells at `corners` or, if that is large, pieces at them."""
    shape, ndim = np.array(sample.shape), len(sample.shape)
    first, last = corners.min(axis=0), corners.max(axis=0) + side
    budget = SURVEY_VALUES // sample.n_channels
    n_values = len(corners) * max(CELL_VALUES, side**ndim)
    if prod(last - first) <= min(budget, 2 * n_values):
        border = np.transpose([first, (shape - last).clip(0)] / shape)
        return Survey(sample.read((..., *map(slice, first, last)), float), border)
    sides = np.minimum(max(round(CELL_VALUES ** (1 / ndim)), LEAST_SIDE[ndim]), shape)
    count = max(1, min(budget, n_values) // prod(sides))
    centres = corners[np.linspace(0, len(corners) - 1, count).astype(int)] + side // 2
    starts = (centres - sides // 2).clip(0, shape - sides)
    pieces = [sample.read((..., *map(slice, s, s + sides)), float) for s in starts]
    return Survey(np.concatenate(pieces, axis=2), border=None)
