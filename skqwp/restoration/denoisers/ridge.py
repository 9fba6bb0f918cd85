"""Non-local denoising: each patch becomes a blend of the noisy patches most like it.

A pilot estimate finds the similar patches, and ridge regression on it gives the blend.
That is the second step of Herbreteau and Kervrann's NL-Ridge, here in several rounds.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from skqwp._utils.arrays import Array, axes
from skqwp.restoration.denoisers.base import Denoiser
from skqwp.restoration.noise.model import Noise
from skqwp.restoration.patches import (
    Grouping,
    Search,
    aggregate,
    make_searches,
    nearest,
)

FEEDBACK = 0.1  # The fraction of what a round removed that the next one sees again.
COLOURED_PILOT_WEIGHT = 0.5  # Only the pilot knows the spectrum of the noise.
# Up to this many σ from the mean, each precision resolves the noise in a Gram matrix.
SINGLE_RANGE = 200
DOUBLE_RANGE = 3e4


class Rounds(NamedTuple):
    """How similar patches refine a pilot estimate."""

    groupings: Sequence[Grouping]
    fractions: Sequence[float]  # of the noise's variance, that each round removes
    pilot_step: float = 0  # how far the pilot follows each round's estimate
    pilot_weight: float = 0.5  # in the result


SMALL = Grouping(side=6, size=32, stride=5, search_radius=6)
MEDIUM = Grouping(side=8, size=40, stride=6, search_radius=8)
LARGE = Grouping(side=11, size=48, stride=7, search_radius=10)
SEGMENTS = Grouping(side=24, size=32, stride=8, search_radius=256)
LONG_SEGMENTS = Grouping(side=32, size=32, stride=8, search_radius=512)
CUBES = Grouping(side=4, size=32, stride=4, search_radius=3)

# The rounds come from coarse searches. The keys are the number of axes.
AFTER_DENOISING = {
    1: Rounds(
        groupings=[LONG_SEGMENTS, SEGMENTS._replace(side=16, stride=5)],
        fractions=[0.5, 0.2],
        pilot_step=0.5,
    ),
    2: Rounds(
        groupings=[MEDIUM, LARGE, SMALL],
        fractions=[0.3, 0.2, 0.12],
        pilot_step=0.3,
        pilot_weight=0.2,
    ),
    3: Rounds(
        groupings=[CUBES._replace(stride=3), CUBES._replace(side=5)],
        fractions=[0.3, 0.17],
        pilot_step=0.3,
        pilot_weight=0.25,
    ),
}
AFTER_FILLING = {
    ndim: Rounds(groupings=[grouping], fractions=[0.64])
    for ndim, grouping in enumerate([SEGMENTS, MEDIUM._replace(size=32), CUBES], 1)
}
UNDER_BLUR = {
    2: [
        Grouping(side=side, size=32, stride=stride, search_radius=8)
        for side, stride in [(9, 7), (7, 6), (9, 7)]
    ],
    3: [CUBES] * 2,
}


@dataclass(frozen=True)
class Ridge(Denoiser):
    """One round, with one grouping."""

    grouping: Grouping

    def denoise(self, x: Array, noise: Noise, pilot: Array | None = None) -> Array:
        # Noise is independent between patches, so its spectrum does not matter.
        variances = np.broadcast_to(noise.variance(), x.shape)
        parts = x, x if pilot is None else pilot, variances
        return np.array(list(map(partial(_blend, self.grouping), *parts)), x.dtype)


@dataclass(frozen=True)
class Nonlocal(Denoiser):
    """Refines the estimate of a `first` denoiser, in several gentle rounds.

    Those beat one full round, since each averages over other patches.
    """

    first: Denoiser
    rounds: Rounds

    def denoise(self, x: Array, noise: Noise, pilot: Array | None = None) -> Array:
        rounds = self.rounds
        result = self.first.denoise(x, noise, pilot)
        # Mirrored patches would repeat their noise.
        x, pilot = x[noise.inside].astype(result.dtype), result[noise.inside]
        noisy, guide = x, pilot
        variance = np.broadcast_to(noise.variance(), result.shape)[noise.inside]
        for grouping, fraction in zip(rounds.groupings, rounds.fractions, strict=True):
            gentle = Noise.white(np.sqrt(fraction * variance))
            estimate = Ridge(grouping).denoise(noisy, gentle, guide)
            guide = guide + rounds.pilot_step * (estimate - guide)
            noisy = estimate + FEEDBACK * (x - estimate)
        bands, over = noise.spectrum[:, :1], axes(x)
        coloured = np.ptp(bands, over, keepdims=True) > bands.mean(over, keepdims=True)
        weight = np.where(coloured, COLOURED_PILOT_WEIGHT, rounds.pilot_weight)
        result[noise.inside] = estimate + weight * (pilot - estimate)
        return result


def _blend(grouping: Grouping, x: Array, pilot: Array, variances: Array) -> Array:
    extent = abs(x).max() / variances.min() ** 0.5
    if extent > DOUBLE_RANGE:
        return pilot
    # On signals, single precision would save no time.
    dtype = np.float32 if extent < SINGLE_RANGE and x.ndim > 2 else np.float64
    x, pilot = x.astype(dtype), pilot.astype(dtype)

    def estimate(search: Search) -> Array:
        noisy, guides = search.patches(x), search.patches(pilot)
        groups = nearest(guides[0], search.references, grouping.size, itself=True)
        ridges = variances[search.region][search.centres()] * guides.shape[2]
        sums = []
        for values, guide, ridge in zip(noisy, guides, ridges, strict=True):
            blends = regress(guide[groups], ridge.astype(dtype)[:, None, None])
            # An estimate counts less the more noise it keeps.
            weights = 1 / np.einsum("gij,gij->gi", blends, blends)
            sums.append(search.sums(groups, blends @ values[groups], weights))
        return np.stack(sums)

    return aggregate(estimate, make_searches(x.shape[1:], grouping), pilot)


def regress(groups: Array, ridge: Array) -> Array:
    """Return the blends that best give each group's clean patches from noisy ones."""
    size = groups.shape[1]
    identity = np.eye(size, dtype=groups.dtype)
    centred = groups - groups.mean(axis=1, keepdims=True)
    gram = centred @ centred.swapaxes(1, 2)
    gram /= ridge
    gram += identity
    # The inverse gives the noise in each patch's departure from the group's mean.
    return identity + 1 / size - np.linalg.inv(gram)
