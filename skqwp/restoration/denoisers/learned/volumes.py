"""Four estimates of a volume, and the network that joins them.

One shrinks the volume's packets, and gains from all that its slices share. The others
are the network for pictures on the slices across each axis, and draw sharper edges.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import ndimage

from skqwp._utils.batch import axes
from skqwp._utils.typing import Array, Shape
from skqwp.networks.pictures import ORDER, saturate
from skqwp.networks.volumes import correct
from skqwp.networks.weights import Weights, own_or_shipped
from skqwp.restoration.denoisers.adaptive.shrinkage import Adaptive
from skqwp.restoration.denoisers.base import OneAtATime
from skqwp.restoration.denoisers.learned.groups import used_channels
from skqwp.restoration.denoisers.learned.pictures import Learned
from skqwp.restoration.noise.model import Noise

LEAST_DEPTH = 3  # A thinner volume's window is mostly copies of the same noise.
LOWPASS_SIDE = 9  # Of the local mean, which the network does not see.


@dataclass(frozen=True)
class LearnedVolume(OneAtATime):
    """Needs sides that are multiples of ``2**N_HALVINGS``."""

    levels: Shape
    weights: Weights | None = None

    def _denoise_one(self, x: Array, noise: Noise) -> Array:
        if used_channels(x)[0] < x.shape[1]:
            # The packets' estimate would take blank channels as evidence.
            return np.hstack([self._denoise_one(x[:, :1], noise.first(1)), x[:, 1:]])
        for axis in axes(x):
            if len(_own_places(x, noise, axis)) < LEAST_DEPTH:
                return _by_slice(x, noise, axis)
        estimate, planes = describe(x.astype("f4"), noise, self.levels)
        # The network takes each channel alone.
        planes = tuple(plane.swapaxes(0, 1) for plane in planes)
        change = correct(own_or_shipped(self.weights, "volumes"), planes).swapaxes(0, 1)
        # A blank channel must not gain a faint echo.
        sigma = np.sqrt(noise.variance()) * (np.ptp(x, axes(x), keepdims=True) > 0)
        return estimate + change * sigma.astype("f4")


def describe(x: Array, noise: Noise, levels: Shape) -> tuple[Array, tuple[Array, ...]]:
    """Return the packets' estimate of one volume, and the network's inputs.

    Offset and scale have dropped out of those.
    """
    jobs = [partial(Adaptive(ORDER, levels, n_passes=1).denoise, x, noise)]
    jobs += [partial(_by_slice, x, noise, axis) for axis in axes(x)]
    estimate, *others = (job() for job in jobs)
    mean = ndimage.uniform_filter(estimate, LOWPASS_SIDE, mode="wrap", axes=axes(x))
    sigma = np.sqrt(noise.variance()).astype("f4")
    planes = saturate((estimate - mean) / sigma), (x - estimate) / sigma
    return estimate, (*planes, *(2 * (other - estimate) / sigma for other in others))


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
