"""The network for pictures, with weights that correct what the loop leaves in gaps."""

import numpy as np
from scipy import ndimage

from skqwp._utils.arrays import Array, mix
from skqwp.networks.backend import load_weights
from skqwp.networks.pictures import CELL, FILLING, Inputs, predict_noise
from skqwp.restoration.denoisers.learned.inputs import (
    lowpass,
    picture_inputs,
    whole_cells,
)
from skqwp.restoration.noise.model import Noise
from skqwp.restoration.units import OPPONENT

# Three channels count as colours if their detail correlates this much.
LEAST_CORRELATION = 0.5
LEAST_DETAIL = 0.03  # A blank part counts as having this fraction of the mean detail.


def fill_by_network(x: Array, missing: Array) -> Array:
    """Correct the missing values of pictures."""
    # The network has seen no margin of invented values, so it gets a mirror image.
    margins = [(0, 0), (0, 0), (CELL, CELL), (CELL, CELL)]
    x, missing = (np.pad(a, margins, "symmetric") for a in (x, missing))
    for _ in range(2):  # The second pass, on the transpose, finds other errors.
        x = x - missing * _errors(x, missing)
        x, missing = x.swapaxes(2, 3), missing.swapaxes(2, 3)
    return x[..., CELL:-CELL, CELL:-CELL]


def gap_inputs(x: Array, missing: Array) -> tuple[Inputs, Array]:
    """Return the inputs for one or three channels, and the way back from the output.

    The error follows the detail around it, so that takes the place of σ. The mask takes
    the place of σ's logarithm.
    """
    x = np.ascontiguousarray(x)  # Otherwise rounding would depend on the batch.
    x = (x - x.mean((2, 3), keepdims=True)).astype("f4")
    scale = np.sqrt(np.mean(_fine(x) ** 2, (2, 3)))[..., None]
    signs = np.where(np.sum(x**2 * x, (1, 2, 3)) < 0, -1, 1)[:, None, None]
    rotation = OPPONENT if x.shape[1] == 3 else np.ones((1, 1))
    x = mix(signs * rotation / np.where(scale > 0, scale, 1).swapaxes(1, 2), x)
    detail = np.mean(_fine(x) ** 2, axis=1, keepdims=True)
    sigma = np.sqrt(lowpass(detail) + LEAST_DETAIL**2)
    inputs = picture_inputs(x, Noise.white(sigma))
    back = (signs * scale * rotation.T).astype("f4")
    return inputs._replace(log_sigma=missing.astype("f4")), back


def _errors(x: Array, missing: Array) -> Array:
    """Take three colours together, and all other channels alone."""
    coloured = np.array([_has_colours(sample) for sample in x])
    error, alone = np.zeros(x.shape, "f4"), missing.sum(axis=(2, 3)) > 0
    if coloured.any():
        error[coloured, :3] = _error(x[coloured, :3], missing[coloured, :3])
        alone[coloured, :3] = False
    if alone.any():
        error[alone] = _error(x[alone][:, None], missing[alone][:, None])[:, 0]
    return error


def _error(x: Array, missing: Array) -> Array:
    inputs, back = gap_inputs(whole_cells(x), whole_cells(missing))
    error = mix(back, predict_noise(load_weights("filling"), inputs, FILLING))
    return error[..., : x.shape[2], : x.shape[3]]


def _has_colours(x: Array) -> bool:
    if len(x) not in (3, 4):
        return False
    detail = _fine(x[:3]).reshape(3, -1)
    covariance = detail @ detail.T
    spread = np.sqrt(covariance.diagonal())
    return bool((covariance > LEAST_CORRELATION * np.outer(spread, spread)).all())


def _fine(x: Array) -> Array:
    return x - ndimage.uniform_filter(x, 3, axes=(-2, -1))
