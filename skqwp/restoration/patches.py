"""Groups of similar patches, and the weighted mean of estimates made from them."""

from collections.abc import Callable
from itertools import product
from math import ceil, prod
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from skqwp._utils.arrays import Array, Index, Shape
from skqwp._utils.parallel import thread_map

# This many patches share one search, so that its distances are one matrix product.
N_REFERENCES = 64


class Grouping(NamedTuple):
    """How similar patches are grouped. Lengths are in values along each axis."""

    side: int  # of a patch
    size: int  # the number of patches in a group
    stride: int  # between the patches that look for similar ones
    search_radius: int  # how far they look, at least


class Search(NamedTuple):
    """A region of a sample, in which some patches look for similar ones."""

    region: Index
    grid: Shape  # of the patches' places
    patch: Shape
    references: Array  # flat indices into the grid

    def patches(self, x: Array) -> Array:
        """Return the region of ``(channel, *axes)`` as ``(channel, patch, value)``."""
        axes = tuple(range(1, x.ndim))
        windows = sliding_window_view(x[self.region], self.patch, axes)
        return windows.reshape(len(x), prod(self.grid), -1)

    def centres(self) -> Index:
        """Return the middle of each reference patch, in the region."""
        corners = np.unravel_index(self.references, self.grid)
        return (..., *(c + n // 2 for c, n in zip(corners, self.patch, strict=True)))

    def sums(self, places: Array, estimates: Array, weights: Array) -> Array:
        """Add up weighted estimates of the patches at `places`, and their weights."""
        count, ndim = prod(self.grid), len(self.grid)
        columns = np.arange(places.size + 1)
        scatter = sparse.csc_array(
            (weights.ravel(), places.ravel(), columns), (count, places.size)
        )
        values = scatter @ estimates.reshape(places.size, -1)
        total = scatter.sum(axis=1).reshape(self.grid + (1,) * ndim)
        shape = self.grid + self.patch
        parts = values.reshape(shape), np.broadcast_to(total, shape)
        return np.stack([_overlap(part) for part in parts])


def make_searches(shape: Shape, grouping: Grouping) -> list[Search]:
    """Return searches whose references cover a sample."""
    patch = tuple(min(grouping.side, n) for n in shape)
    count = round(N_REFERENCES ** (1 / len(shape)))
    cuts = [_cuts(length, count, grouping) for length in shape]
    searches = []
    for parts in product(*cuts):
        region, starts = zip(*parts, strict=True)
        grid = tuple(np.subtract([r.stop - r.start + 1 for r in region], patch))
        references = np.ravel_multi_index(np.ix_(*starts), grid).ravel()
        searches.append(Search((..., *region), grid, patch, references))
    return searches


def _cuts(length: int, count: int, grouping: Grouping) -> list[tuple[slice, Array]]:
    """Along one axis: each search's region, and where its references start in it."""
    side = min(grouping.side, length)
    starts = np.append(np.arange(0, length - side, grouping.stride), length - side)
    cuts = []
    for some in np.array_split(starts, ceil(len(starts) / count)):
        first = max(0, some[0] - grouping.search_radius)
        last = min(length, some[-1] + side + grouping.search_radius)
        cuts.append((slice(first, last), some - first))
    return cuts


def nearest(patches: Array, references: Array, size: int, *, itself: bool) -> Array:
    """Return up to `size` patches most like each reference, perhaps `itself`."""
    distances = (-2 * patches[references]) @ patches.T
    distances += np.einsum("ij,ij->i", patches, patches)
    distances[np.arange(len(references)), references] = -np.inf if itself else np.inf
    size = max(1, min(size, len(patches) - (not itself)))
    return np.argpartition(distances, size - 1)[:, :size]


def aggregate(
    estimate: Callable[[Search], Array], searches: list[Search], default: Array
) -> Array:
    """Average what the searches estimate, each as ``(channel, 2, *region)`` sums."""
    totals = np.zeros((len(default), 2, *default.shape[1:]))
    for search, sums in zip(searches, thread_map(estimate, searches), strict=True):
        totals[search.region] += sums
    values, weights = totals.swapaxes(0, 1)
    return np.divide(values, weights, out=default.astype(float), where=weights > 0)


def _overlap(patches: Array) -> Array:
    """Add up patches, given as ``(*places, *patch)``, where they overlap."""
    ndim = patches.ndim // 2
    for axis in range(ndim):
        parts = np.moveaxis(patches, (ndim, axis), (0, 1))
        side, count = parts.shape[:2]
        total = np.zeros((count + side - 1, *parts.shape[2:]), parts.dtype)
        for offset, part in enumerate(parts):
            total[offset : offset + count] += part
        patches = np.moveaxis(total, 0, axis)
    return patches
