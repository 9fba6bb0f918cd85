"""The operations from which a network is built, so that one definition serves twice.

Here they run on NumPy. Training gives the same functions a backend on torch. A feature
map is ``(sample, *places, channel)``.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import expit, softmax

from skqwp._utils.typing import Array
from skqwp.networks import layers
from skqwp.networks.weights import Weights
from skqwp.packets.spinning import Spin


class Backend:
    """Runs layers by their names. `width` and `gain` matter only to new weights."""

    xp: Any = np

    def __init__(self, weights: Weights) -> None:
        self.weights = weights

    def dense(self, name: str, x: Array, width: int, gain: float = 1) -> Array:
        """Apply one affine map at every place."""
        rows = x.reshape(len(x), -1, x.shape[-1]) @ self.weights[name]
        rows += self.weights[f"{name}.bias"]
        return rows.reshape(*x.shape[:-1], width)

    def convolve(self, name: str, x: Array, width: int, gain: float = 1) -> Array:
        """Convolve over 3 places along each axis, with zeros beyond the ends."""
        out = np.empty((*x.shape[:-1], width), "f4")
        out[...] = self.weights[f"{name}.bias"]
        layers.convolve(self.weights[name], _framed(x), out)
        return out

    def residual(self, name: str, x: Array) -> Array:
        """Add two convolutions of `x`, with a rectifier between them."""
        first, second = f"{name}.first", f"{name}.second"
        framed, hidden = (
            _framed(x),
            layers.feature_map(len(x), x.shape[1:-1], x.shape[-1]),
        )
        weights, bias = self.weights[first], self.weights[f"{first}.bias"]
        layers.convolve(weights, framed, layers.interior(hidden), rectify=bias)
        out = layers.interior(framed)
        out += self.weights[f"{second}.bias"]
        layers.convolve(self.weights[second], hidden, out)
        return out

    def rectify(self, x: Array) -> Array:
        leaked = layers.LEAK * x
        return np.maximum(x, leaked, out=leaked)

    def sigmoid(self, x: Array) -> Array:
        return expit(x)

    def softmax(self, x: Array, axis: int) -> Array:
        return softmax(x, axis)

    def constant(self, x: Any) -> Array:
        """Return an array that training does not change, in single precision."""
        return np.asarray(x, "f4")

    def take(self, x: Array, places: Array, axis: int) -> Array:
        return x.take(places, axis)

    def permute(self, x: Array, axes: Sequence[int]) -> Array:
        return x.transpose(axes)

    def analyse(self, spin: Spin, x: Array) -> Array:
        """Return the coefficients, with real and imaginary parts on a last axis."""
        return spin.forward(x)[..., None].view(x.dtype)

    def synthesise(self, spin: Spin, z: Array) -> Array:
        parts = np.ascontiguousarray(z)
        return spin.inverse(parts.view(np.result_type(z, np.complex64))[..., 0])


def _framed(x: Array) -> Array:
    framed = layers.feature_map(len(x), x.shape[1:-1], x.shape[-1])
    layers.interior(framed)[...] = x
    return framed


def fold(net: Backend, x: Array, side: int = 2) -> Array:
    """Make each group of `side` places along all axes one place, with more channels."""
    n, *places, _ = x.shape
    x = x.reshape(n, *(k for p in places for k in (p // side, side)), -1)
    end = 2 * len(places) + 1
    x = net.permute(x, (0, *range(1, end, 2), *range(2, end, 2), end))
    return x.reshape(n, *(p // side for p in places), -1)


def unfold(net: Backend, x: Array, side: int = 2) -> Array:
    """Undo `fold`."""
    n, *places, _ = x.shape
    ndim = len(places)
    x = x.reshape(n, *places, *[side] * ndim, -1)
    pairs = (axis for k in range(1, ndim + 1) for axis in (k, k + ndim))
    x = net.permute(x, (0, *pairs, 2 * ndim + 1))
    return x.reshape(n, *(p * side for p in places), -1)


def to_multiple(net: Backend, x: Array, step: int, axis: int) -> Array:
    """Continue `x` periodically along an axis, to a multiple of `step`."""
    length = x.shape[axis]
    extra = -length % step
    return net.take(x, np.arange(length + extra) % length, axis) if extra else x


def u_net(net: Backend, name: str, x: Array, widths: Sequence[int]) -> Array:
    """Go down through halved scales of these `widths`, with a block on each way up."""
    if widths:
        group = 2 ** (x.ndim - 2)
        coarse = net.dense(f"{name}.down", fold(net, x), widths[0])
        if len(widths) > 1:
            coarse = net.residual(f"{name}.encode", coarse)
        coarse = u_net(net, f"{name}.coarse", coarse, widths[1:])
        x = x + unfold(net, net.dense(f"{name}.up", coarse, group * x.shape[-1], 0.5))
    return net.residual(f"{name}.decode", x)
