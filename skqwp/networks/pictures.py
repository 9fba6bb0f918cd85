"""The network that ``examples/training/train_prior.py`` trains, for pictures.

The 128 bands of the packets are channels on a grid of 8×8 cells, where a convolution is
cheap and sees far. One hidden layer there gives each coefficient a gain. A U-Net at a
half, a quarter and an eighth of the size then corrects what the gains removed.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from skqwp._utils.typing import Array, Shape
from skqwp.networks.layers import (
    LEAK,
    apply,
    convolve,
    feature_map,
    fold,
    interior,
    u_net,
    unfold,
)
from skqwp.networks.weights import Weights
from skqwp.packets.plan import Plan
from skqwp.packets.spinning import Spin

ORDER = 2
LEVELS = (3, 3)
CELL = 8  # Each cell of this side has one coefficient in each band.


class Inputs(NamedTuple):
    """Arrays that start with ``(sample, channel)``, in single precision."""

    z: Array  # (band, row, column): the coefficients of `detail`
    energy: Array  # (row, column, band): the log of their energy over the noise's
    guide: Array | None  # the same for the other channels, if there are any
    detail: Array  # the picture less its local mean
    sigma: Array
    log_sigma: Array  # the log of σ, less the first channel's local mean of that
    condition: Array  # (input,): the spectrum, and what kind of picture it is


def packets(shape: Shape) -> Spin:
    """Return the transform, shifted to put each packet in the middle of its cell."""
    return Spin(Plan(shape, ORDER, LEVELS), (1 - CELL, 1 - CELL))


def saturate(detail: Array) -> Array:
    """Bound strong detail, over σ, so that a correction stays of the noise's size."""
    detail = detail / 4
    detail /= np.sqrt(1 + detail**2 / 64)
    return detail


def predict_noise(weights: Weights, inputs: Inputs) -> Array:
    """Return the noise in pictures of one or three channels."""
    removed, hidden = _shrink(weights, inputs)
    removed /= inputs.sigma
    planes = saturate(inputs.detail / inputs.sigma - removed), removed, inputs.log_sigma
    hidden = np.moveaxis(hidden, 1, 3).reshape(len(hidden), *hidden.shape[2:4], -1)
    removed += _refine(weights, planes, hidden, inputs.condition)
    removed *= inputs.sigma
    # A blank channel, such as a grey picture's colour, must not gain a faint echo.
    there, found = (np.linalg.norm(a, axis=(2, 3)) for a in (inputs.detail, removed))
    return removed * np.minimum(1, 2 * there / found.clip(1e-30))[..., None, None]


def _shrink(weights: Weights, inputs: Inputs) -> tuple[Array, Array]:
    """Return what the gains remove, and the hidden layer of each channel."""
    n_samples, n_channels, rows, columns, n_bands = inputs.energy.shape
    grid = rows, columns
    energy = feature_map(n_samples * n_channels, grid, n_bands)
    interior(energy)[...] = inputs.energy.reshape(-1, *grid, n_bands)
    bias = inputs.condition @ weights["gain.condition"] + weights["gain.hidden.bias"]
    hidden = np.empty((len(energy), *grid, bias.shape[-1]), "f4")
    hidden[...] = bias.reshape(len(hidden), 1, 1, -1)
    convolve(weights["gain.hidden"], energy, hidden)
    logit = interior(energy) * weights["gain.own"]
    if inputs.guide is not None:
        guide = inputs.guide.reshape(logit.shape)
        apply(weights["gain.guide"], guide, hidden)
        logit += guide * weights["gain.other"]
    apply(weights["gain.output"], np.maximum(hidden, LEAK * hidden, out=hidden), logit)
    dropped = expit(1 - weights["gain.output.bias"] - logit)
    z = inputs.z * np.moveaxis(dropped, -1, 1).reshape(inputs.z.shape)
    removed = packets(inputs.detail.shape[2:]).inverse(z)
    return removed, hidden.reshape(n_samples, n_channels, *grid, -1)


def _refine(
    weights: Weights, planes: tuple[Array, ...], hidden: Array, condition: Array
) -> Array:
    """Return the U-Net's correction. A grey picture uses each layer's first part."""
    n_samples, n_channels, height, width = planes[0].shape
    condition = condition.reshape(n_samples, 1, -1)
    code = condition @ weights["embed"][: condition.shape[2]] + weights["embed.bias"]
    maps = []
    for scale in range(3):
        bias = code.clip(0) @ weights[f"bias.{scale}"] + weights[f"bias.{scale}.bias"]
        shape = height >> scale + 1, width >> scale + 1
        x = feature_map(n_samples, shape, bias.shape[2])
        interior(x)[...] = bias[:, None]
        maps.append(x)

    start = fold(planes)
    head = weights["head"][:, :, : start.shape[-1]]
    convolve(head, start, interior(maps[0]))
    apply(weights["join"][: hidden[0, 0, 0].size], hidden, interior(maps[2]))
    u_net(weights, maps)
    return unfold(weights, maps[0], n_channels)
