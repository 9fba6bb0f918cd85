"""The choice of the faster route for a shape, and the cache of its matrices."""

from functools import partial
from typing import Protocol

import numpy as np

from skqwp._cache import ByteCache
from skqwp._typing import Array, Shape
from skqwp.packets.axis import Axis
from skqwp.packets.dense import DenseImages, DenseSignals
from skqwp.packets.fourier import FourierImages, FourierSignals

# By number of axes: the mean length up to which products were measured to beat FFTs.
DENSE_LENGTH = {1: 160, 2: 96}

_axes: ByteCache[Axis] = ByteCache(2**27)
_dense: ByteCache[DenseSignals | DenseImages] = ByteCache(2**24)


class Route(Protocol):
    """The quasi-analytic transform of a block of samples, written to `out`."""

    def analyse(self, x: Array, out: Array) -> None:
        """Write the coefficients."""

    def synthesise(self, z: Array, out: Array, scale: float) -> None:
        """Write the real part of the adjoint, times `scale`."""


def get_route(shape: Shape, order: int, levels: Shape, dtype: np.dtype) -> Route:
    """Return the route to coefficients of the complex `dtype`."""

    def axes() -> list[Axis]:
        keys = [
            (n, order, level, dtype) for n, level in zip(shape, levels, strict=True)
        ]
        return [_axes.get(key, partial(Axis, *key)) for key in keys]

    ndim = len(shape)
    if sum(shape) > ndim * DENSE_LENGTH[ndim]:
        return FourierSignals(axes()) if ndim == 1 else FourierImages(axes())
    dense = DenseSignals if ndim == 1 else DenseImages
    return _dense.get((shape, order, levels, dtype), lambda: dense(axes()))
