"""A picture's noise model, from the trained estimator and checks for known causes."""

from math import isqrt

import numpy as np
from scipy import ndimage

from skqwp._utils.arrays import Array, deviation, per_channel
from skqwp._utils.neighbours import cell_means
from skqwp.restoration.noise.clipping import find_clipping, piles_up
from skqwp.restoration.noise.damaged import gapped_sigma
from skqwp.restoration.noise.jpeg import with_jpeg
from skqwp.restoration.noise.model import Model
from skqwp.restoration.noise.pictures.cells import CELL, plane_quantiles
from skqwp.restoration.noise.pictures.fit import fit_model

LEAST_SIDE = 32  # In a smaller picture, only white noise can be told from detail.
POOLED_SIDE = 64  # Smaller frames are pooled side by side, and get no map.
MOST_ALONE = 16  # So many of the larger ones are also estimated on their own.
CLEAN_FRACTION = 0.1  # A channel with this fraction of another's noise is clean.
DOUBTFUL_FRACTION = 0.25  # With this fraction, it may be.
QUIET_QUANTILE = np.full(1, 0.2)  # The cell at this quantile gives a rough scale.
SCENE_RANGE = np.array([0.02, 0.98])  # The quantiles that bound a scene's values.
GLARE_RANGES = 10  # A glare lies this many such ranges beyond them.
DENSE_FRACTION = 0.7  # A cell is dense if so many of its values differ from the next.
LEAST_STEP = 1e-5  # Of the deviation. Values that differ by less count as equal.
DRAWING_FRACTION = 0.03  # In a drawing, fewer of the cells with any detail are dense.


def picture_noise(x: Array, *, pooled: bool = False) -> Model:
    """Return the model of each picture or, if they are `pooled`, one for all."""
    if not pooled:
        return _estimate(x)
    if min(x.shape[2:]) < POOLED_SIDE:
        return _estimate(_side_by_side(x))._replace(log_map=None)
    stacked = np.concatenate(x[:, :, : x.shape[2] // CELL * CELL], axis=1)[None]
    model = _estimate(stacked, n_frames=len(x))
    # The network was trained on single frames. So take the geometric mean of the
    # pooled σ and the frames' own.
    alone = _estimate(x[:: len(x) // MOST_ALONE + 1]).sigma().sum(axis=1)
    together = model.sigma().sum()
    ratio = np.sqrt(np.mean((alone / together) ** 2)) if together else 1
    return model.times(np.sqrt(ratio))


def _estimate(x: Array, n_frames: int = 1) -> Model:
    if min(x.shape[2:]) < LEAST_SIDE:
        return Model.white(gapped_sigma(x), x)

    x = _without_glare(x)
    scale, contrast = quiet_steps(x), deviation(x)
    model = fit_model(x, scale, n_frames)
    # A channel that may be clean or clipped is looked at again, on its own.
    sigma, clipping = model.sigma(), np.zeros((*scale.shape, 3))
    doubtful = _far_below(sigma, contrast, DOUBTFUL_FRACTION)
    doubtful |= _far_below(scale, contrast, DOUBTFUL_FRACTION)
    piled = piles_up(x)
    if (chosen := doubtful & (scale > 0) | piled).any():
        alone = fit_model(x[chosen][:, None], scale[chosen][:, None], n_frames)
        sigma[chosen] = alone.sigma()[:, 0]
        clipping[chosen] = find_clipping(x[chosen], alone) * piled[chosen][:, None]
    if scale[clean := doubtful & _far_below(sigma, contrast, CLEAN_FRACTION)].any():
        model = fit_model(x, scale * ~clean, n_frames)
    model = with_jpeg(model._replace(clipping=clipping), x)
    # What is flat in the whole batch costs no time.
    curve, log_map = (a if np.any(a) else None for a in (model.curve, model.log_map))
    return model._replace(curve=curve, log_map=log_map)


def _without_glare(x: Array) -> Array:
    """Make gaps of lights far beyond the scene's range, which mislead the network."""
    some = x[..., ::3, ::3]
    low, high = np.moveaxis(plane_quantiles(some, ~np.isnan(some), SCENE_RANGE), 2, 0)
    beyond = np.maximum(x - per_channel(high, x), per_channel(low, x) - x)
    span = per_channel(np.where(high > low, high - low, np.inf), x)
    if not (cores := beyond > GLARE_RANGES * span).any():
        return x
    glare = ndimage.binary_propagation(cores, np.ones((1, 1, 3, 3)), beyond > span)
    return np.where(ndimage.maximum_filter(glare, CELL + 1, axes=(2, 3)), np.nan, x)


def _far_below(sigma: Array, contrast: Array, fraction: float) -> Array:
    """Which channels have far less noise than another, also for their contrast."""
    both = np.array([sigma, sigma / np.where(contrast > 0, contrast, 1)])
    return (both < fraction * both.max(axis=2, keepdims=True)).all(axis=0)


def quiet_steps(x: Array) -> Array:
    """Return a rough scale of each channel's noise: its steps in the quieter cells.

    It is zero for a drawing, such as an alpha channel: blank but for lines and edges.
    """
    scale = _quiet_steps(x)
    for index in zip(*np.nonzero(scale == 0), strict=True):
        # A picture that was enlarged by repeating its pixels only looks like a drawing.
        rows, columns = (_distinct_lines(x[index], axis) for axis in (0, 1))
        if min(len(rows), len(columns)) > 2 * CELL:
            original = x[index][np.ix_(rows, columns)]
            scale[index] = _quiet_steps(original[None, None]).item()
    return scale


def _distinct_lines(x: Array, axis: int) -> Array:
    """The lines that differ from the next, if they are spread evenly. Else none."""
    lines = np.flatnonzero((abs(np.diff(x, axis=axis)) > 0).any(axis=1 - axis))
    return lines if len(lines) > 1 and np.ptp(np.diff(lines)) <= 1 else lines[:0]


def _quiet_steps(x: Array) -> Array:
    unit = deviation(x)
    x = x / per_channel(np.where(unit > 0, unit, 1), x)
    rows, columns = ((n - 1) // CELL * CELL for n in x.shape[2:])
    down, across = (
        np.diff(x, axis=k)[..., :rows, :columns].astype("f4") for k in (2, 3)
    )
    squares = np.nan_to_num(down**2 + across**2)
    energy, density = (
        cell_means(a, (CELL, CELL)) for a in (squares, 1.0 * (squares > LEAST_STEP**2))
    )
    quiet = np.sqrt(plane_quantiles(energy, density > 0, QUIET_QUANTILE)[..., 0] / 4)
    dense, detailed = ((density > f).sum(axis=(2, 3)) for f in (DENSE_FRACTION, 0))
    sparse = dense < DRAWING_FRACTION * detailed
    # Rare photons are sparse too, but they have the second differences of white noise.
    edges = np.sum(np.diff(down, axis=3) ** 2, (2, 3)) < 0.75 * squares.sum(axis=(2, 3))
    return unit * np.where(sparse & edges, 0, np.where(quiet > 0, quiet, 1))


def _side_by_side(x: Array) -> Array:
    """Join frames into one picture that is about square, leaving out the odd ones."""
    across = isqrt(len(x))
    grid = x[: len(x) // across * across].reshape(-1, across, *x.shape[1:])
    return np.block([list(row) for row in grid])[None]
