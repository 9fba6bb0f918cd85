"""Blank regions of a noisy picture or volume, such as what lies outside a mask.

They hold no noise, and their edge is no edge of the subject. So they count as gaps.
"""

import numpy as np
from scipy import ndimage

from skqwp._utils.batch import n_axes
from skqwp._utils.typing import Array

SIDE = 5  # A blank region holds a box of this side.
LEAST_EQUAL = 0.005  # With a smaller fraction of equal neighbours, there is none.
MOST_EQUAL = 0.5  # With a larger one elsewhere, the rest is a drawing and has no noise.
# This fraction of a blank region's rim must belong to a solid subject. Lone values on a
# blank ground are rare photons.
LEAST_SOLID = 0.8


def blank_values(x: Array) -> Array:
    """Return the value of each sample's blank regions as (sample, channel), or NaN."""
    if n_axes(x) == 1:
        return np.full(x.shape[:2], np.nan)
    return np.array(list(map(_blank_value, x)))


def is_blank(x: Array, values: Array) -> Array:
    """Return the blank regions, as (sample, 1, ...)."""
    blank = np.zeros((len(x), 1, *x.shape[2:]), bool)
    for k in np.flatnonzero(~np.isnan(values[:, 0])):
        equal = _equals(x[k], values[k])
        # A region's thin parts are too narrow for a box, but are joined to one.
        labels, _ = ndimage.label(equal)
        blank[k, 0] = np.isin(
            labels, np.unique(labels[ndimage.minimum_filter(equal, SIDE)])
        )
    return blank


def without_blank(x: Array, values: Array) -> Array:
    return x if np.isnan(values).all() else np.where(is_blank(x, values), np.nan, x)


def _blank_value(x: Array) -> Array:
    none = np.full(len(x), np.nan)
    repeats = (x[..., 1:] == x[..., :-1]).all(axis=0)
    if min(x.shape[1:]) < SIDE or repeats.mean() < LEAST_EQUAL:
        return none
    runs = ndimage.minimum_filter1d(repeats, 2 * SIDE)
    candidates = x[..., 1:][:, runs]
    if not candidates.size:
        return none
    candidates = candidates[:, :: candidates.shape[1] // 1000 + 1]
    values, counts = np.unique(candidates, axis=1, return_counts=True)
    value = values[:, counts.argmax()]
    blank = is_blank(x[None], value[None])[0, 0]
    rim = ndimage.maximum_filter(blank, 3) & ~blank
    if (
        not rim.any()
        or blank[..., 1:].all()
        or repeats[~blank[..., 1:]].mean() > MOST_EQUAL
    ):
        return none
    solid = ndimage.maximum_filter(ndimage.minimum_filter(~_equals(x, value), 3), 3)
    return value if solid[rim].mean() > LEAST_SOLID else none


def _equals(x: Array, value: Array) -> Array:
    return (np.moveaxis(x, 0, -1) == value).all(axis=-1)
