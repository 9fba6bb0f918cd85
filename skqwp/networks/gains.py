"""The fitted gain functions: small perceptrons, stored as plain arrays.

``examples/training/fit_gains.py`` refits them.
"""

from typing import NamedTuple

import numpy as np

from skqwp._utils.typing import Array
from skqwp.networks.weights import load_weights


class Gain(NamedTuple):
    """Two rectified layers and a linear one. The last column of each is its bias."""

    local: Array  # the first layer's weights for the inputs of one coefficient
    shared: Array  # and for those that its band shares
    hidden: Array
    output: Array

    def layers(self, local: Array, shared: Array) -> tuple[Array, Array, Array]:
        """Return each layer's activations, as ``(..., unit, band × position)``.

        `local` is ``(..., input, band, position)`` and `shared` ``(..., input, band)``.
        """
        *batch, n_inputs, n_bands, n_positions = local.shape
        first = self.local @ local.reshape(*batch, n_inputs, -1)
        by_band = first.reshape(*batch, -1, n_bands, n_positions)
        by_band += _affine(self.shared, shared)[..., None]
        second = _affine(self.hidden, _rectify(first))
        return first, second, _affine(self.output, _rectify(second))


def _rectify(values: Array) -> Array:
    return values.clip(0, np.inf, out=values)  # three times as fast as `maximum` with 0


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
