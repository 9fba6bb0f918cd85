"""The level of white noise, from the places where a sample is quietest."""

from math import ceil, prod
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from skqwp._utils.arrays import Array, Index, axes, deviation, mean, per_channel
from skqwp._utils.neighbours import cell_means, local_mean
from skqwp.packets.parameters import max_level
from skqwp.packets.plan import Plan

ORDER = 8  # Sharp bands keep strong low frequencies from leaking upwards.
DEEPEST_LEVEL = {1: 5, 2: 3, 3: 2}  # The keys are the number of axes.
QUIET_FRACTION = 0.25  # The quietest cells are measured, up to this fraction of all.
QUIET_CELLS = 48  # But there are never fewer than this.
# A cell is blank or saturated when this fraction of the values around it is.
BLANK_FRACTION = 0.1
# In a drawing, less than this fraction of the cells with any detail are free of blanks.
DRAWING_FRACTION = 0.03
AGREEMENT = (0.75, 1.25)  # Two variances agree if their ratio lies between these.


class _Quiet(NamedTuple):
    power: Array  # (sample, channel, band)
    n_cells: Array  # (sample, channel, 1)


def confirmed_sigma(predicted: Array, x: Array) -> Array:
    """Return the measured σ, if it roughly agrees with the predicted one.

    A network tells whether noise is white, but a measurement tells its level better.
    """
    measured = white_sigma(x)
    low, high = (np.sqrt(ratio) * predicted for ratio in AGREEMENT)
    return np.where((low < measured) & (measured < high), measured, predicted)


def white_sigma(x: Array) -> Array:
    """Return the σ of the white part of the noise, as ``(sample, channel)``."""
    scale = deviation(x)
    unit = (x - mean(x)) / per_channel(np.where(scale > 0, scale, 1), x)
    return scale * np.sqrt(_floor(_measure(unit))[..., 0])


def _floor(quiet: _Quiet) -> Array:
    """The mean of the bands that lie, within their sampling error, at the bottom."""
    power = quiet.power[..., 1:]
    tolerance = 1.04 + 2.5 / np.sqrt(quiet.n_cells)
    floor = np.quantile(power, 0.2, axis=-1, keepdims=True)
    for _ in range(3):
        near = power <= tolerance * floor
        floor = np.mean(power, axis=-1, keepdims=True, where=near)
    return floor


def _measure(x: Array) -> _Quiet:
    """Average each band over the cells where the *other* bands are quietest.

    Cells chosen by a band's own energy would understate its noise.
    """
    energy, usable, parity = _cells(x)
    grid = usable.shape[2:]
    usable = usable.reshape(*x.shape[:2], 1, -1)
    n_usable = usable.sum(axis=-1, keepdims=True)
    count = np.minimum(n_usable, np.maximum(QUIET_CELLS, QUIET_FRACTION * n_usable))
    last = count.astype(int) - 1
    halves = np.array([parity == 0, parity == 1])
    others = halves[::-1] & (np.arange(len(parity)) > 0)

    def average(values: Array, chosen: Array) -> Array:
        weights = chosen / chosen.sum(axis=-1, keepdims=True)
        return (weights @ values.swapaxes(-2, -1) * halves).sum(axis=-2)

    power = average(energy, usable)
    for _ in range(2):
        weights = others / (power[:, :, None] + 1e-30)
        activity = (weights @ energy).reshape(*x.shape[:2], 2, *grid)
        activity = local_mean(activity, len(grid)).reshape(*x.shape[:2], 2, -1)
        activity = np.where(usable, activity, np.inf)
        chosen = activity <= np.take_along_axis(np.sort(activity), last, axis=-1)
        power = average(energy, chosen)
    return _Quiet(power, count[..., 0])


def _cells(x: Array) -> tuple[Array, Array, Array]:
    """Return energies by band and cell, the usable cells, and a chequering of bands."""
    shape, ndim = x.shape[2:], x.ndim - 2
    deepest = DEEPEST_LEVEL[ndim]
    levels = tuple(int(np.clip(max_level(n) - deepest, 1, deepest)) for n in shape)
    sides = [2**level for level in levels]
    # Mirrored margins keep the periodic seam away from the cells that count.
    widths = [(2 * s, 2 * s + -n % s) for n, s in zip(shape, sides, strict=True)]
    inner: Index = (..., *[slice(2, -2)] * ndim)
    padded = np.pad(x, [(0, 0), (0, 0), *widths], "symmetric")
    plan = Plan(padded.shape[2:], ORDER, levels)
    energy = abs(plan.forward(padded)[inner]) ** 2 / plan.noise_gain
    grid = energy.shape[-ndim:]
    energy = energy.reshape(*x.shape[:2], -1, prod(sides), prod(grid)).mean(axis=2)

    blank = cell_means(1.0 * _blank(padded), plan.n_bands)
    usable = ndimage.maximum_filter(blank, 3, axes=axes(x))[inner] < BLANK_FRACTION
    # Constant regions are left out, except in a drawing, where they prove it clean.
    detailed = (blank[inner] < 1).sum(axes(x), keepdims=True)
    drawing = usable.sum(axes(x), keepdims=True) <= DRAWING_FRACTION * detailed
    # Adjacent bands overlap, so where there are many they go in runs.
    runs = np.indices(sides) // max(1, min(sides) // 8)
    return energy, usable | drawing, runs.sum(axis=0).ravel() % 2


def _blank(x: Array) -> Array:
    """Values equal to their neighbours, or to a much repeated extreme."""
    blank, over = np.ones(x.shape, bool), axes(x)
    # Fewer than four equal neighbours could be chance, in data rounded to integers.
    for axis in over:
        for step in range(1, ceil(2 / len(over)) + 1):
            blank &= (x == np.roll(x, step, axis)) & (x == np.roll(x, -step, axis))
    for extreme in (x.min(over, keepdims=True), x.max(over, keepdims=True)):
        clipped = x == extreme
        blank |= clipped & (clipped.sum(over, keepdims=True) > 4 * 2 ** len(over))
    return blank
