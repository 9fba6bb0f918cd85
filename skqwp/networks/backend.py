"""The operations from which every network is built, and the weights that ship.

Here they run on NumPy. Training gives the same networks a backend on torch. A feature
map is ``(sample, *places, channel)``.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from scipy.special import expit, softmax

from skqwp._utils.arrays import Array, Shape
from skqwp.networks import layers
from skqwp.packets.spinning import Spin

Weights = dict[str, Array]


@cache
def load_weights(name: str) -> Weights:
    """Return the arrays of ``<name>.npz`` in single precision."""
    path = files("skqwp.networks") / f"{name}.npz"
    with path.open("rb") as file, np.load(file) as arrays:
        return _single_precision(arrays)


def own_or_shipped(own: Weights | None, name: str) -> Weights:
    return load_weights(name) if own is None else _single_precision(own)


def _single_precision(arrays: Mapping[str, Array]) -> Weights:
    return {key: arrays[key].astype("f4") for key in arrays}


class Backend:
    """Runs layers by their names.

    `gain` and `start` matter only to new weights. A layer need not have a bias. Given
    fewer channels than it was made for, as by a grey picture, it uses its first ones.
    """

    xp: Any = np

    def __init__(self, weights: Weights) -> None:
        self.weights = weights

    def parameter(self, name: str, start: Any) -> Array:
        return self.weights[name]

    def dense(self, name: str, x: Array, width: int, gain: float = 1) -> Array:
        """Apply one affine map at every place."""
        matrix = self.weights[name].reshape(-1, width)[: x.shape[-1]]
        rows = x.reshape(len(x), -1, x.shape[-1]) @ matrix
        if f"{name}.bias" in self.weights:
            rows += self.weights[f"{name}.bias"]
        return rows.reshape(*x.shape[:-1], width)

    def convolve(self, name: str, x: Array, width: int, gain: float = 1) -> Array:
        """Convolve over 3 places along each axis, with zeros beyond the ends."""
        kernel = self.weights[name][..., : x.shape[-1], :width]
        out = np.zeros((*x.shape[:-1], width), "f4")
        if f"{name}.bias" in self.weights:
            out[...] = self.weights[f"{name}.bias"][:width]
        layers.convolve(kernel, layers.framed(x), out)
        return out

    def residual(self, name: str, x: Array) -> Array:
        """Add two convolutions of `x`, with a rectifier between them."""
        first, second = f"{name}.first", f"{name}.second"
        framed = layers.framed(x)
        out, hidden = layers.interior(framed), np.zeros(framed.shape, "f4")
        weights, bias = self.weights[first], self.weights[f"{first}.bias"]
        layers.convolve(weights, framed, layers.interior(hidden), rectify=bias)
        if f"{second}.bias" in self.weights:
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

    def analyse(self, spin: Spin, x: Array) -> Array:
        """Return the coefficients, with real and imaginary parts on a last axis."""
        return spin.forward(x)[..., None].view(x.dtype)

    def synthesise(self, spin: Spin, z: Array) -> Array:
        parts = np.ascontiguousarray(z)
        return spin.inverse(parts.view(np.result_type(z, np.complex64))[..., 0])


def fold(net: Backend, x: Array, side: int = 2) -> Array:
    """Make each group of `side` places along all axes one place, with more channels."""
    n, *places, _ = x.shape
    x = x.reshape(n, *(k for p in places for k in (p // side, side)), -1)
    x = net.xp.moveaxis(x, *_group_axes(len(places)))
    return x.reshape(n, *(p // side for p in places), -1)


def unfold(net: Backend, x: Array, side: int = 2) -> Array:
    """Undo `fold`."""
    n, *places, _ = x.shape
    x = x.reshape(n, *places, *[side] * len(places), -1)
    x = net.xp.moveaxis(x, *_group_axes(len(places))[::-1])
    return x.reshape(n, *(p * side for p in places), -1)


def _group_axes(ndim: int) -> tuple[Shape, Shape]:
    """Where the axes within a group lie: each after its own, or after all places."""
    return tuple(range(2, 2 * ndim + 1, 2)), tuple(range(ndim + 1, 2 * ndim + 1))


def to_multiple(net: Backend, x: Array, step: int, axis: int) -> Array:
    """Continue `x` periodically along an axis, to a multiple of `step`."""
    length = x.shape[axis]
    extra = -length % step
    return net.take(x, np.arange(length + extra) % length, axis) if extra else x


def u_net(
    net: Backend,
    name: str,
    x: Array,
    widths: Sequence[int],
    depths: Sequence[int] = (),
    biases: Sequence[Array] = (),
) -> Array:
    """Go down through halved scales of these `widths`, and up again.

    `depths` counts the residual blocks of each scale on that way. By default each has
    one, except the first. Each coarser scale may add one of the `biases`.
    """
    prefix, skips = name and f"{name}.", []
    counts = iter(depths or [0] + [1] * 2 * len(widths))

    def blocks(part: str) -> list[str]:
        return [f"{prefix}{part}.{index}" for index in range(next(counts))]

    for k, width in enumerate(widths):
        for block in blocks(f"encode.{k}"):
            x = net.residual(block, x)
        skips.append(x)
        x = net.dense(f"{prefix}down.{k}", fold(net, x), width)
        if biases:
            x += biases[k]
    for block in blocks("middle"):
        x = net.residual(block, x)
    for k in reversed(range(len(widths))):
        width = 2 ** (x.ndim - 2) * skips[k].shape[-1]
        x = unfold(net, net.dense(f"{prefix}up.{k}", x, width, 0.5))
        x += skips.pop()
        for block in blocks(f"decode.{k}"):
            x = net.residual(block, x)
    return x
