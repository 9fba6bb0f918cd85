"""The layers of a U-Net, as matrix products in cache-sized blocks.

A feature map is ``(sample, *places, channel)``, framed by one place of zeros. A layer
is one product between two views whose samples and places agree. Its weights have the
axes of its inputs before those of its outputs.
"""

from math import prod

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skqwp._utils.blocks import Block, blocks
from skqwp._utils.parallel import thread_map
from skqwp._utils.typing import Array, Shape
from skqwp.networks import winograd
from skqwp.networks.weights import Weights

BLOCK_VALUES = 2**19  # This much of a layer's input is copied into one matrix.
LEAST_WINOGRAD_PLACES = 500  # On smaller maps, the plain sum is faster.
LEAK = 0.1  # The rectifier's slope below zero, which keeps units alive in training.


def feature_map(n_samples: int, shape: Shape, n_channels: int) -> Array:
    return np.zeros((n_samples, *(n + 2 for n in shape), n_channels), "f4")


def interior(x: Array) -> Array:
    return x[(slice(None), *[slice(1, -1)] * (x.ndim - 2))]


def _neighbourhoods(x: Array) -> Array:
    """View the 3 places around each along all axes: the input of a convolution."""
    space = tuple(range(1, x.ndim - 1))
    return np.moveaxis(sliding_window_view(x, (3,) * len(space), space), x.ndim - 1, -1)


def halved(x: Array) -> Array:
    """View ``(sample, *places, channel)`` in groups of 2 along all axes.

    Each group is one place of the next coarser scale, and its axes follow the places.
    """
    pairs = [length for n in x.shape[1:-1] for length in (n // 2, 2)]
    end = len(pairs) + 1
    x = x.reshape(len(x), *pairs, x.shape[-1])
    return x.transpose(0, *range(1, end, 2), *range(2, end, 2), end)


def apply(
    weights: Array, source: Array, target: Array, *, rectify: Array | None = None
) -> None:
    """Add the layer's output to `target`. One of the two has a single axis of values.

    With a bias to `rectify`, overwrite it with their sum after the rectifier instead.
    """
    n_shared = min(source.ndim, target.ndim) - 1
    n_inputs = prod(source.shape[n_shared:])
    matrix = weights.reshape(n_inputs, -1)

    def run(block: Block) -> None:
        # Each sample has its own product, so that its rounding ignores the batch.
        out = target[block]
        rows = source[block].reshape(len(out), -1, n_inputs)
        _store((rows @ matrix).reshape(out.shape), out, rectify)

    thread_map(run, blocks(source.shape[:n_shared], BLOCK_VALUES // max(matrix.shape)))


def convolve(
    weights: Array, x: Array, target: Array, *, rectify: Array | None = None
) -> None:
    """As `apply`, for a layer over the 3 places around each of a feature map."""
    _, n_rows, *others, _ = target.shape
    is_small = n_rows < winograd.STRIP or n_rows * prod(others) < LEAST_WINOGRAD_PLACES
    if is_small or len(others) != 1:
        return apply(weights, _neighbourhoods(x), target, rectify=rectify)
    matrices = winograd.transform_kernel(weights)

    def run(block: Block) -> None:
        samples, strips = block
        top, bottom = winograd.STRIP * strips.start, winograd.STRIP * strips.stop
        result = winograd.convolve_strips(matrices, x[samples, top : bottom + 2])
        _store(result, target[samples, top:bottom], rectify)

    n_strips = -(-n_rows // winograd.STRIP)
    strip_values = winograd.N_POINTS * x.shape[2] * max(weights.shape[2:])
    thread_map(run, blocks((len(x), n_strips), BLOCK_VALUES // strip_values))


def _store(result: Array, out: Array, rectify: Array | None) -> None:
    if rectify is None:
        out += result
    else:
        result += rectify
        np.maximum(result, LEAK * result, out=out)


def u_net(weights: Weights, maps: list[Array]) -> None:
    """Go down through `maps`, each half as large as the last, and up to the first."""
    scratch, finer = [np.zeros_like(x) for x in maps], range(len(maps) - 1)
    for k in finer:
        _residual_blocks(weights, f"encode.{k}", maps[k], scratch[k])
        apply(weights[f"down.{k}"], halved(interior(maps[k])), interior(maps[k + 1]))
    _residual_blocks(weights, "middle", maps[-1], scratch[-1])
    for k in reversed(finer):
        apply(weights[f"up.{k}"], interior(maps[k + 1]), halved(interior(maps[k])))
        _residual_blocks(weights, f"decode.{k}", maps[k], scratch[k])


def fold(planes: tuple[Array, ...]) -> Array:
    """Return a feature map of half the size, with `planes` as its channels.

    Those are ``(sample, channel, *places)``. The map runs over their channels, then
    over the planes, then over the places of a group.
    """
    n_samples, n_channels, *shape = planes[0].shape
    half, group = tuple(n // 2 for n in shape), (2,) * len(shape)
    x = feature_map(n_samples, half, n_channels * len(planes) * prod(group))
    slots = interior(x).reshape(n_samples, *half, n_channels, len(planes), *group)
    for slot, plane in zip(np.moveaxis(slots, -len(group) - 1, 0), planes, strict=True):
        slot[...] = _by_group(plane)
    return x


def unfold(weights: Weights, x: Array, n_channels: int) -> Array:
    """Apply the last layer, and return its output at twice the size, channels first."""
    *places, _ = interior(x).shape
    used = np.s_[..., : n_channels * 2 ** (x.ndim - 2)]
    output = np.tile(weights["tail.bias"][used], (*places, 1))
    convolve(weights["tail"][used], x, output)
    result = np.empty((len(x), n_channels, *(2 * n for n in places[1:])), "f4")
    groups = _by_group(result)
    groups[...] = output.reshape(groups.shape)
    return result


def _by_group(x: Array) -> Array:
    """View ``(sample, channel, *places)`` as ``(sample, *halved, channel, *group)``."""
    return np.moveaxis(halved(np.moveaxis(x, 1, -1)), -1, x.ndim - 1)


def _residual_blocks(weights: Weights, name: str, x: Array, scratch: Array) -> None:
    index = 0
    while (first := f"{name}.{index}.first") in weights:
        bias = weights[f"{first}.bias"]
        convolve(weights[first], x, interior(scratch), rectify=bias)
        convolve(weights[f"{name}.{index}.second"], scratch, interior(x))
        index += 1
