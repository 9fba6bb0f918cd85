"""Convolutions as matrix products in cache-sized blocks.

Their input is ``(sample, *places, channel)``, framed by one place of zeros. Their
weights have the axes of the taps, the inputs and the outputs.
"""

from math import prod

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skqwp._utils.arrays import Array
from skqwp._utils.blocks import Block, blocks
from skqwp._utils.parallel import thread_map
from skqwp.networks import winograd

BLOCK_VALUES = 2**19  # This much of a layer's input is copied into one matrix.
LEAST_WINOGRAD_PLACES = 500  # On smaller maps, the plain sum is faster.
LEAK = 0.1  # The rectifier's slope below zero, which keeps units alive in training.


def framed(x: Array) -> Array:
    n_samples, *shape, n_channels = x.shape
    result = np.zeros((n_samples, *(n + 2 for n in shape), n_channels), "f4")
    interior(result)[...] = x
    return result


def interior(x: Array) -> Array:
    return x[(slice(None), *[slice(1, -1)] * (x.ndim - 2))]


def convolve(
    weights: Array, x: Array, target: Array, *, rectify: Array | None = None
) -> None:
    """Add the convolution of `x` to `target`.

    With a bias to `rectify`, overwrite it with their sum after the rectifier instead.
    """
    _, n_rows, *others, _ = target.shape
    is_small = n_rows < winograd.STRIP or n_rows * prod(others) < LEAST_WINOGRAD_PLACES
    if is_small or len(others) != 1:
        return _convolve_plainly(weights, x, target, rectify)
    matrices = winograd.transform_kernel(weights)

    def run(block: Block) -> None:
        samples, strips = block
        top, bottom = winograd.STRIP * strips.start, winograd.STRIP * strips.stop
        result = winograd.convolve_strips(matrices, x[samples, top : bottom + 2])
        _store(result, target[samples, top:bottom], rectify)

    n_strips = -(-n_rows // winograd.STRIP)
    strip_values = winograd.N_POINTS * x.shape[2] * max(weights.shape[2:])
    thread_map(run, blocks((len(x), n_strips), BLOCK_VALUES // strip_values))


def _convolve_plainly(
    weights: Array, x: Array, target: Array, rectify: Array | None
) -> None:
    space = tuple(range(1, x.ndim - 1))
    taps = np.moveaxis(sliding_window_view(x, (3,) * len(space), space), x.ndim - 1, -1)
    matrix = weights.reshape(-1, target.shape[-1])

    def run(block: Block) -> None:
        # Each sample has its own product, so that its rounding ignores the batch.
        out = target[block]
        rows = taps[block].reshape(len(out), -1, len(matrix))
        _store((rows @ matrix).reshape(out.shape), out, rectify)

    thread_map(run, blocks(target.shape[:-1], BLOCK_VALUES // max(matrix.shape)))


def _store(result: Array, out: Array, rectify: Array | None) -> None:
    if rectify is None:
        out += result
    else:
        result += rectify
        np.maximum(result, LEAK * result, out=out)
