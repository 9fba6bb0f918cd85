"""How well coefficients tell classes apart: the local discriminant basis's measures.

Data come as an iterable of blocks of samples, with one class number for each sample,
so that only sums for each class are held.
"""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from skqwp._utils.arrays import Array
from skqwp.packets.plan import Plan

# A class's variance is drawn to the pooled one as if by this many samples, so that a
# small class does not stand out by chance.
PRIOR_SAMPLES = 10
# Added to every variance, as a fraction of their mean, so that near-constant columns do
# not stand out by rounding.
VARIANCE_FLOOR = 0.01
_TINY = np.finfo(float).eps ** 2


def class_sums(blocks: Iterable[Array], labels: Array) -> Array:
    """Return the sum of the samples of each class."""
    sums: Array = np.empty(0)
    start = 0
    for block in blocks:
        if not start:
            dtype = np.result_type(block, float)
            sums = np.zeros((labels.max() + 1, *block.shape[1:]), dtype)
        own = labels[start : start + len(block)]
        for label in np.unique(own):
            sums[label] += block[own == label].sum(axis=0, dtype=sums.dtype)
        start += len(block)
    return sums


def energy(z: Array) -> Array:
    """Return ``|z|**2`` in double precision."""
    return np.square(abs(z), dtype=float)


def node_divergences(plan: Plan, maps: Array) -> Array:
    """Return how far the classes differ in each node, as ``(trees, *bands)``.

    `maps` holds each class's energy, ``(classes, channels, *plan.coef_shape)``. Scaled
    to sum to 1, maps p and q differ by Σ (p − q) log(p / q). Summed over all pairs of
    classes, that is a covariance of p and log p, which needs no loop over pairs.
    """
    totals = maps.sum(axis=tuple(range(1, maps.ndim)), keepdims=True)
    fractions = maps / np.where(totals > 0, totals, 1) + _TINY
    logs = np.log(fractions)
    terms = (fractions - fractions.mean(axis=0)) * (logs - logs.mean(axis=0))
    nodes = len(maps) * terms.sum(axis=(0, 1, *range(-plan.ndim, 0)))
    return nodes.reshape(-1, *plan.n_bands)


def column_information(blocks: Iterator[Array], labels: Array) -> Array:
    """Return what each column tells of the class, in nats, if classes are Gaussian.

    Unlike Fisher's ratio this sees a change of spread as well as of mean, as when
    classes differ in the energy of a tone of random phase.
    """
    first = next(blocks)
    origin = first[0]  # Measured from any one row, a large offset costs no precision.
    centred = (block - origin for block in chain([first], blocks))
    powers = (np.stack([rows, energy(rows)], axis=1) for rows in centred)
    counts = np.bincount(labels)[:, None]
    means, squares = np.moveaxis(class_sums(powers, labels), 1, 0) / counts
    weights = counts[:, 0] / len(labels)
    variances = np.maximum(squares.real - energy(means), 0)
    pooled = weights @ variances
    total = pooled + weights @ energy(means - weights @ means)
    variances = (counts * variances + PRIOR_SAMPLES * pooled) / (counts + PRIOR_SAMPLES)
    floor = VARIANCE_FLOOR * total.mean() or 1.0
    return weights @ np.log((total + floor) / (variances + floor)) / 2
