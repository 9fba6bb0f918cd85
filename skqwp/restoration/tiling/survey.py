"""Reading a bounded part of a large sample, to learn what holds for all of it."""

from collections.abc import Callable
from math import prod

import numpy as np
from scipy import ndimage

from skqwp._samples import Samples
from skqwp._typing import Array, Shape
from skqwp.restoration.dimensions import JPEG_BLOCK, Dimension, axes, dimension

SURVEY_VALUES = 2**21
CELL_VALUES = 256  # the grain at which a subject is told from a blank background


def survey(sample: Samples, grain: int = JPEG_BLOCK) -> Array:
    """Return one sample whole or, if it is large, a mosaic of pieces spread over it.

    Where those are mostly blank, the pieces are taken from the parts that are not.
    They are whole blocks with the side `grain`.
    """
    fraction = (SURVEY_VALUES / sample.values.size) ** (1 / len(sample.shape))
    settings = dimension(sample.values)
    places = [_spread(length, fraction, settings, grain) for length in sample.shape]
    mosaic = sample.read((..., *np.ix_(*places)), float)
    cell = (round(CELL_VALUES ** (1 / len(places))),) * len(places)
    if _varies(Samples(mosaic), cell).mean() >= 0.5:
        return mosaic
    subject = np.argwhere(_varies(sample, cell)) * cell
    return _pieces(sample, subject, cell[0]) if subject.size else mosaic


def frames(samples: Samples) -> Array:
    """Return samples spread over a batch, or the survey of one if it alone is large."""
    count = min(len(samples), SURVEY_VALUES // samples.values[0].size)
    if not count:
        return survey(samples[:1])
    return samples.read(np.arange(count) * len(samples) // count, float)


def scan(sample: Samples, cell: Shape, summarise: Callable[[Array], Array]) -> Array:
    """Join the summaries of strips of whole cells. Their axes of space come last."""
    step = cell[0] * max(1, SURVEY_VALUES // (cell[0] * sample.values[:, :, 0].size))
    strips = (np.s_[:, :, k : k + step] for k in range(0, sample.shape[0], step))
    summaries = [summarise(sample.read(strip, float)) for strip in strips]
    return np.concatenate(summaries, axis=-len(cell))


def reduce_cells(function: np.ufunc, x: Array, cell: Shape) -> Array:
    """Reduce the last axes of `x` over each cell."""
    for axis, side in enumerate(cell, -len(cell)):
        x = function.reduceat(x, np.arange(0, x.shape[axis], side), axis)
    return x


def _spread(length: int, fraction: float, settings: Dimension, grid: int) -> Array:
    """The places of even pieces, which hold this `fraction` of an axis."""
    # With many channels, the usual number of pieces would be too much.
    most = max(2, round(2 * fraction * length / settings.least_piece))
    count = min(settings.survey_pieces, most)
    side = max(settings.least_piece, int(fraction * length / count) // grid * grid)
    if fraction >= 1 or count * side >= length:
        return np.arange(length)
    starts = np.linspace(0, length - side, count).astype(int) // grid * grid
    return (starts[:, None] + np.arange(side)).ravel()


def _varies(sample: Samples, cell: Shape) -> Array:
    """The cells whose known values differ, among themselves or from the last cell's."""

    def extremes(x: Array) -> Array:
        return np.concatenate([reduce_cells(f, x, cell) for f in (np.fmax, np.fmin)])

    peaks = scan(sample, cell, extremes)
    peaks[1] *= -1
    peaks = ndimage.maximum_filter(np.fmax(peaks, -np.inf), 2, axes=axes(peaks))
    return (peaks[0] > -peaks[1]).any(axis=0)


def _pieces(sample: Samples, corners: Array, cell: int) -> Array:
    """The box around the cells at `corners` or, if that is large, pieces at them."""
    first, last = corners.min(axis=0), corners.max(axis=0) + cell
    budget = SURVEY_VALUES // sample.n_channels
    if prod(last - first) <= min(budget, 2 * len(corners) * CELL_VALUES):
        return sample.read((..., *map(slice, first, last)), float)
    sides = np.minimum(max(cell, dimension(sample.values).least_piece), sample.shape)
    count = max(1, min(budget, len(corners) * CELL_VALUES) // prod(sides))
    centres = corners[np.linspace(0, len(corners) - 1, count).astype(int)] + cell // 2
    starts = (centres - sides // 2).clip(0, sample.shape - sides)
    pieces = [sample.read((..., *map(slice, s, s + sides)), float) for s in starts]
    return np.concatenate(pieces, axis=2)
