"""The part of a sample that the judge reads, beside the noise that is claimed there."""

from math import prod
from typing import NamedTuple

import numpy as np

from skqwp._utils.arrays import Array, axes, deviation, n_axes
from skqwp._utils.fill import smooth_fill
from skqwp.restoration.noise.model import MOST_BANDS, Model, Noise
from skqwp.restoration.units import Units

MOST_VALUES = 2**15  # A larger sample is read in pieces that hold about so many.
SIDE = {1: 1024, 2: 32, 3: 16}  # The least side of a piece, by the number of axes.


class Pieces(NamedTuple):
    """Arrays that start with a row for each component of each sample.

    Their unit is the RMS of the claimed noise.
    """

    values: Array  # (row, piece, *axes), with NaN in the gaps
    variance: Array  # of the claimed noise, at each value
    spectrum: Array  # (row, 1, *bands), with a mean of 1
    contrast: Array  # (row,): the standard deviation of the values


def components(model: Model, x: Array) -> tuple[Units, Noise]:
    """Return the units in which the model's noise is independent, and that noise."""
    model = model.for_batch(x)
    rotation = np.eye(x.shape[1])[None] if model.rotation is None else model.rotation
    units = Units.of(x, model.scale, rotation)
    return units, model.noise(smooth_fill(x), units)


def pieces(model: Model, x: Array) -> Pieces:
    """Cut each sample into pieces. A model of one sample gets the pieces of all."""
    (units, noise), ndim = components(model, x), n_axes(x)
    spectrum = noise.band_powers((MOST_BANDS[ndim],) * ndim)[: len(model.scale)]
    power = spectrum.mean(axes(x), keepdims=True)
    values = units.convert(x) / np.sqrt(power)
    variance = np.broadcast_to(noise.sigma**2, x.shape)
    values, variance = (_cut(a, len(model.scale)) for a in (values, variance))
    contrast = deviation(values[:, None])[:, 0]
    chosen = np.arange(len(values))[:, None], _choose(values)
    spectrum = (spectrum / power).reshape(len(values), 1, *spectrum.shape[2:])
    return Pieces(values[chosen], variance[chosen].astype("f4"), spectrum, contrast)


def _cut(x: Array, n_models: int) -> Array:
    """Return ``(row, piece, *axes)``. A small sample stays in one piece."""
    ndim, shape = n_axes(x), np.array(x.shape[2:])
    counts = (shape // SIDE[ndim] * (prod(shape) > MOST_VALUES)).clip(1)
    sides = shape // counts
    x = x[tuple(map(slice, (*x.shape[:2], *counts * sides)))]
    x = x.reshape(n_models, -1, x.shape[1], *np.ravel([counts, sides], "F"))
    x = x.transpose(0, 2, 1, *range(3, x.ndim, 2), *range(4, x.ndim, 2))
    return x.reshape(n_models * x.shape[1], -1, *sides)


def _choose(values: Array) -> Array:
    """Pieces from the calmest to the busiest, evenly, but no blank or gappy ones."""
    total, over = values.shape[1], axes(values)
    count = np.clip(round(MOST_VALUES / values[0, 0].size), 1, total)
    steps = sum(np.nansum(abs(np.diff(values, axis=k)), over) for k in over)
    known = np.sum(~np.isnan(values), over)
    steps *= 2 * known >= known.max(axis=1, keepdims=True)
    n_usable = np.count_nonzero(steps, axis=1, keepdims=True).clip(1)
    ranks = total - n_usable + (np.arange(count) + 0.5) * n_usable // count
    return np.take_along_axis(np.argsort(steps, kind="stable"), ranks.astype(int), 1)
