"""The fitted gain functions of the adaptive method, which are small perceptrons.

Their units come before the places, since NumPy is slow on a short last axis. Training
runs the same code on torch's tensors.
"""

from typing import NamedTuple

import numpy as np

from skqwp._utils.arrays import Array
from skqwp.networks.backend import load_weights


class Gain(NamedTuple):
    """Two rectified layers and a linear one. The last column of each is its bias."""

    local: Array  # the first layer's weights for the inputs of one coefficient
    shared: Array  # and for those that its band shares
    hidden: Array
    output: Array

    def __call__(self, local: Array, shared: Array) -> Array:
        """Return the outputs, as ``(..., output, band × position)``.

        `local` is ``(..., input, band, position)`` and `shared` ``(..., input, band)``.
        """
        *batch, n_inputs, n_bands, n_positions = local.shape
        first = self.local @ local.reshape(*batch, n_inputs, -1)
        by_band = first.reshape(*batch, -1, n_bands, n_positions)
        by_band += _affine(self.shared, shared)[..., None]
        # `clip` is three times as fast as `maximum` with 0.
        second = _affine(self.hidden, first.clip(0, np.inf))
        return _affine(self.output, second.clip(0, np.inf))


def _affine(weights: Array, inputs: Array) -> Array:
    outputs = weights[:, :-1] @ inputs
    outputs += weights[:, -1:]
    return outputs


def load_gains(name: str) -> tuple[Gain, ...]:
    """Return the gain function of each pass, for signals, pictures or volumes."""
    arrays = load_weights(f"gains_{name}")
    return tuple(
        Gain(*(arrays[f"{field}_{index}"] for field in Gain._fields))
        for index in range(len(arrays) // len(Gain._fields))
    )
