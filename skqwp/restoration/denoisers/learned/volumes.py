"""Four estimates of a volume, and the network that joins them.

One shrinks the volume's packets, and gains from all that its slices share. The others
are the network for pictures on the slices across each axis, and draw sharper edges.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from skqwp._utils.arrays import Array, Shape, axes
from skqwp.networks.backend import Backend, Weights, own_or_shipped
from skqwp.networks.pictures import ORDER, saturate, volume_network
from skqwp.restoration.denoisers.adaptive.shrinkage import Adaptive
from skqwp.restoration.denoisers.base import OneAtATime
from skqwp.restoration.denoisers.learned.pictures import LearnedPicture, used_channels
from skqwp.restoration.noise.model import Noise

LEAST_DEPTH = 3  # A thinner volume's window is mostly copies of the same noise.
MOST_SIGMAS = 6  # Noise alone makes no two estimates differ by more.
LEAST_DOUBT = 0.05  # The variance, over the noise's, that the network may always add.
LOWPASS_SIDE = 9  # Of the local mean, which the network does not see.


@dataclass(frozen=True)
class LearnedVolume(OneAtATime):
    """Needs sides that are multiples of ``2**VOLUME_HALVINGS``."""

    levels: Shape
    weights: Weights | None = None

    def _denoise_one(self, x: Array, noise: Noise) -> Array:
        if used_channels(x)[0] < x.shape[1]:
            # The packets' estimate would take blank channels as evidence.
            return np.hstack([self._denoise_one(x[:, :1], noise.first(1)), x[:, 1:]])
        for axis in axes(x):
            if len(_own_places(x, noise, axis)) < LEAST_DEPTH:
                return _by_slice(x, noise, axis)
        estimate, planes = volume_inputs(x.astype("f4"), noise, self.levels)
        net = Backend(own_or_shipped(self.weights, "volumes"))
        change = _bounded(volume_network(net, planes), planes).swapaxes(0, 1)
        # Keep a constant channel constant.
        sigma = np.sqrt(noise.variance()) * (np.ptp(x, axes(x), keepdims=True) > 0)
        return estimate + change * sigma.astype("f4")


def volume_inputs(x: Array, noise: Noise, levels: Shape) -> tuple[Array, Array]:
    """Return the packets' estimate of one volume, and the network's inputs.

    Those are ``(channel, plane, *axes)``, since the network takes each channel alone.
    Offset and scale have dropped out of them.
    """
    estimate = Adaptive(ORDER, levels, n_passes=1).denoise(x, noise)
    mean = ndimage.uniform_filter(estimate, LOWPASS_SIDE, mode="wrap", axes=axes(x))
    sigma = np.sqrt(noise.variance()).astype("f4")
    planes = [saturate((estimate - mean) / sigma), (x - estimate) / sigma]
    planes += [2 * (_by_slice(x, noise, axis) - estimate) / sigma for axis in axes(x)]
    # Where σ is low beside much more, the estimates stray far, and would spread that.
    planes[1:] = [plane.clip(-MOST_SIGMAS, MOST_SIGMAS) for plane in planes[1:]]
    return estimate, np.concatenate(planes).swapaxes(0, 1)


def _bounded(change: Array, planes: Array) -> Array:
    """Damp a change that is far larger than the differences between the estimates.

    The network makes such changes on strong, fine patterns, as in a crystal.
    """
    doubt = np.mean(planes[:, 2:] ** 2, axis=1, keepdims=True) / 4 + LEAST_DOUBT
    allowed, found = (
        ndimage.uniform_filter(power, LOWPASS_SIDE, axes=axes(change))
        for power in (doubt, change**2)
    )
    return change * (allowed / np.maximum(found, allowed))


def _own_places(x: Array, noise: Noise, axis: int) -> Array:
    return np.arange(x.shape[axis])[noise.inside_along(axis)]


def _by_slice(x: Array, noise: Noise, axis: int) -> Array:
    """Denoise the slices as pictures. Those that are mirror images need no work."""
    parts = x, noise.sigma, noise.spectrum.mean(axis, keepdims=True)
    slices, sigma, spectrum = (np.moveaxis(a, axis, 1)[0] for a in parts)
    places = _own_places(x, noise, axis)
    told = Noise(sigma.take(places, 0, mode="clip"), spectrum)
    result = LearnedPicture(coarse=False).denoise(slices[places], told)
    margins = [(places[0], len(slices) - 1 - places[-1])] + [(0, 0)] * 3
    return np.moveaxis(np.pad(result, margins, "symmetric")[None], 1, axis)
