"""Values that hold no noise: blank regions, and markers of missing data.

Their edge is no edge of the subject. So they count as gaps, and stay as they are.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from skqwp._utils.arrays import Array, n_axes, per_channel

SIDE = 5  # A blank region holds a box of this side.
LEAST_EQUAL = 0.005  # With a smaller fraction of equal neighbours, there is none.
MOST_EQUAL = 0.5  # With a larger one elsewhere, the rest is a drawing and has no noise.
# This fraction of a blank region's rim must belong to a solid subject. Lone values on a
# blank ground are rare photons.
LEAST_SOLID = 0.8
# A marker lies this many typical steps beyond all other values, and comes this often.
MARKER_STEPS = 5
LEAST_MARKERS = 3


class Blanks(NamedTuple):
    """The values to leave out, or NaN where there are none."""

    regions: Array  # (sample, channel): where they fill a region, as outside a mask
    markers: Array  # (sample, channel, 2): the lowest and the highest, anywhere

    @classmethod
    def of(cls, x: Array) -> "Blanks":
        regions = np.full(x.shape[:2], np.nan)
        if n_axes(x) > 1:
            regions = np.array(list(map(_blank_value, x)))
        lines = x.reshape(-1, x[0, 0].size)
        markers = np.c_[-_high_marker(-lines), _high_marker(lines)]
        return cls(regions, markers.reshape(*x.shape[:2], 2))

    def remove(self, x: Array) -> Array:
        """Return `x` with NaN in their place."""
        if all(np.isnan(values).all() for values in self):
            return x
        low, high = (per_channel(self.markers[..., k], x) for k in (0, 1))
        blank = (x == low) | (x == high)
        for k in np.flatnonzero(~np.isnan(self.regions[:, 0])):
            blank[k] |= _regions(x[k], self.regions[k])
        return np.where(blank, np.nan, x)


def _high_marker(lines: Array) -> Array:
    """Return each line's highest value if it stands apart, and else NaN.

    Noise would have spread a value that repeats. A single one must lie further out than
    the range of the others.
    """
    tops = [np.full((len(lines), 1), np.inf)]
    for _ in range(3):
        below = lines < tops[-1]
        tops.append(np.max(lines, 1, where=below, initial=-np.inf, keepdims=True))
    _, first, second, third = np.where(np.isinf(tops), np.nan, tops)[..., 0]
    gap = first - second
    repeats = np.count_nonzero(lines == first[:, None], axis=1) >= LEAST_MARKERS
    apart = gap > MARKER_STEPS * (second - third)
    apart &= repeats | (gap > second - np.fmin.reduce(lines, axis=1))
    for k in np.flatnonzero(apart):
        steps = abs(np.diff(lines[k, lines[k] < first[k]]))
        apart[k] = gap[k] > MARKER_STEPS * np.median(steps)
    return np.where(apart, first, np.nan)


def _regions(x: Array, value: Array) -> Array:
    """A region's thin parts are too narrow for a box, but are joined to one."""
    equal = _equals(x, value)
    labels, _ = ndimage.label(equal)
    return np.isin(labels, np.unique(labels[ndimage.minimum_filter(equal, SIDE)]))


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
    blank = _regions(x, value)
    rim = ndimage.maximum_filter(blank, 3) & ~blank
    elsewhere = repeats[~blank[..., 1:]]
    if not rim.any() or not elsewhere.size or elsewhere.mean() > MOST_EQUAL:
        return none
    solid = ndimage.maximum_filter(ndimage.minimum_filter(~_equals(x, value), 3), 3)
    return value if solid[rim].mean() > LEAST_SOLID else none


def _equals(x: Array, value: Array) -> Array:
    return (np.moveaxis(x, 0, -1) == value).all(axis=-1)
