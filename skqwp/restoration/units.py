"""The change of offset, scale and channels that makes all data look alike."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from skqwp._utils.arrays import Array, axes, extent, mean, mix, n_axes, per_channel
from skqwp._utils.fill import smooth_fill

# No scale is less than this fraction of the data's range, so single precision suffices.
RESOLUTION = 1e-7
# Channels less correlated than this stay apart: mixing only makes each less sparse.
WEAK_CORRELATION = 0.1
# By the number of axes, the side of the means from which the channels' correlation is
# measured. In single values, noise would hide it.
SMOOTHING = {1: 1, 2: 4, 3: 2}
# Its rows turn RGB into brightness and two opponent colours.
OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])


class Units(NamedTuple):
    """Each channel's offset and scale, then a rotation of the channels."""

    offset: Array  # (sample, channel, 1, ...)
    scale: Array
    rotation: Array  # (sample, channel, channel)
    active: Array  # whether a channel may change

    @classmethod
    def of(cls, x: Array, scale: Array, rotation: Array | None = None) -> "Units":
        """Centre `x`, divide it by `scale` and decorrelate its channels.

        A channel whose scale is zero is left as it is.
        """
        offset, scale = mean(x), per_channel(scale, x)
        centred = x - offset
        floored = np.maximum(scale, RESOLUTION * extent(centred))
        floored[floored == 0] = 1
        if rotation is not None:
            return cls(offset, floored, rotation, scale > 0)
        units = cls(offset, floored, principal_axes(centred / floored), scale > 0)
        # A denoiser takes the first component for brightness, so idle ones go last.
        order = np.argsort(~units.busy(), axis=1, kind="stable")[..., None]
        rotation = np.take_along_axis(units.rotation, order, axis=1)
        return units._replace(rotation=rotation)

    @classmethod
    def plain(cls, x: Array) -> "Units":
        """Only decorrelate the channels, for parameters in the data's own units."""
        one = per_channel(np.ones(1), x)
        return cls(0 * one, one, principal_axes(x), one > 0)

    def scaled(self, x: Array) -> Array:
        """Convert data but keep its channels, so that NaN stays in its own."""
        return (x - self.offset) / self.scale

    def unscaled(self, x: Array) -> Array:
        """Undo `scaled`."""
        return x * (self.scale * self.active) + self.offset

    def rotated(self, x: Array) -> Array:
        return mix(self.rotation, x)

    def unrotated(self, x: Array) -> Array:
        return mix(self.rotation.swapaxes(1, 2), x)

    def convert(self, x: Array) -> Array:
        """Return data in these units. Components that may not change become zero."""
        x = self.rotated(self.scaled(x))
        x[~self.busy()] = 0
        return x

    def busy(self) -> Array:
        """Return which components are mostly of channels that may change."""
        shares = mix(self.rotation**2, 1.0 * self.active)
        return shares.reshape(self.active.shape[:2]) > 0.5

    def revert(self, change: Array) -> Array:
        """Return a difference in the data's units. Added to data, it loses no digit."""
        return self.unrotated(change) * (self.scale * self.active)


def principal_axes(x: Array) -> Array:
    """Return, for each sample, the orthogonal matrix that decorrelates its detail.

    Detail is the difference of neighbouring values. For a photograph the rows come out
    as brightness and two opponent colours. Their signs make each skewness positive, so
    that even a denoiser that tells dark from bright treats a negative as its original.
    """
    n_samples, n_channels = x.shape[:2]
    covariance = np.zeros((n_samples, n_channels, n_channels))
    x, step = smooth_fill(x), SMOOTHING[n_axes(x)]
    if min(x.shape[2:]) >= 4 * step:
        x = ndimage.uniform_filter(x, step, axes=axes(x))
        x = x[np.s_[:, :] + (np.s_[::step],) * len(axes(x))]
    for axis in axes(x):
        detail = np.diff(x, axis=axis).reshape(n_samples, n_channels, -1)
        covariance += detail @ detail.swapaxes(1, 2)
    spread = np.sqrt(np.einsum("nii->ni", covariance))
    weak = abs(covariance) < WEAK_CORRELATION * spread[:, None] * spread[:, :, None]
    rotation = np.linalg.eigh(np.where(weak, 0, covariance))[1].swapaxes(1, 2)[:, ::-1]
    components = mix(rotation, x - x.mean(axes(x), keepdims=True))
    skewness = np.sum(components**2 * components, axes(x))
    return np.where(skewness[..., None] < 0, -rotation, rotation)
