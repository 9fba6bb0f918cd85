"""Stripes: an offset for each column or row, as a sensor's amplifiers leave."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import fft, ndimage

from skqwp._utils.arrays import Array
from skqwp._utils.batch import Batch
from skqwp._utils.fill import smooth_fill

MOST_LINES = 512  # The median of more lines of a picture would gain little.
# A step's error has a white part and, from the picture's shading, a smooth one. These
# ratios of their variances to that of an offset are tried.
WHITE = np.geomspace(1e-4, 1e2, 19)
SMOOTH = np.geomspace(1e-8, 1e1, 19)
EDGE_SIGMAS = 4  # A larger step is an edge along a whole column, and no offset.
MOST_EDGES = 20
SHADING_SIDE = 5  # The picture's own slope is measured over so many pixels.
NOISE_WEIGHT = 0.5  # Beside that slope: noise averages out along a column.
N_ROUNDS = 2


def without_stripes(batch: Batch, axis: int | None) -> Batch:
    """Have a batch subtract, as it is read, offsets that are constant along `axis`."""
    if axis is None:
        return batch
    offsets = []
    for place in range(len(batch)):
        sample = batch[place : place + 1]
        lines = slice(None, None, sample.shape[axis - 2] // MOST_LINES + 1)
        x = smooth_fill(sample.read((slice(None),) * axis + (lines,), float))[0]
        steps = _flat_steps(np.moveaxis(x, axis - 1, 1))
        found = np.expand_dims(list(map(_offsets, steps)), axis - 1)
        offsets.append(np.broadcast_to(found, sample.samples[0].shape))
    return replace(batch, offsets=Batch(offsets))


def column_steps(x: Array) -> Array:
    """Return the typical step from each column to the next, in ``(..., row, column)``.

    A picture's edges cross few of the rows at any one column, so the middle half of the
    steps leaves them out.
    """
    steps = np.sort(np.diff(x, axis=-1), axis=-2)
    quarter = steps.shape[-2] // 4
    return steps[..., quarter : steps.shape[-2] - quarter, :].mean(axis=-2)


def _flat_steps(x: Array) -> Array:
    """Return the steps from column to column, read where the picture is flattest."""
    differences, steps = np.diff(x), column_steps(x)
    smooth = partial(ndimage.uniform_filter, size=SHADING_SIDE, axes=(1, 2))
    for _ in range(N_ROUNDS):
        rest = differences - steps[:, None]
        rest /= abs(rest).max(axis=(1, 2), keepdims=True, initial=1e-300)
        doubt = smooth(smooth(rest) ** 2 + NOISE_WEIGHT * rest**2)
        steps = np.average(differences, axis=1, weights=1 / (doubt + 1e-12))
    return steps


def _offsets(steps: Array) -> Array:
    """The Wiener estimate of independent offsets, from their steps with errors."""
    count, unit = len(steps), abs(steps).max(initial=0)
    if not unit:
        return np.zeros(count + 1)
    steps = steps / unit
    # The sine transform makes the steps of independent offsets independent again.
    gains = (2 * np.sin(np.pi / 2 * np.arange(1, count + 1) / (count + 1))) ** 2
    shapes = (gains + WHITE[:, None, None] + SMOOTH[:, None] / gains).reshape(-1, count)
    precisions, logarithms = 1 / shapes, np.log(shapes).mean(axis=1)
    for _ in range(MOST_EDGES):
        spectrum = fft.dst(steps, 1, norm="ortho")
        variances = precisions @ spectrum**2 / count + 1e-30
        best = np.argmin(np.log(variances) + logarithms)  # the likeliest
        dual = fft.idst(spectrum * precisions[best], 1, norm="ortho")
        worst, precision = np.argmax(abs(dual)), precisions[best].mean()
        if dual[worst] ** 2 < EDGE_SIGMAS**2 * variances[best] * precision:
            break
        steps[worst] -= dual[worst] / precision
    return -unit * np.diff(dual, prepend=0, append=0)
