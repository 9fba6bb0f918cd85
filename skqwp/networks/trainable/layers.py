"""What the U-Nets share, in torch, and their weights as skqwp stores them."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from skqwp.networks.layers import LEAK

GRID_STEPS = 128  # at least, in a layer's deviation; the rounding costs under 0.001 dB


def convolution(
    n_inputs: int,
    n_outputs: int,
    side: int,
    scale: float = 1,
    *,
    bias: bool = False,
    ndim: int = 2,
) -> nn.Module:
    """A side of 2 halves the size. `scale` is the gain of the first weights."""
    kind = nn.Conv2d if ndim == 2 else nn.Conv3d
    stride, padding = 2 if side == 2 else 1, (side - 1) // 2
    layer = kind(n_inputs, n_outputs, side, stride, padding, bias=bias)
    nn.init.normal_(layer.weight, std=scale / (side**ndim * n_inputs) ** 0.5)
    if bias:
        nn.init.zeros_(layer.bias)
    return layer


class Residual(nn.Module):
    def __init__(self, width: int, ndim: int) -> None:
        super().__init__()
        self.first = convolution(width, width, 3, bias=True, ndim=ndim)
        self.second = convolution(width, width, 3, 0.1, ndim=ndim)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.second(F.leaky_relu(self.first(x), LEAK, inplace=True))


class UNet(nn.Module):
    """A subclass adds the first and the last layer."""

    def __init__(self, widths: Sequence[int], depths: Sequence[int], ndim: int) -> None:
        """Each scale has its channels, from the finest on.

        `depths` counts the residual blocks at each scale, on the way down and then up.
        """
        super().__init__()

        def residuals(width: int, count: int) -> nn.Sequential:
            return nn.Sequential(*(Residual(width, ndim) for _ in range(count)))

        pairs = list(pairwise(widths))
        doubling = nn.ConvTranspose2d if ndim == 2 else nn.ConvTranspose3d
        self.encode = nn.ModuleList(map(residuals, widths[:-1], depths))
        self.middle = residuals(widths[-1], depths[len(pairs)])
        self.decode = nn.ModuleList(map(residuals, widths[:-1], depths[::-1]))
        self.down = nn.ModuleList(convolution(a, b, 2, ndim=ndim) for a, b in pairs)
        self.up = nn.ModuleList(doubling(b, a, 2, 2, bias=False) for a, b in pairs)
        for layer in self.up:
            nn.init.normal_(layer.weight, std=0.5 / len(layer.weight) ** 0.5)

    def down_and_up(self, x: Tensor, biases: Sequence[Tensor | float]) -> Tensor:
        """Each coarser scale starts from its bias."""
        skips = []
        for encode, down, bias in zip(self.encode, self.down, biases, strict=True):
            skips.append(encode(x))
            x = down(skips[-1]) + bias
        x = self.middle(x)
        for decode, up in zip(self.decode[::-1], self.up[::-1], strict=True):
            x = decode(skips.pop() + up(x))
        return x

    def arrays(self) -> dict[str, np.ndarray]:
        """Return the weights in half precision. Rounded to a grid, they zip better."""
        return {name: rounded(view) for name, view in self._views().items()}

    def load_arrays(self, arrays: dict[str, np.ndarray]) -> None:
        """Undo `arrays`, to train on from weights that were shipped."""
        for name, view in self._views().items():
            view.copy_(torch.from_numpy(arrays[name]))

    def _views(self) -> dict[str, Tensor]:
        """The weights, with the axes of their inputs first."""
        views = {}
        for name, tensor in self.state_dict().items():
            if name.startswith("up"):
                tensor = tensor.movedim(1, -1)
            elif name.endswith("weight"):
                tensor = tensor.movedim((1, 0), (-2, -1))
            views[name.removesuffix(".weight")] = tensor.squeeze()
        return views


def rounded(weights: Tensor) -> np.ndarray:
    values = weights.contiguous().numpy()
    step = 2 ** np.floor(np.log2(max(values.std() / GRID_STEPS, 2**-24)))
    return ((values / step).round() * step + 0).astype("f2")  # with no negative zeros
