"""The learned prior for volumes: a small U-Net that joins four estimates.

One shrinks the volume's packets, and gains from all that its slices share. The others
are the prior for pictures on the slices across each axis, and draw sharper edges.
``examples/training/train_volumes.py`` trains the network.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from skqwp._typing import Array, Shape
from skqwp.restoration.dimensions import axes
from skqwp.restoration.noise.model import Noise
from skqwp.restoration.priors.adaptive.shrinkage import Adaptive
from skqwp.restoration.priors.base import OneAtATime
from skqwp.restoration.priors.learned import layers
from skqwp.restoration.priors.learned.inputs import ORDER, saturate
from skqwp.restoration.priors.learned.prior import Learned
from skqwp.restoration.weights import Weights, load_weights

LEAST_LEVEL = 2  # of a window, so that the U-Net can halve it twice
LEAST_DEPTH = 3  # a thinner volume's window is mostly copies of the same noise
LOWPASS_SIDE = 9


@dataclass(frozen=True)
class LearnedVolume(OneAtATime):
    """Needs sides that are multiples of ``2**LEAST_LEVEL``."""

    levels: Shape

    def _denoise_one(self, x: Array, noise: Noise) -> Array:
        for axis in axes(x):
            if len(_own_places(x, noise, axis)) < LEAST_DEPTH:
                return _by_slice(x, noise, axis)
        estimate, planes = describe(x.astype("f4"), noise, self.levels)
        # The network takes each channel alone.
        planes = tuple(plane.swapaxes(0, 1) for plane in planes)
        change = correct(load_weights(__package__, "volumes"), planes).swapaxes(0, 1)
        # A blank channel must not gain a faint echo.
        sigma = np.sqrt(noise.variance()) * (np.ptp(x, axes(x), keepdims=True) > 0)
        return estimate + change * sigma.astype("f4")


def describe(x: Array, noise: Noise, levels: Shape) -> tuple[Array, tuple[Array, ...]]:
    """Return the packets' estimate of one volume, and the network's inputs.

    Offset and scale have dropped out of those.
    """
    estimate = Adaptive(ORDER, levels, n_passes=1).denoise(x, noise)
    mean = ndimage.uniform_filter(estimate, LOWPASS_SIDE, mode="wrap", axes=axes(x))
    sigma = np.sqrt(noise.variance()).astype("f4")
    planes = saturate((estimate - mean) / sigma), (x - estimate) / sigma
    others = (2 * (_by_slice(x, noise, axis) - estimate) / sigma for axis in axes(x))
    return estimate, (*planes, *others)


def _own_places(x: Array, noise: Noise, axis: int) -> Array:
    return np.arange(x.shape[axis])[noise.inside_along(axis)]


def _by_slice(x: Array, noise: Noise, axis: int) -> Array:
    """Denoise the slices as pictures. Those that are mirror images need no work."""
    parts = x, noise.sigma, noise.spectrum.mean(axis, keepdims=True)
    slices, sigma, spectrum = (np.moveaxis(a, axis, 1)[0] for a in parts)
    places = _own_places(x, noise, axis)
    told = Noise(sigma.take(places, 0, mode="clip"), spectrum)
    result = Learned(coarse=False).denoise(slices[places], told)
    margins = [(places[0], len(slices) - 1 - places[-1])] + [(0, 0)] * 3
    return np.moveaxis(np.pad(result, margins, "symmetric")[None], 1, axis)


def correct(weights: Weights, planes: tuple[Array, ...]) -> Array:
    """Return what to add to the estimate from the packets, over σ."""
    n_samples, _, *shape = planes[0].shape
    maps = [
        layers.feature_map(n_samples, tuple(n // step for n in shape), width)
        for step, width in [
            (2, weights["head"].shape[-1]),
            (4, weights["down.0"].shape[-1]),
        ]
    ]
    start = layers.neighbourhoods(layers.fold(planes))
    layers.apply(weights["head"], start, layers.interior(maps[0]))
    layers.u_net(weights, maps)
    # To the correction proper come the other estimates, each with a weight of its own.
    outputs, others = layers.unfold(weights, maps[0], 4), np.hstack(planes[2:])
    return outputs[:, :1] + np.sum(outputs[:, 1:] * others, axis=1, keepdims=True)
