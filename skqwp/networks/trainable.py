"""The operations of `Backend`, on torch. Only training imports this module."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from skqwp._utils.arrays import Array, Shape
from skqwp.networks.backend import Backend, Weights
from skqwp.networks.layers import LEAK
from skqwp.packets.spinning import Spin

# Weights are rounded to this many steps of their deviation, which costs under 0.001 dB.
GRID_STEPS = 128


class Trainable(Backend):
    """Starts from a copy of `weights`, and makes others when their layer first runs."""

    xp = torch

    def __init__(self, weights: Weights | None = None, device: str = "cpu") -> None:
        self.device = device
        self.weights: dict[str, Tensor] = {}
        for name, values in (weights or {}).items():
            self.parameter(name, values)

    def parameter(self, name: str, start: Any) -> Tensor:
        if name not in self.weights:
            self.weights[name] = self.constant(start).requires_grad_()
        return self.weights[name]

    def dense(self, name: str, x: Tensor, width: int, gain: float = 1) -> Tensor:
        self._make(name, (x.shape[-1], width), gain)
        matrix = self.weights[name].reshape(-1, width)[: x.shape[-1]]
        return F.linear(x, matrix.T, self.weights.get(f"{name}.bias"))

    def convolve(self, name: str, x: Tensor, width: int, gain: float = 1) -> Tensor:
        if x.ndim == 3:  # torch is fastest on a line if that is a plane of one row.
            self._make(name, (1, 3, x.shape[-1], width), gain)
            return self.convolve(name, x[:, None], width)[:, 0]
        self._make(name, (*[3] * (x.ndim - 2), x.shape[-1], width), gain)
        kernel = self.weights[name][..., : x.shape[-1], :width]
        bias = self.weights.get(f"{name}.bias")
        out = (F.conv2d if x.ndim == 4 else F.conv3d)(
            x.contiguous().movedim(-1, 1),
            kernel.movedim((-1, -2), (0, 1)),
            None if bias is None else bias[:width],
            padding="same",
        )
        return out.movedim(1, -1)

    def residual(self, name: str, x: Tensor) -> Tensor:
        hidden = self.rectify(self.convolve(f"{name}.first", x, x.shape[-1]))
        return x + self.convolve(f"{name}.second", hidden, x.shape[-1], 0.1)

    def rectify(self, x: Tensor) -> Tensor:
        return F.leaky_relu(x, LEAK)

    def sigmoid(self, x: Tensor) -> Tensor:
        return torch.sigmoid(x)

    def softmax(self, x: Tensor, axis: int) -> Tensor:
        return torch.softmax(x, axis)

    def constant(self, x: Any) -> Tensor:
        if isinstance(x, Tensor):
            return x
        return torch.from_numpy(np.array(x, "f4")).to(self.device)

    def take(self, x: Tensor, places: Array, axis: int) -> Tensor:
        return x.index_select(axis, torch.from_numpy(places).to(self.device))

    def analyse(self, spin: Spin, x: Tensor) -> Tensor:
        return _Linear.apply(x, spin, _NUMPY.analyse, _NUMPY.synthesise, 1)

    def synthesise(self, spin: Spin, z: Tensor) -> Tensor:
        return _Linear.apply(z, spin, _NUMPY.synthesise, _NUMPY.analyse, -1)

    def parameters(self) -> list[Tensor]:
        return list(self.weights.values())

    def arrays(self) -> Weights:
        """Return the weights in half precision. Rounded to a grid, they zip better."""
        return {name: rounded(w.numpy(force=True)) for name, w in self.weights.items()}

    def _make(self, name: str, shape: Shape, gain: float) -> None:
        if name not in self.weights:
            scale = gain / np.prod(shape[:-1]) ** 0.5
            self.parameter(name, scale * torch.randn(shape).numpy())
            self.parameter(f"{name}.bias", np.zeros(shape[-1]))


def rounded(values: Array) -> Array:
    step = 2 ** np.floor(np.log2(max(values.std() / GRID_STEPS, 2**-24)))
    return ((values / step).round() * step + 0).astype("f2")  # with no negative zeros


_NUMPY = Backend({})
_Map = Callable[[Spin, Array], Array]


class _Linear(torch.autograd.Function):
    """The transform or its inverse, on NumPy.

    In a tight frame, the adjoint of each is the `other` times the frame bound to the
    `power` of 1 or −1.
    """

    @staticmethod
    def forward(
        context: Any, x: Tensor, spin: Spin, own: _Map, other: _Map, power: int
    ) -> Tensor:
        context.adjoint = lambda y: other(spin, y) * spin.plan.frame_bound**power
        return torch.from_numpy(own(spin, x.numpy(force=True))).to(x.device)

    @staticmethod
    def backward(context: Any, slope: Tensor) -> tuple[Tensor | None, ...]:
        pulled = torch.from_numpy(context.adjoint(slope.numpy(force=True)))
        return pulled.to(slope.device), None, None, None, None
