"""The network that ``examples/training/train_prior.py`` trains, for pictures.

The 128 bands of the packets are channels on a grid of 8×8 cells, where a convolution is
cheap and sees far. One hidden layer there gives each coefficient a gain. A U-Net at a
half, a quarter and an eighth of the size then corrects what the gains removed.
Each layer's weights have its inputs' axes before its outputs'.
"""

import numpy as np
from scipy.special import expit

from skqwp._typing import Array
from skqwp.restoration.priors.learned.inputs import Inputs, packets
from skqwp.restoration.priors.learned.layers import (
    LEAK,
    apply,
    feature_map,
    interior,
    neighbourhoods,
    quads,
)
from skqwp.restoration.weights import Weights


def predict_noise(weights: Weights, inputs: Inputs) -> Array:
    """Return the noise in pictures of one or three channels."""
    removed, hidden = _shrink(weights, inputs)
    removed /= inputs.sigma
    # Very strong detail saturates, so that the correction stays of the noise's size.
    kept = (inputs.detail / inputs.sigma - removed) / 4
    kept /= np.sqrt(1 + kept**2 / 64)
    planes = kept, removed, inputs.relief
    hidden = np.moveaxis(hidden, 1, 3)
    removed += _refine(weights, planes, hidden, inputs.condition)
    removed *= inputs.sigma
    # A blank channel, such as a grey picture's colour, must not gain a faint echo.
    there, found = (np.linalg.norm(a, axis=(2, 3)) for a in (inputs.detail, removed))
    return removed * np.minimum(1, 2 * there / found.clip(1e-30))[..., None, None]


def _shrink(weights: Weights, inputs: Inputs) -> tuple[Array, Array]:
    """Return what the gains remove, and the hidden layer of each channel."""
    n_samples, n_channels, rows, columns, n_bands = inputs.energy.shape
    energy, grid = (
        feature_map(n_samples * n_channels, rows, columns, n_bands),
        (rows, columns),
    )
    interior(energy)[...] = inputs.energy.reshape(-1, *grid, n_bands)
    bias = inputs.condition @ weights["gain.condition"] + weights["gain.hidden.bias"]
    hidden = np.empty((len(energy), *grid, bias.shape[-1]), "f4")
    hidden[...] = bias.reshape(len(hidden), 1, 1, -1)
    apply(weights["gain.hidden"], neighbourhoods(energy), hidden)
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
    halved = n_samples, height // 2, width // 2
    start = feature_map(*halved, n_channels * len(planes) * 4)
    for index, plane in enumerate(planes):
        slots = interior(start).reshape(*halved, n_channels, len(planes), 2, 2)
        slots[..., index, :, :] = _as_quads(plane)

    condition = condition.reshape(n_samples, 1, -1)
    code = condition @ weights["embed"][: condition.shape[2]] + weights["embed.bias"]
    maps = []
    for scale in range(3):
        bias = code.clip(0) @ weights[f"bias.{scale}"] + weights[f"bias.{scale}.bias"]
        x = feature_map(
            n_samples, height >> scale + 1, width >> scale + 1, bias.shape[2]
        )
        interior(x)[...] = bias[:, None]
        maps.append(x)

    head = weights["head"][:, :, : start.shape[-1]]
    apply(head, neighbourhoods(start), interior(maps[0]))
    apply(weights["join"][: hidden[0, 0, 0].size], hidden, interior(maps[2]))
    scratch = [np.zeros_like(x) for x in maps]
    for scale in range(2):
        _residual_blocks(weights, f"encode.{scale}", maps[scale], scratch[scale])
        apply(weights[f"down.{scale}"], quads(maps[scale]), interior(maps[scale + 1]))
    _residual_blocks(weights, "middle", maps[2], scratch[2])
    for scale in reversed(range(2)):
        apply(weights[f"up.{scale}"], interior(maps[scale + 1]), quads(maps[scale]))
        _residual_blocks(weights, f"decode.{scale}", maps[scale], scratch[scale])

    correction, used = np.empty_like(planes[0]), np.s_[..., : 4 * n_channels]
    _as_quads(correction)[...] = weights["tail.bias"][used].reshape(-1, 2, 2)
    apply(weights["tail"][used], neighbourhoods(maps[0]), _as_quads(correction))
    return correction


def _residual_blocks(weights: Weights, name: str, x: Array, scratch: Array) -> None:
    index = 0
    while (first := f"{name}.{index}.first") in weights:
        bias = weights[f"{first}.bias"]
        apply(weights[first], neighbourhoods(x), interior(scratch), rectify=bias)
        apply(weights[f"{name}.{index}.second"], neighbourhoods(scratch), interior(x))
        index += 1


def _as_quads(x: Array) -> Array:
    """View pictures as ``(sample, row, column, channel, 2, 2)``, at half the size."""
    n_samples, n_channels, height, width = x.shape
    x = x.reshape(n_samples, n_channels, height // 2, 2, width // 2, 2)
    return x.transpose(0, 2, 4, 1, 3, 5)
