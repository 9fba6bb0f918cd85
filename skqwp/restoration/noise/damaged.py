"""The noise of data that has gaps, where no band can be measured, or is rounded."""

from itertools import product

import numpy as np
from scipy import ndimage, spatial, stats

from skqwp._utils.arrays import Array, axes
from skqwp._utils.fill import smooth_fill
from skqwp.restoration.noise.white import white_sigma

N_FITS = 4000  # The clusters of known values that polynomials are fitted to.
CLUSTER_SIZE = {1: 10, 2: 14, 3: 24}  # The values in each, by the number of axes.
DEGREE = {1: 3, 2: 2, 3: 2}  # The polynomials' degree, by the number of axes.
QUIET_FRACTION = 0.2  # The residual at this quantile is taken to be noise alone.
ROUNDING_VALUES = 2**16  # This many values are enough to show an even spacing.
CUBIC = np.array([-1, 4, 0, 4, -1]) / 6  # It reads a value off its four neighbours.
# Gaps are sparse where they are at most this fraction of a box with this side.
SPARSE_FRACTION = 0.12
SPARSE_SIDE = 17


def bridge_gaps(x: Array) -> Array:
    """Interpolate sparse gaps. They are too few to change the noise's statistics."""
    gaps = np.isnan(x)
    if not gaps.any():
        return x
    guesses = [ndimage.convolve1d(np.nan_to_num(x), CUBIC, k) for k in axes(x)]
    blocked = [ndimage.convolve1d(1.0 * gaps, abs(CUBIC), k) > 0 for k in axes(x)]
    # Where no axis has four known neighbours, a smooth fill is good enough.
    mean = np.ma.masked_array(guesses, blocked).mean(axis=0).filled(smooth_fill(x))
    density = ndimage.uniform_filter(1.0 * gaps, SPARSE_SIDE, axes=axes(x))
    return np.where(gaps & (density <= SPARSE_FRACTION), mean, x)


def gapped_sigma(x: Array) -> Array:
    """Return the σ of white noise, as ``(sample, channel)``; NaN marks a gap."""
    gappy = np.isnan(x).any(axes(x))
    sigma = np.zeros(gappy.shape)
    if not gappy.all():
        sigma[~gappy] = white_sigma(x[~gappy][:, None])[:, 0]
    sigma[gappy] = [_residual_sigma(channel) for channel in x[gappy]]
    return sigma


def _residual_sigma(x: Array) -> float:
    """Fit polynomials to clusters of known values, and measure the quiet residuals."""
    degree, size = DEGREE[x.ndim], CLUSTER_SIZE[x.ndim]
    known = ~np.isnan(x)
    places, values = np.argwhere(known), x[known]
    if len(places) < size:
        return 0.0
    centres = places[:: len(places) // N_FITS + 1]
    tree = spatial.KDTree(places, balanced_tree=False, compact_nodes=False)
    distances, near = tree.query(centres, size)
    offsets = (places[near] - centres[:, None]) / distances[:, -1:, None]
    powers = [p for p in product(range(degree + 1), repeat=x.ndim) if sum(p) <= degree]
    design = (offsets[:, :, None] ** powers).prod(axis=-1)
    unexplained = np.linalg.qr(design, mode="complete").Q[..., len(powers) :]
    clusters = values[near] - values[near[:, :1]]
    norms = np.hypot.reduce((clusters[:, None] @ unexplained)[:, 0], axis=1)
    norms = norms[clusters.any(axis=1)]  # blank regions say nothing of the noise
    if not norms.size:
        return 0.0
    expected = stats.chi.ppf(QUIET_FRACTION, size - len(powers))
    return float(np.quantile(norms, QUIET_FRACTION) / expected)


def rounding_sigma(x: Array) -> Array:
    """Return the σ of rounding for each channel with evenly spaced values, else 0."""
    sigma = np.zeros(x.shape[:2])
    for index in np.ndindex(sigma.shape):
        values = x[index][~np.isnan(x[index])]
        gaps = np.diff(np.unique(values[:: values.size // ROUNDING_VALUES + 1]))
        # Floats that are all distinct can look like multiples of their last digit.
        if 0 < gaps.size < values.size / 2:
            steps = gaps / gaps.min()
            if np.allclose(steps, steps.round(), rtol=1e-3, atol=0):
                sigma[index] = gaps.min() / np.sqrt(12)
    return sigma
