"""Non-local inpainting: a patch's missing values follow from its known ones.

The patches most like it in a pilot estimate give a mean and a covariance, and the
missing values become their conditional mean.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from skqwp._utils.arrays import Array
from skqwp.restoration.patches import (
    Grouping,
    Search,
    aggregate,
    make_searches,
    nearest,
)

# Patches that differ in brightness are still alike: this fraction of it is left out.
BRIGHTNESS_FRACTION = 0.5
# Estimates count less as they depart from the pilot by more than this mean square.
TOLERANCE = 1e-3
SHARED_WEIGHT = 0.5  # This replaces `weight` where another channel is known.


@dataclass(frozen=True)
class Kriging:
    """Predicts missing values from the known ones in similar patches."""

    grouping: Grouping
    nugget: float  # the fraction of a group's variance that is left unexplained
    weight: float  # of the prediction, in its blend with the pilot
    separate: bool = False  # whether channels that have the same gaps go alone

    def __call__(self, x: Array, missing: Array) -> Array:
        return x + np.stack(list(map(partial(_correction, self), x, ~missing)))


OF_SIGNALS = Kriging(
    Grouping(side=48, size=112, stride=10, search_radius=128),
    nugget=0.003,
    weight=0.5,
    separate=True,
)
OF_PICTURES = Kriging(
    Grouping(side=8, size=56, stride=3, search_radius=6), nugget=0.1, weight=0.78
)
OF_VOLUMES = Kriging(
    Grouping(side=4, size=56, stride=3, search_radius=3), nugget=0.1, weight=0.5
)


def _correction(settings: Kriging, pilot: Array, known: Array) -> Array:
    grouping, n_channels = settings.grouping, len(pilot)
    if settings.separate and n_channels > 1 and (known == known[0]).all():
        parts = map(partial(_correction, settings), pilot[:, None], known[:, None])
        return np.concatenate(list(parts))

    def estimate(search: Search) -> Array:
        patches = search.patches(pilot)
        patches = patches - BRIGHTNESS_FRACTION * patches.mean(axis=2, keepdims=True)
        patches = patches.swapaxes(0, 1).reshape(patches.shape[1], -1)
        seen = np.concatenate(search.patches(known)[:, search.references], axis=1)
        useful = seen.any(axis=1) & ~seen.all(axis=1)
        references = search.references[useful]
        if not references.size:
            return np.zeros((n_channels, 2, *pilot[search.region].shape[1:]))
        groups = patches[nearest(patches, references, grouping.size, itself=False)]
        change = condition(groups, patches[references], seen[useful], settings.nugget)
        change -= patches[references]
        weights = 1 / (np.mean(change**2, axis=1) + TOLERANCE)
        parts = np.split(change, n_channels, axis=1)
        return np.stack([search.sums(references, part, weights) for part in parts])

    searches = make_searches(pilot.shape[1:], grouping)
    searches = [search for search in searches if not known[search.region].all()]
    change = aggregate(estimate, searches, np.zeros(pilot.shape))
    return change * ~known * np.where(known.any(axis=0), SHARED_WEIGHT, settings.weight)


def condition(groups: Array, patches: Array, seen: Array, nugget: float) -> Array:
    """Return each patch's mean under its group's Gaussian, given its `seen` values."""
    mean = groups.mean(axis=1, keepdims=True)
    centred = groups - mean
    # Seen values go first, and the rest is cut off or zeroed.
    counts = seen.sum(axis=1, keepdims=True)
    order = np.argsort(~seen, kind="stable")[:, : counts.max()]
    first = np.arange(len(seen))[:, None], order
    valid = (np.arange(counts.max()) < counts).astype(groups.dtype)[..., None]
    basis = centred.swapaxes(1, 2)[first] * valid
    target = (patches - mean[:, 0])[first][..., None] * valid
    transposed = basis.swapaxes(1, 2)
    # The system is as large as the seen values or the group, whichever are fewer.
    few = basis.shape[1] < basis.shape[2]
    gram = basis @ transposed if few else transposed @ basis
    diagonal = np.einsum("gii->gi", gram)
    diagonal += nugget * diagonal.sum(axis=1, keepdims=True) / counts
    diagonal += np.finfo(gram.dtype).eps ** 2  # a group may be blank
    if few:
        weights = transposed @ np.linalg.solve(gram, target)
    else:
        weights = np.linalg.solve(gram, transposed @ target)
    return (mean + weights.swapaxes(1, 2) @ centred)[:, 0]
