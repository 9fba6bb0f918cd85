"""Stripes: an offset for each column or row, as a sensor's amplifiers leave."""

import numpy as np
from scipy import fft

from skqwp._fill import smooth_fill
from skqwp._samples import Samples
from skqwp._typing import Array

MOST_LINES = 512  # that are read of a picture; the median of more gains little
# A step's error has a white part and, from the picture's shading, a smooth one. These
# ratios of their variances to that of an offset are tried.
WHITE, SMOOTH = np.geomspace(1e-4, 1e2, 19), np.geomspace(1e-8, 1e1, 19)
MOST_EDGES, EDGE_SIGMAS = 20, 4  # edges along a whole column, which are no offsets


def stripe_offsets(samples: Samples, axis: int) -> Array:
    """Return the offsets that are constant along `axis`, to broadcast against X."""
    lines = (slice(None),) * (axis - 1) + (
        np.s_[:: samples.values.shape[axis] // MOST_LINES + 1],
    )
    offsets = []
    for sample in range(len(samples)):
        x = smooth_fill(samples.read((sample, *lines), float)[None])[0]
        steps = column_steps(np.moveaxis(x, axis - 1, 1))
        offsets.append(list(map(_offsets, steps)))
    return np.expand_dims(offsets, axis)


def column_steps(x: Array) -> Array:
    """Return the typical step from each column to the next, in ``(..., row, column)``.

    A picture's edges cross few of the rows at any one column, so the middle half of the
    steps leaves them out.
    """
    steps = np.sort(np.diff(x, axis=-1), axis=-2)
    quarter = steps.shape[-2] // 4
    return steps[..., quarter : steps.shape[-2] - quarter, :].mean(axis=-2)


def _offsets(steps: Array) -> Array:
    """The Wiener estimate of independent offsets, from their steps with errors."""
    count, unit = len(steps), abs(steps).max(initial=0)
    if not unit:
        return np.zeros(count + 1)
    steps = steps / unit
    # The sine transform makes the steps of independent offsets independent again.
    gains = (2 * np.sin(np.pi / 2 * np.arange(1, count + 1) / (count + 1))) ** 2
    shapes = (gains + WHITE[:, None, None] + SMOOTH[:, None] / gains).reshape(-1, count)
    precisions, logarithms = 1 / shapes, np.log(shapes).mean(axis=1)
    for _ in range(MOST_EDGES):
        spectrum = fft.dst(steps, 1, norm="ortho")
        variances = precisions @ spectrum**2 / count + 1e-30
        best = np.argmin(np.log(variances) + logarithms)  # the likeliest
        dual = fft.idst(spectrum * precisions[best], 1, norm="ortho")
        worst, precision = np.argmax(abs(dual)), precisions[best].mean()
        if dual[worst] ** 2 < EDGE_SIGMAS**2 * variances[best] * precision:
            break
        steps[worst] -= dual[worst] / precision
    return -unit * np.diff(dual, prepend=0, append=0)
