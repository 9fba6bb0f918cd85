"""The operations of `skqwp.networks.backend`, on torch."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from skqwp.networks.layers import LEAK
from skqwp.networks.trainable.layers import rounded
from skqwp.packets.spinning import Spin


def _analyse(spin: Spin, x: Tensor) -> Tensor:
    return torch.view_as_real(torch.from_numpy(spin.forward(x.detach().numpy())))


def _synthesise(spin: Spin, z: Tensor) -> Tensor:
    z = torch.view_as_complex(z.detach().contiguous())
    return torch.from_numpy(spin.inverse(z.numpy()))


class Analysis(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, x: Tensor, spin: Spin) -> Tensor:
        context.spin = spin
        return _analyse(spin, x)

    @staticmethod
    def backward(context: Any, slope: Tensor) -> tuple[Tensor, None]:
        return _synthesise(context.spin, slope) * context.spin.plan.frame_bound, None


class Synthesis(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, z: Tensor, spin: Spin) -> Tensor:
        context.spin = spin
        return _synthesise(spin, z)

    @staticmethod
    def backward(context: Any, slope: Tensor) -> tuple[Tensor, None]:
        return _analyse(context.spin, slope) / context.spin.plan.frame_bound, None


class Trainable(nn.Module):
    """Makes each layer's weights when the layer first runs."""

    xp = torch

    def __init__(self) -> None:
        super().__init__()
        self.weights = nn.ParameterDict()

    def _layer(self, name: str, shape: tuple[int, ...], gain: float) -> list[Tensor]:
        key = name.replace(".", " ")
        if key not in self.weights:
            self.weights[key] = torch.randn(shape) * gain / np.prod(shape[1:]) ** 0.5
            self.weights[f"{key} bias"] = torch.zeros(shape[0])
        return [self.weights[key], self.weights[f"{key} bias"]]

    def dense(self, name: str, x: Tensor, width: int, gain: float = 1) -> Tensor:
        return F.linear(x, *self._layer(name, (width, x.shape[-1]), gain))

    def convolve(self, name: str, x: Tensor, width: int, gain: float = 1) -> Tensor:
        # A line is a plane of one row, for which torch has its fastest kernels.
        plane, rows = (x, 3) if x.ndim == 4 else (x[:, None], 1)
        layer = self._layer(name, (width, x.shape[-1], rows, 3), gain)
        out = F.conv2d(
            plane.contiguous().movedim(-1, 1), *layer, padding=(rows // 2, 1)
        )
        return out.movedim(1, -1).reshape(*x.shape[:-1], width)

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
        return torch.from_numpy(np.array(x, "f4"))

    def take(self, x: Tensor, places: np.ndarray, axis: int) -> Tensor:
        return x.index_select(axis, torch.from_numpy(places))

    def permute(self, x: Tensor, axes: Sequence[int]) -> Tensor:
        return x.permute(*axes)

    def analyse(self, spin: Spin, x: Tensor) -> Tensor:
        return Analysis.apply(x, spin)

    def synthesise(self, spin: Spin, z: Tensor) -> Tensor:
        return Synthesis.apply(z, spin)

    def arrays(self) -> dict[str, np.ndarray]:
        """Return the weights in half precision, with the axes of their inputs first."""
        return {name: rounded(view) for name, view in self._views().items()}

    def load_arrays(self, arrays: dict[str, np.ndarray]) -> None:
        """Undo `arrays`."""
        for name, array in arrays.items():
            weights = torch.from_numpy(array.astype("f4"))
            if weights.ndim > 1:
                weights = weights.movedim((-2, -1), (1, 0))
            self.weights[name.replace(".", " ")] = weights.contiguous()

    def _views(self) -> dict[str, Tensor]:
        return {
            key.replace(" ", "."): w.movedim((1, 0), (-2, -1)) if w.ndim > 1 else w
            for key, w in self.weights.state_dict().items()
        }
