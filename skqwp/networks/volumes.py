"""The network that ``examples/training/train_volumes.py`` trains.

It is a small U-Net that joins four estimates of a volume: one from its packets, and one
from the slices across each axis.
"""

import numpy as np

from skqwp._utils.typing import Array
from skqwp.networks import layers
from skqwp.networks.weights import Weights

N_HALVINGS = 2  # The U-Net halves each side this often.


def correct(weights: Weights, planes: tuple[Array, ...]) -> Array:
    """Return what to add to the estimate from the packets, over σ."""
    n_samples, _, *shape = planes[0].shape
    maps = []
    for step, name in (2, "head"), (4, "down.0"):
        reduced = tuple(n // step for n in shape)
        maps.append(layers.feature_map(n_samples, reduced, weights[name].shape[-1]))
    layers.convolve(weights["head"], layers.fold(planes), layers.interior(maps[0]))
    layers.u_net(weights, maps)
    # To the correction proper come the other estimates, each with a weight of its own.
    outputs, others = layers.unfold(weights, maps[0], 4), np.hstack(planes[2:])
    return outputs[:, :1] + np.sum(outputs[:, 1:] * others, axis=1, keepdims=True)
