"""Non-local denoising: each patch becomes a blend of the noisy patches most like it.

A pilot estimate finds the similar patches, and ridge regression on it gives the blend.
That is the second step of Herbreteau and Kervrann's NL-Ridge.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from skqwp.packets.aliases import Array
from skqwp.restoration.grouping import (
    Grouping,
    Search,
    aggregate,
    make_searches,
    nearest,
)
from skqwp.restoration.units import axes

# By number of axes. Patches of several sizes err differently, so their mean gains.
GROUPINGS = {
    1: (Grouping(24, 32, 6, 512),),
    2: (Grouping(6, 48, 5, 8), Grouping(10, 72, 6, 12)),
}
PILOT_SHARE = {1: 0.6, 2: 0.0}
RIDGE = 1.1  # over the energy of the noise in a patch
# Up to this many σ from the mean, each precision resolves the noise in a Gram matrix.
SINGLE_RANGE, DOUBLE_RANGE = 100, 3e4


def refine(x: Array, pilot: Array, spectrum: Array) -> Array:
    """Return a better estimate of the clean `x` than `pilot`."""
    # Noise is independent between patches, so its spectrum within one does not matter.
    variances, ndim = spectrum.mean(axes(x)), x.ndim - 2
    blended = np.mean([blend(x, pilot, variances, g) for g in GROUPINGS[ndim]], axis=0)
    return blended + PILOT_SHARE[ndim] * (pilot - blended)


def blend(x: Array, pilot: Array, variances: Array, grouping: Grouping) -> Array:
    """Return the estimate from one grouping, given each sample's noise by channel."""
    variances = np.broadcast_to(variances.reshape(len(x), -1), x.shape[:2])
    samples = map(partial(_blend_sample, grouping), x, pilot, variances.tolist())
    return np.array(list(samples), x.dtype)


def _blend_sample(
    grouping: Grouping, x: Array, pilot: Array, variances: Sequence[float]
) -> Array:
    extent = abs(x).max() / min(variances) ** 0.5
    if extent > DOUBLE_RANGE:
        return pilot
    dtype = np.float32 if extent < SINGLE_RANGE else np.float64
    x, pilot = x.astype(dtype), pilot.astype(dtype)

    def estimate(search: Search) -> Array:
        noisy, guides = search.patches(x), search.patches(pilot)
        groups = nearest(guides[0], search.leaders, grouping.size, itself=True)
        sums = []
        for values, guide, variance in zip(noisy, guides, variances, strict=True):
            shares = regress(guide[groups], RIDGE * variance * guide.shape[1])
            weights = 1 / np.einsum("gij,gij->gi", shares, shares)  # the noise it keeps
            sums.append(search.sums(groups, shares @ values[groups], weights))
        return np.stack(sums)

    return aggregate(estimate, make_searches(x.shape[1:], grouping), pilot)


def regress(groups: Array, ridge: float) -> Array:
    """Return the blends that best give each group's clean patches from noisy ones."""
    size = groups.shape[1]
    identity = np.eye(size, dtype=groups.dtype)
    centred = groups - groups.mean(axis=1, keepdims=True)
    gram = centred @ centred.swapaxes(1, 2)
    gram /= ridge
    gram += identity
    # Of each patch's departure from the group's mean, the inverse is what to remove.
    return identity + 1 / size - np.linalg.inv(gram)
