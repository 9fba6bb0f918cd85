"""Non-local denoising: each patch becomes a blend of the noisy patches most like it.

A pilot estimate finds the similar patches, and ridge regression on it gives the blend.
That is the second step of Herbreteau and Kervrann's NL-Ridge, here in several rounds.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from skqwp._typing import Array
from skqwp.restoration.dimensions import Grouping, Refinement, axes
from skqwp.restoration.noise.model import Noise
from skqwp.restoration.priors.base import Prior
from skqwp.restoration.priors.patches.grouping import (
    Search,
    aggregate,
    make_searches,
    nearest,
)
from skqwp.restoration.progress import progress

FEEDBACK = 0.1  # the fraction of what a round removed that the next one sees again
COLOURED_PILOT_WEIGHT = 0.5  # only the pilot knows the spectrum of the noise
# Up to this many σ from the mean, each precision resolves the noise in a Gram matrix.
SINGLE_RANGE, DOUBLE_RANGE = 200, 3e4
# Inversion by halves pays above this size, and is accurate below this condition number.
DIRECT_SIZE, BENIGN_CONDITION = 18, 5000


@dataclass(frozen=True)
class Ridge(Prior):
    """One round, with one grouping."""

    grouping: Grouping

    def denoise(self, x: Array, noise: Noise, pilot: Array | None = None) -> Array:
        # Noise is independent between patches, so its spectrum within one is no matter.
        variances = np.broadcast_to(noise.variance(), x.shape)
        parts = x, x if pilot is None else pilot, variances
        return np.array(list(map(partial(_blend, self.grouping), *parts)), x.dtype)


@dataclass(frozen=True)
class Nonlocal(Prior):
    """Refines the estimate of a `first` prior, in several gentle rounds.

    Those beat one full round, since each averages over other patches.
    """

    first: Prior
    settings: Refinement

    def denoise(self, x: Array, noise: Noise, pilot: Array | None = None) -> Array:
        result, settings = self.first.denoise(x, noise, pilot), self.settings
        # Mirrored patches would repeat their noise.
        x, pilot = x[noise.inside].astype(result.dtype), result[noise.inside]
        noisy, guide = x, pilot
        variance = np.broadcast_to(noise.variance(), result.shape)[noise.inside]
        for grouping, fraction in progress(settings.rounds):
            gentle = Noise.white(np.sqrt(fraction * variance))
            estimate = Ridge(grouping).denoise(noisy, gentle, guide)
            guide = guide + settings.pilot_step * (estimate - guide)
            noisy = estimate + FEEDBACK * (x - estimate)
        bands, over = noise.spectrum[:, :1], axes(x)
        coloured = np.ptp(bands, over, keepdims=True) > bands.mean(over, keepdims=True)
        weight = np.where(coloured, COLOURED_PILOT_WEIGHT, settings.pilot_weight)
        result[noise.inside] = estimate + weight * (pilot - estimate)
        return result


def _blend(grouping: Grouping, x: Array, pilot: Array, variances: Array) -> Array:
    extent = abs(x).max() / variances.min() ** 0.5
    if extent > DOUBLE_RANGE:
        return pilot
    dtype = np.float32 if extent < SINGLE_RANGE else np.float64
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
