"""Non-local inpainting: a patch's missing values follow from its known ones.

The patches most like it in a pilot estimate give a mean and a covariance, and the
missing values become their conditional mean.
"""

import numpy as np

from skqwp.packets.aliases import Array
from skqwp.restoration.grouping import (
    Grouping,
    Search,
    aggregate,
    make_searches,
    nearest,
)

GROUPINGS = {1: Grouping(48, 112, 10, 128), 2: Grouping(8, 56, 3, 6)}
# The share of a group's variance that its covariance is not trusted to explain.
NUGGET = {1: 0.003, 2: 0.1}
# Patches that differ in brightness are still alike: this share of it is left out.
BRIGHTNESS_SHARE = 0.5
PILOT_SHARE = {1: 0.5, 2: 0.15}
# Estimates count less as they depart from the pilot by more than this mean square.
TOLERANCE = 1e-3


def krige(pilot: Array, known: Array) -> Array:
    """Return better missing values than `pilot`'s, for data of unit deviation."""
    return pilot + np.stack(list(map(_correction, pilot, known)))


def _correction(pilot: Array, known: Array) -> Array:
    ndim, n_channels = pilot.ndim - 1, len(pilot)
    grouping = GROUPINGS[ndim]

    def estimate(search: Search) -> Array:
        patches = search.patches(pilot)
        patches = patches - BRIGHTNESS_SHARE * patches.mean(axis=2, keepdims=True)
        patches = patches.swapaxes(0, 1).reshape(patches.shape[1], -1)
        seen = np.concatenate(search.patches(known)[:, search.leaders], axis=1)
        useful = seen.any(axis=1) & ~seen.all(axis=1)
        leaders = search.leaders[useful]
        if not leaders.size:
            return np.zeros((n_channels, 2, *pilot[search.region].shape[1:]))
        groups = patches[nearest(patches, leaders, grouping.size, itself=False)]
        change = condition(groups, patches[leaders], seen[useful], NUGGET[ndim])
        change -= patches[leaders]
        weights = 1 / (np.mean(change**2, axis=1) + TOLERANCE)
        parts = np.split(change, n_channels, axis=1)
        return np.stack([search.sums(leaders, part, weights) for part in parts])

    searches = make_searches(pilot.shape[1:], grouping)
    searches = [search for search in searches if not known[search.region].all()]
    change = aggregate(estimate, searches, np.zeros(pilot.shape))
    return change * ~known * (1 - PILOT_SHARE[ndim])


def condition(groups: Array, patches: Array, seen: Array, nugget: float) -> Array:
    """Return each patch's mean under its group's Gaussian, given its `seen` values."""
    mean = groups.mean(axis=1, keepdims=True)
    centred = groups - mean
    # The system is as large as the seen values or the group, whichever are fewer.
    counts = seen.sum(axis=1)
    order = np.argsort(~seen, axis=1, kind="stable")[:, None, : counts.max()]
    valid = np.arange(counts.max()) < counts[:, None, None]
    basis = np.take_along_axis(centred, order, axis=2) * valid
    target = np.take_along_axis(patches[:, None] - mean, order, axis=2) * valid
    target, transposed = target.swapaxes(1, 2), basis.swapaxes(1, 2)
    few = basis.shape[2] < basis.shape[1]
    gram = transposed @ basis if few else basis @ transposed
    ridge = nugget * np.einsum("gii->g", gram) / counts + np.finfo(gram.dtype).eps ** 2
    np.einsum("gii->gi", gram)[...] += ridge[:, None]
    if few:
        weights = basis @ np.linalg.solve(gram, target)
    else:
        weights = np.linalg.solve(gram, basis @ target)
    return (mean + weights.swapaxes(1, 2) @ centred)[:, 0]
