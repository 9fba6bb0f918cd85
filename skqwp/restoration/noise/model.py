"""The noise model: the variance of every coefficient.

A *spectrum* is ``(sample, channel, *bands)``: the power of the noise in the bands of
any one level, scaled so that white noise has σ² in each. One band stands for white.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skqwp._typing import Array, Index, Shape
from skqwp.restoration.dimensions import axes
from skqwp.restoration.units import Units, per_channel


class Noise(NamedTuple):
    """The noise in one window, as a prior sees it: σ² times the spectrum."""

    sigma: Array  # it broadcasts against the data, so it may vary with position
    spectrum: Array
    inside: Index = (...,)  # the rest of the window is a mirror image, noise and all

    @classmethod
    def white(cls, sigma: Array, inside: Index = (...,)) -> "Noise":
        return cls(sigma, np.ones((1,) * sigma.ndim, sigma.dtype), inside)

    def power(self) -> Array:
        """Return the mean variance of a value, as ``(sample, channel, 1, ...)``."""
        over = axes(self.sigma)
        variance = np.mean(self.sigma**2, over, keepdims=True)
        return variance * self.spectrum.mean(over, keepdims=True)

    def band_powers(self, n_bands: Shape) -> Array:
        """Return the spectrum for `n_bands` along each axis."""
        power = self.spectrum
        for axis, count in enumerate(n_bands, 2):
            if power.shape[axis] <= count:
                power = power.repeat(count // power.shape[axis], axis)
            else:
                split = (*power.shape[:axis], count, -1, *power.shape[axis + 1 :])
                power = power.reshape(split).mean(axis + 1)
        return power


class Model(NamedTuple):
    """The noise of each sample of a batch, in the data's units."""

    scale: Array  # (sample, channel)
    # The noise over `scale` has independent components: the rows of each sample's
    # rotation. With None they are the channels themselves.
    spectrum: Array
    rotation: Array | None = None

    @classmethod
    def white(cls, sigma: Array, x: Array) -> "Model":
        """Describe white noise in `x`, from one σ or one for each channel."""
        return cls(np.broadcast_to(sigma, x.shape[:2]), per_channel(np.ones(1), x))

    def sigma(self) -> Array:
        """Return the standard deviation of a value, as ``(sample, channel)``."""
        power = self.spectrum.mean(axes(self.spectrum))
        if self.rotation is not None:
            power = np.einsum("nkc,nk->nc", self.rotation**2, power)
        return self.scale * np.sqrt(power)

    def units(self, x: Array) -> Units:
        """Return units in which the noise of `x` is about 1."""
        return Units.of(x, self.scale, self.rotation)

    def noise(self, x: Array, inside: Index) -> Noise:
        """Return the noise of a window of the data, in those units."""
        return Noise(per_channel(np.ones(1), x), self.spectrum, inside)


# A way to find the noise of a batch. It must pickle.
Estimator = Callable[[Array], Model]
