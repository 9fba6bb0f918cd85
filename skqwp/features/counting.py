"""Counting the values above many thresholds, at the speed of the comparisons."""

import numpy as np

from skqwp._utils.blocks import blocks
from skqwp._utils.typing import Array

# A comparison gives flags of one byte, which are added eight at a time as 64-bit words.
# In a sum of up to 255 words, no byte can carry into the next.
WORD = 8
MAX_WORDS = 255
BLOCK_FLAGS = 2**19  # about a core's second-level cache


def count_in_short(values: Array, thresholds: Array) -> Array:
    """Count along axis 1 of ``(series, positions, *rows)``, to at most 255.

    `thresholds` and the result are ``(series, k, *rows)``.
    """
    counts = np.empty(thresholds.shape, np.uint8)
    for some in blocks(thresholds.shape[:2], BLOCK_FLAGS // values[0].size):
        flags = values[some[0], None] > thresholds[some][:, :, None]
        np.add.reduce(flags.view(np.uint8), axis=2, out=counts[some])
    return counts


def count_above(values: Array, thresholds: Array) -> Array:
    """Count along the last axis of ``(*series, samples, positions)``.

    `thresholds` is ``(*series, k)``, and the result ``(*series, k, samples)``.
    """
    n_samples, n_positions = values.shape[-2:]
    n_runs = -(-n_positions // (WORD * MAX_WORDS))
    n_words = -(-n_positions // (WORD * n_runs))
    width = n_runs * n_words * WORD
    byte_sums = np.empty((*thresholds.shape, n_samples, n_runs), np.uint64)
    n_flags = thresholds.shape[-1] * n_samples * width
    for some in blocks(values.shape[:-2], BLOCK_FLAGS // n_flags):
        part = values[some]
        padded = np.empty((*part.shape[:-1], width), values.dtype)
        padded[..., :n_positions], padded[..., n_positions:] = part, -np.inf
        flags = padded.reshape(*part.shape[:-2], 1, -1) > thresholds[some][..., None]
        words = flags.view(np.uint64).reshape(*byte_sums[some].shape, n_words)
        byte_sums[some] = np.einsum("...w->...", words)
    if n_positions <= MAX_WORDS:  # Then one product adds the eight bytes of a sum.
        byte_sums *= np.uint64(0x0101010101010101)
        return (byte_sums[..., 0] >> np.uint64(56)).view(np.int64)
    # The eight bytes of each sum are added in pairs, and the four pairs by one product.
    odd = np.uint64(0x00FF00FF00FF00FF)
    pairs = (byte_sums & odd) + (byte_sums >> np.uint64(8) & odd)
    counts = pairs * np.uint64(0x0001000100010001) >> np.uint64(48)
    return counts.view(np.int64).sum(axis=-1)
