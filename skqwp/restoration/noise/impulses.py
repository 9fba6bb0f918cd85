"""Impulses: hot and dead pixels, salt and pepper, clicks."""

from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skqwp._utils.arrays import Array, axes
from skqwp._utils.fill import smooth_fill

# An impulse lies beyond all its neighbours but one, by the sum of these two margins.
SIGMAS = 3.0  # In σ of the difference between neighbours.
SPREADS = 2.0  # In the neighbours' own spread.
SALT_SIGMAS = 1.0  # Salt and pepper need only differ this much from their median.
LEAST_SALT = 2e-3  # They are impulses of one value, in this fraction of the places.
MEDIAN_DEVIATION = 0.6745  # The median of |z| for a standard normal z.


class Impulses(NamedTuple):
    """What a sample's impulses are judged by, as ``(sample, channel, 1, ...)``."""

    sigma: Array  # of the difference between two neighbours
    salts: tuple[Array, ...]  # the values of salt and of pepper, or NaN

    @classmethod
    def of(cls, x: Array) -> "Impulses":
        over, filled = axes(x), smooth_fill(x)
        steps = abs(np.diff(filled, axis=-1))
        # Where counts are sparse, most steps are zero and the rest is one count.
        sigma = np.maximum(
            np.median(steps, over, keepdims=True) / MEDIAN_DEVIATION,
            np.quantile(steps, 0.75, over, keepdims=True) / 1.15 / 2,
        )
        lone = cls(sigma, ()).find(x)
        salts = np.full((2, *sigma.shape), np.nan)
        for index in zip(*np.nonzero(lone.any(over)), strict=True):
            values, counts = np.unique(x[index][lone[index]], return_counts=True)
            for salt, k in zip(salts, np.argsort(-counts), strict=False):
                if counts[k] > max(3, LEAST_SALT * x[index].size):
                    salt[index] = values[k]
        return cls(sigma, tuple(salts))

    def remove(self, x: Array) -> Array:
        """Replace the impulses by the values around them. Gaps stay."""
        found = self.find(x)
        return np.where(found, smooth_fill(np.where(found, np.nan, x)), x)

    def find(self, x: Array) -> Array:
        """Return where the impulses are."""
        x, gaps = smooth_fill(x), np.isnan(x)
        around = _neighbours(x)
        around.sort(axis=-1)
        middle = around.shape[-1] // 2
        median = (around[..., middle - 1] + around[..., middle]) / 2
        spread = around[..., middle + middle // 2 - 1] - around[..., middle // 2]
        beyond = np.maximum(x - around[..., -2], around[..., 1] - x)
        found = beyond > SIGMAS * self.sigma + SPREADS * spread
        for salt in self.salts:
            found |= (x == salt) & (abs(x - median) > SALT_SIGMAS * self.sigma)
        return found & ~gaps


def _neighbours(x: Array) -> Array:
    """Stack the eight neighbours of a pixel, or the six of a signal's value, last."""
    ndim = len(axes(x))
    radius = max(1, 3 // ndim)
    padded = np.pad(x, [(0, 0)] * 2 + [(radius, radius)] * ndim, "reflect")
    shifts = product(range(2 * radius + 1), repeat=ndim)
    windows = sliding_window_view(padded, x.shape[2:], axes(x))
    views = [windows[np.s_[:, :] + s] for s in shifts if set(s) != {radius}]
    return np.stack(views, axis=-1)
