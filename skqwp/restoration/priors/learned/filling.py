"""The network again, with weights that mend what the annealed loop leaves in gaps."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from skqwp._typing import Array
from skqwp.restoration.noise.model import Noise
from skqwp.restoration.priors.base import Prior
from skqwp.restoration.priors.learned.inputs import (
    CELL,
    Inputs,
    describe,
    lowpass,
    whole_cells,
)
from skqwp.restoration.priors.learned.network import predict_noise
from skqwp.restoration.units import mix
from skqwp.restoration.weights import load_weights

OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
LEAST_CORRELATION = 0.5  # between the detail of three channels that count as colours
LEAST_DETAIL = 0.03  # of a window's: the scale of a part that is blank


@dataclass(frozen=True)
class Filling(Prior):
    """Keeps the values that have no noise, and corrects the others."""

    def denoise(self, x: Array, noise: Noise, pilot: Array | None = None) -> Array:
        missing = np.broadcast_to(noise.sigma > 0, x.shape)[noise.inside]
        # The network has seen no margin of invented values, so it gets a mirror image.
        widths = [
            CELL * (n < whole) for n, whole in zip(missing.shape, x.shape, strict=True)
        ]
        part, missing = (
            np.pad(a, [(w, w) for w in widths], "symmetric")
            for a in (x[noise.inside], missing)
        )
        for _ in range(2):  # the second pass, on the transpose, finds other errors
            part = part - missing * _errors(part, missing)
            part, missing = part.swapaxes(2, 3), missing.swapaxes(2, 3)
        result = x.copy()
        result[noise.inside] = part[tuple(slice(w, -w or None) for w in widths)]
        return result


def describe_gaps(x: Array, missing: Array) -> tuple[Inputs, Array]:
    """Return the inputs for one or three channels, and the way back from the output.

    The error follows the detail around it, so that takes the place of σ. The mask takes
    the place of σ's relief.
    """
    x = np.ascontiguousarray(x)  # or sums would round by the batch's layout
    x = (x - x.mean((2, 3), keepdims=True)).astype("f4")
    scale = np.sqrt(np.mean(_fine(x) ** 2, (2, 3)))[..., None]
    signs = np.where(np.sum(x**2 * x, (1, 2, 3)) < 0, -1, 1)[:, None, None]
    rotation = OPPONENT if x.shape[1] == 3 else np.ones((1, 1))
    x = mix(signs * rotation / np.where(scale > 0, scale, 1).swapaxes(1, 2), x)
    detail = np.mean(_fine(x) ** 2, axis=1, keepdims=True)
    sigma = np.sqrt(lowpass(detail) + LEAST_DETAIL**2)
    inputs = describe(x, Noise.white(sigma))._replace(relief=missing.astype("f4"))
    return inputs, (signs * scale * rotation.T).astype("f4")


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
    inputs, back = describe_gaps(whole_cells(x), whole_cells(missing))
    error = mix(back, predict_noise(load_weights(__package__, "filling"), inputs))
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
