"""Non-local denoising: each patch becomes a blend of the noisy patches most like it.

A pilot estimate finds the similar patches, and ridge regression on it gives the blend.
That is the second step of Herbreteau and Kervrann's NL-Ridge, here in several rounds.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from skqwp._typing import Array
from skqwp.restoration.driver import Track
from skqwp.restoration.grouping import (
    Grouping,
    Search,
    aggregate,
    make_searches,
    nearest,
)
from skqwp.restoration.units import axes

# By number of axes: the groups of each round, and the share of the noise variance that
# it assumes. Gentle rounds with patches of several sizes beat one full round, since
# each averages over other neighbours. From coarse searches, like the shares below.
ROUNDS = {
    1: ((Grouping(32, 32, 8, 512), 0.3), (Grouping(16, 32, 5, 256), 0.15)),
    2: (
        (Grouping(side=8, size=40, stride=6, reach=8), 0.25),
        (Grouping(side=11, size=48, stride=7, reach=10), 0.16),
        (Grouping(side=6, size=32, stride=5, reach=6), 0.11),
        (Grouping(side=11, size=48, stride=7, reach=10), 0.09),
        (Grouping(side=8, size=40, stride=6, reach=8), 0.07),
    ),
}
PILOT_STEP = 0.65  # how far the pilot follows each round's estimate
FEEDBACK = 0.1  # the share of what a round removed that the next one sees again
PILOT_SHARE = 0.5  # in the result, where the pilot is as good as the blend
# Up to this many σ from the mean, each precision resolves the noise in a Gram matrix.
SINGLE_RANGE, DOUBLE_RANGE = 200, 3e4
# Inversion by halves pays above this size, and is accurate below this condition number.
DIRECT_SIZE, BENIGN_CONDITION = 18, 5000


def refine(x: Array, pilot: Array, spectrum: Array, track: Track) -> Array:
    """Return a better estimate of the clean `x` than `pilot`."""
    # Noise is independent between patches, so its spectrum within one does not matter.
    variances, ndim = spectrum.mean(axes(x)), x.ndim - 2
    noisy, guide = x, pilot
    for grouping, share in track(ROUNDS[ndim]):
        estimate = blend(noisy, guide, share * variances, grouping)
        guide = guide + PILOT_STEP * (estimate - guide)
        noisy = estimate + FEEDBACK * (x - estimate)
    # Signals repeat themselves less, and only the pilot knew a coloured spectrum.
    first, over = spectrum[:, :1], axes(x)
    coloured = np.ptp(first, over, keepdims=True) > first.mean(over, keepdims=True)
    return estimate + PILOT_SHARE * (coloured | (ndim == 1)) * (pilot - estimate)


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
            shares = regress(guide[groups], variance * guide.shape[1])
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
    # The trace bounds the condition number, which inversion by halves would square.
    benign = np.einsum("gii->g", gram).max() < BENIGN_CONDITION
    # Of each patch's departure from the group's mean, the inverse is what to remove.
    return identity + 1 / size - (invert(gram) if benign else np.linalg.inv(gram))


def invert(matrices: Array) -> Array:
    """Invert positive definite matrices by halves: up to three times as fast."""
    size = matrices.shape[-1]
    if size <= DIRECT_SIZE:
        return np.linalg.inv(matrices)
    top, rest = slice(size // 2), slice(size // 2, size)
    corner = invert(matrices[:, top, top])
    link = matrices[:, rest, top] @ corner
    inverse = np.empty_like(matrices)
    inverse[:, rest, rest] = invert(
        matrices[:, rest, rest] - link @ matrices[:, top, rest]
    )
    inverse[:, rest, top] = -inverse[:, rest, rest] @ link
    inverse[:, top, rest] = inverse[:, rest, top].swapaxes(1, 2)
    inverse[:, top, top] = corner - inverse[:, top, rest] @ link
    return inverse
