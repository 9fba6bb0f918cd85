"""The error of strong JPEG compression, found from the steps that it left."""

import numpy as np
from scipy import fft, ndimage

from skqwp._utils.arrays import Array
from skqwp.restoration.noise.damaged import rounding_sigma
from skqwp.restoration.noise.model import Model
from skqwp.restoration.units import OPPONENT, Units
from skqwp.tiling.survey import JPEG_BLOCK as BLOCK

MOST_BLOCKS = 2000  # More blocks would show the steps no better.
LEAST_BLOCKS = 12  # Fewer could lie on a lattice by chance.
LUMA = np.array([0.299, 0.587, 0.114])  # JPEG's brightness, from RGB.
# The error's power in brightness and in two opponent colours, over that in a grey
# picture. All three channels share the first. The others were measured on photographs.
COMPONENT_POWERS = (3, 0.6, 0.3)
# Finer steps, which a quality above 70 or so has, leave nothing worth removing.
STEPS = np.arange(6, 256)
LEAST_FIT = 0.6  # The mean cosine of the coefficients' phases on the right lattice.
LEAST_SEAM = 0.1  # The fraction by which the seams of blocks stand out in energy.
MOST_SEAM = 2.5  # Seams with this many times the usual detail are the scene's own.


def jpeg_sigma(step: float) -> float:
    """Return the σ for the mean step of the nine lowest frequencies, in grey levels.

    The rule is that of Foi, Katkovnik and Egiazarian's shape-adaptive DCT.
    """
    return 0.83 * step**0.65


def with_jpeg(model: Model, x: Array) -> Model:
    """Describe JPEG's error instead, in the pictures where it outweighs the noise."""
    error = np.array(list(map(_jpeg_error, x)))
    compressed = error.mean(axis=1) > model.sigma().mean(axis=1)
    if not compressed.any():
        return model
    n_channels = x.shape[1]
    rotation, power = np.eye(n_channels), np.ones((n_channels, 1, 1))
    if n_channels >= 3:
        rotation[:3, :3], power[:3, 0, 0] = OPPONENT, COMPONENT_POWERS
    # Where they are None, the curve, the map and the clipping become zeros.
    white = Model(error, power, rotation, principal=Units.of(x, error).rotation)

    def choose(new: Array | None, old: Array | None) -> Array | None:
        if old is None:
            return None
        where = compressed.reshape(-1, *(1,) * (old.ndim - 1))
        return np.where(where, 0 if new is None else new, old)

    chosen = Model._make(map(choose, white, model))
    return chosen._replace(compressed=compressed[:, None])


def blockiness(x: Array) -> float:
    """Return the variance of the error in one smooth channel, from its blocks' seams.

    They show at any quality, wherever the grid starts. NaN marks a gap.
    """
    if min(x.shape[-2:]) < 4 * BLOCK:
        return 0
    variances = []
    for axis in (-2, -1):
        steps = np.moveaxis(np.nan_to_num(np.diff(x, 1, axis)) ** 2, axis, 0)
        detail = [steps[phase::BLOCK].mean() for phase in range(BLOCK)]
        if max(detail) > MOST_SEAM * np.median(detail):
            return 0
        # A step gives a third difference of twice its height, and holds two errors.
        squares = np.moveaxis(np.nan_to_num(np.diff(x, 3, axis)) ** 2, axis, 0)
        around = ndimage.uniform_filter1d(squares, BLOCK + 1, axis=0)
        ratios, energies = (
            np.array([a[phase::BLOCK].mean() for phase in range(BLOCK)])
            for a in (squares / around.clip(1e-12), squares)
        )
        *_, second, first = np.sort(ratios) - np.median(ratios)
        chance = 8 / np.sqrt(squares.size / BLOCK)
        if first < max(LEAST_SEAM, chance, 1.5 * second):
            return 0
        variances.append((energies[ratios.argmax()] - energies.min()) / 8)
    return min(variances)


def _jpeg_error(x: Array) -> Array:
    """The σ of each channel of one picture, or 0 if it shows no steps."""
    error = np.zeros(len(x))
    if len(x) in (1, 3, 4) and (level := rounding_sigma(x[None, :1])[0, 0] * 12**0.5):
        levels = (x[:3] - np.nanmin(x[:3])) / level
        # The colours may come in either order.
        greys = list(levels)
        if len(x) > 1:
            greys = [np.tensordot(w, levels, 1) for w in (LUMA, LUMA[::-1])]
        error[:3] = level * jpeg_sigma(max(map(_mean_step, greys)))
    return error


def grid_offset(x: Array) -> tuple[int, ...]:
    """Return the row and the column of one picture at which JPEG's blocks start."""
    offsets = []
    for axis in (0, 1):
        # Roots keep a few strong edges from outweighing the many faint seams.
        steps = np.sqrt(np.nan_to_num(abs(np.diff(x, axis=axis)))).sum(axis=1 - axis)
        phases = (np.arange(len(steps)) + 1) % BLOCK
        means = np.bincount(phases, steps) / np.bincount(phases).clip(1)
        offsets.append(int(means.argmax()))
    return tuple(offsets)


def _mean_step(grey: Array) -> float:
    """The mean step of the lowest frequencies, on the usual grid or the seams'."""
    offsets = {(0, 0), grid_offset(grey)}
    return max(_step_on_grid(grey[top:, left:]) for top, left in offsets)


def _step_on_grid(grey: Array) -> float:
    rows, columns = (n // BLOCK for n in grey.shape)
    grid = grey[: rows * BLOCK, : columns * BLOCK].reshape(rows, BLOCK, columns, BLOCK)
    blocks = grid.swapaxes(1, 2).reshape(-1, BLOCK, BLOCK)
    blocks = blocks[:: len(blocks) // MOST_BLOCKS + 1]
    coefficients = fft.dctn(blocks, axes=(1, 2), norm="ortho")[:, :3, :3].reshape(-1, 9)
    # The mean is left out, since an offset would move it off its lattice.
    steps = [_lattice(values[abs(values) > 3]) for values in coefficients.T[1:]]
    found = [step for step in steps if step]
    return float(np.mean(found)) if len(found) >= 5 else 0.0


def _lattice(values: Array) -> int:
    """The widest step whose multiples hold the values, or 0."""
    levels, counts = np.unique(abs(values).round(), return_counts=True)
    # A drawing repeats a few values, which lie on some lattice by chance.
    if len(values) < LEAST_BLOCKS or len(np.unique(values.round(3))) < LEAST_BLOCKS / 2:
        return 0
    fit = np.cos(2 * np.pi * levels / STEPS[:, None]) @ counts / len(values)
    # Small values lie near the zero of any wide lattice.
    fit[1.2 * np.median(abs(values)) < STEPS] = 0
    good = STEPS[fit > max(LEAST_FIT, fit.max() - 0.02)]
    return int(good.max(initial=0))
