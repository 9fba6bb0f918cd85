"""Gaussian noise that was clipped to a range, as when a picture is saved in 8 bits."""

import numpy as np
from scipy.special import ndtr

from skqwp._utils.arrays import Array, axes
from skqwp._utils.neighbours import cell_means
from skqwp.restoration.noise.model import Model

LEAST_PILE = 2e-4  # Clipping leaves at least this fraction of the values at each limit.
CELL = 8  # Brightness is the mean over cells of this side.
QUANTILES = np.linspace(0.05, 0.95, 9)  # of brightness, where the curve is tested
MOST_MISFIT = 0.15  # The RMS log ratio of that curve to the curve of clipped noise.
MOST_FLAT_MISFIT = 0.3  # A curve that came out flat may have been too mild to show.


def clipped_moments(
    mean: Array, sigma: Array | float, low: float, high: float
) -> tuple[Array, Array]:
    """Return the mean and variance of a normal variable after clipping."""
    a, b = (low - mean) / sigma, (high - mean) / sigma
    below, above = ndtr(a), ndtr(-b)
    density_a, density_b = (np.exp(-(t**2) / 2) / np.sqrt(2 * np.pi) for t in (a, b))
    first = a * below + b * above + density_a - density_b
    second = (a**2 - 1) * below + (b**2 - 1) * above + 1 + a * density_a - b * density_b
    return mean + sigma * first, sigma**2 * (second - first**2).clip(0)


def is_blown(x: Array) -> Array:
    """Return the values at a channel's maximum, if they pile up there."""
    at_limit = x == np.fmax.reduce(x, axes(x), keepdims=True)
    rest = np.where(at_limit, np.nan, x)
    # The highest of a few counts is repeated too, but less than the next.
    next_to_it = rest == np.fmax.reduce(rest, axes(x), keepdims=True)
    n_top, n_next = (a.sum(axes(x), keepdims=True) for a in (at_limit, next_to_it))
    least = np.maximum(3 * n_next, LEAST_PILE * x[0, 0].size)
    return at_limit & (n_top > least) & (n_next > 0)


def piles_up(x: Array) -> Array:
    """Return which channels pile up at both limits. Photon counts do at one."""
    return np.all([is_blown(side).any(axes(x)) for side in (x, -x)], axis=0)


def find_clipping(x: Array, model: Model) -> Array:
    """Return each lone channel's limits and σ if they explain its curve, or zeros."""
    return np.array([_fit(values, model.sample(k)) for k, values in enumerate(x)])


def _fit(x: Array, model: Model) -> tuple[float, float, float]:
    low, high = np.fmin.reduce(x, None), np.fmax.reduce(x, None)
    whole = x[tuple(slice(n // CELL * CELL) for n in x.shape)][None, None]
    cells = cell_means(whole, (CELL,) * x.ndim)
    if model.scale.all() and not np.ptp(model.spectrum) and not np.isnan(cells).all():
        means = np.nanquantile(cells, QUANTILES)
        variances = model.factor(means[None, None])[0, 0] * model.sigma()[0, 0] ** 2

        def misfit(sigma: float) -> float:
            expected = np.interp(means, *_table(low, high, sigma)[1:])
            return np.sqrt(np.mean(np.log(variances / expected) ** 2))

        sigma = min(np.sqrt(variances.max()) * np.linspace(0.9, 1.5, 25), key=misfit)
        if misfit(sigma) < (MOST_MISFIT if np.any(model.curve) else MOST_FLAT_MISFIT):
            return low, high, sigma
    return 0, 0, 0


def unclip(x: Array, clipping: Array) -> Array:
    """Turn estimates of the clipped mean into ones of the mean, in place."""
    for index in zip(*np.nonzero(clipping[..., 2]), strict=True):
        true, clipped, _ = _table(*clipping[index])
        x[index] = np.interp(x[index], clipped, true)
    return x


def _table(low: float, high: float, sigma: float) -> tuple[Array, Array, Array]:
    """Means between the limits, and their mean and variance after clipping."""
    means = np.linspace(low, high, 256)
    return means, *clipped_moments(means, sigma, low, high)
