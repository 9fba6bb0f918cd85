"""The layers of a convolutional network, as matrix products in cache-sized blocks.

A feature map is ``(sample, row, column, channel)``, framed by one place of zeros. A
layer is one product between two views whose first three axes agree.
"""

from math import prod

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skqwp._blocks import Block, blocks, thread_map
from skqwp._typing import Array

BLOCK_VALUES = 2**18  # of a layer's input, which is copied into one matrix
LEAK = 0.1  # the rectifier's slope below zero, which keeps units alive in training


def feature_map(n_samples: int, height: int, width: int, n_channels: int) -> Array:
    return np.zeros((n_samples, height + 2, width + 2, n_channels), "f4")


def interior(x: Array) -> Array:
    return x[:, 1:-1, 1:-1]


def neighbourhoods(x: Array) -> Array:
    """View the 3×3 places around each place: the input of a convolution."""
    return np.moveaxis(sliding_window_view(x, (3, 3), axis=(1, 2)), 3, -1)


def quads(x: Array) -> Array:
    """View the places in 2×2 groups: each is one place of the next coarser scale."""
    n, height, width, n_channels = interior(x).shape
    return (
        interior(x).reshape(n, height // 2, 2, width // 2, 2, n_channels).swapaxes(2, 3)
    )


def apply(
    weights: Array, source: Array, target: Array, *, rectify: Array | None = None
) -> None:
    """Add the layer's output to `target`.

    With a bias to `rectify`, overwrite it with their sum after the rectifier instead.
    """
    n_inputs = prod(source.shape[3:])
    matrix = weights.reshape(n_inputs, -1)

    def run(block: Block) -> None:
        # Each sample has its own product, so that its rounding ignores the batch.
        out = target[block]
        result = (source[block].reshape(len(out), -1, n_inputs) @ matrix).reshape(
            out.shape
        )
        if rectify is None:
            out += result
        else:
            result += rectify
            np.maximum(result, LEAK * result, out=out)

    thread_map(run, blocks(source.shape[:3], BLOCK_VALUES // max(matrix.shape)))
