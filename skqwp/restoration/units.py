"""The change of offset, scale and channels that makes all data look alike."""

from typing import NamedTuple

import numpy as np

from skqwp._typing import Array
from skqwp.restoration.colour import mix, principal_axes, unmix

# No scale is less than this share of the data's range, so single precision suffices.
RESOLUTION = 1e-7


class Units(NamedTuple):
    """Each channel's offset and scale, then a rotation of the channels."""

    offset: Array  # (sample, channel, 1, ...)
    scale: Array
    rotation: Array  # (sample, channel, channel)
    active: Array  # whether a channel may change

    @classmethod
    def of(cls, x: Array, scale: Array) -> "Units":
        """Centre `x`, divide it by `scale` and decorrelate its channels.

        A channel whose scale is zero is left as it is.
        """
        offset, scale = mean(x), per_channel(scale, x)
        floored = np.maximum(scale, RESOLUTION * _extent(x - offset))
        floored[floored == 0] = 1
        return cls(offset, floored, principal_axes((x - offset) / floored), scale > 0)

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

    def convert(self, x: Array) -> Array:
        """Return data in these units."""
        return mix(self.rotation, self.scaled(x))

    def revert(self, change: Array) -> Array:
        """Return a difference in the data's units. Added to data, it loses no digit."""
        return unmix(self.rotation, change) * (self.scale * self.active)


def axes(x: Array) -> tuple[int, ...]:
    """Return the axes of space or time."""
    return tuple(range(2, x.ndim))


def per_channel(values: Array, x: Array) -> Array:
    """Shape values by sample and channel, or by channel, to broadcast against `x`."""
    values = np.broadcast_to(values, x.shape[:2])
    return values.reshape(x.shape[:2] + (1,) * (x.ndim - 2))


def mean(x: Array) -> Array:
    """Return each channel's mean over its known values: exact if they are all equal."""
    known = ~np.isnan(x)
    top = np.nan_to_num(np.fmax.reduce(x, axes(x), keepdims=True))
    total = np.sum(x - top, axes(x), where=known, keepdims=True)
    return top + total / known.sum(axes(x), keepdims=True).clip(1)


def deviation(x: Array) -> Array:
    """Return each channel's standard deviation, as ``(sample, channel)``."""
    centred = x - mean(x)
    top = _extent(centred)
    top[top == 0] = 1  # squares of the data's own scale could overflow
    return (top * np.sqrt(mean((centred / top) ** 2))).reshape(x.shape[:2])


def _extent(x: Array) -> Array:
    return np.nan_to_num(np.fmax.reduce(abs(x), axes(x), keepdims=True))


def working_dtype(x: Array) -> type[np.floating]:
    """Images have little dynamic range, and go twice as fast in single precision."""
    return np.float32 if x.ndim == 4 else np.float64
