"""The learned prior in torch, layer for layer as skqwp runs it in NumPy."""

from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from skqwp.restoration.priors.learned.inputs import CELL, Inputs, packets
from skqwp.restoration.priors.learned.layers import LEAK

N_BANDS, N_CONDITIONS, N_HIDDEN, N_CODES = 128, 66, 96, 32
# The packets see one cell more on each side than the U-Net, to keep their seam away.
INNER = (..., slice(CELL, -CELL), slice(CELL, -CELL))


def convolution(
    n_inputs: int, n_outputs: int, side: int, scale: float = 1, *, bias: bool = False
) -> nn.Conv2d:
    """A side of 2 halves the size. `scale` is the gain of the first weights."""
    stride, padding = 2 if side == 2 else 1, (side - 1) // 2
    layer = nn.Conv2d(n_inputs, n_outputs, side, stride, padding, bias=bias)
    nn.init.normal_(layer.weight, std=scale / (side * n_inputs**0.5))
    if bias:
        nn.init.zeros_(layer.bias)
    return layer


class Synthesis(torch.autograd.Function):
    """The inverse transform of fixed coefficients times their gains."""

    @staticmethod
    def forward(context: Any, gains: Tensor, inputs: Inputs) -> Tensor:
        context.spin, context.z = packets(inputs.detail.shape[2:]), inputs.z
        return torch.from_numpy(context.spin.inverse(inputs.z * gains.numpy()))

    @staticmethod
    def backward(context: Any, slope: Tensor) -> tuple[Tensor, None]:
        product = context.spin.forward(slope.numpy()) * context.z.conj()
        return torch.from_numpy(product.real / context.spin.plan.frame_bound), None


class Gain(nn.Module):
    """Predicts how much of each packet coefficient is noise."""

    def __init__(self) -> None:
        super().__init__()
        self.own = nn.Parameter(torch.ones(N_BANDS, 1, 1))
        self.other = nn.Parameter(torch.full((N_BANDS, 1, 1), 0.3))
        self.hidden = convolution(N_BANDS, N_HIDDEN, 3, 0.5, bias=True)
        self.guide = convolution(N_BANDS, N_HIDDEN, 1, 0.3)
        self.condition = nn.Linear(N_CONDITIONS, N_HIDDEN, bias=False)
        self.output = convolution(N_HIDDEN, N_BANDS, 1, 0.1, bias=True)

    def forward(self, inputs: Inputs) -> tuple[Tensor, Tensor]:
        """Return what the gains remove, and the hidden layers of all channels."""
        energy, batch = _by_band(inputs.energy), inputs.z.shape[:2]
        bias = self.condition(torch.from_numpy(inputs.condition).flatten(0, 1))
        hidden, logit = self.hidden(energy) + bias[..., None, None], energy * self.own
        if inputs.guide is not None:
            guide = _by_band(inputs.guide)
            hidden, logit = hidden + self.guide(guide), logit + guide * self.other
        hidden = F.leaky_relu(hidden, LEAK, inplace=True)
        dropped = torch.sigmoid(1 - logit - self.output(hidden))
        removed = Synthesis.apply(dropped.contiguous().unflatten(0, batch), inputs)
        return removed, hidden.unflatten(0, batch).flatten(1, 2)


class Residual(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.first = convolution(width, width, 3, bias=True)
        self.second = convolution(width, width, 3, 0.1)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.second(F.leaky_relu(self.first(x), LEAK, inplace=True))


class Network(nn.Module):
    """A `plain` one, for comparison, spends the packets' cost on more convolutions."""

    def __init__(self, width: int, depth: int, *, plain: bool = False) -> None:
        """The finest scale has `width` channels, and the coarsest `depth` blocks."""
        super().__init__()
        widths = width, 64, 96

        def residuals(width: int, count: int) -> nn.Sequential:
            return nn.Sequential(*(Residual(width) for _ in range(count)))

        pairs = list(pairwise(widths))
        self.gain = None if plain else Gain()
        self.join = convolution(3 * N_HIDDEN, widths[2], 1, 0.3)
        self.embed = nn.Linear(3 * N_CONDITIONS, N_CODES)
        self.bias = nn.ModuleList(nn.Linear(N_CODES, width) for width in widths)
        self.head = convolution(36, widths[0], 3, 1.5)
        self.tail = convolution(widths[0], 12, 3, 0.05, bias=True)
        self.encode = nn.ModuleList(
            [residuals(widths[0], 1), residuals(widths[1], 1 + plain)]
        )
        self.middle = residuals(widths[2], depth)
        self.decode = nn.ModuleList(residuals(width, 1) for width in widths[:2])
        self.down = nn.ModuleList(convolution(a, b, 2) for a, b in pairs)
        self.up = nn.ModuleList(
            nn.ConvTranspose2d(b, a, 2, 2, bias=False) for a, b in pairs
        )
        for layer in self.up:
            nn.init.normal_(layer.weight, std=0.5 / len(layer.weight) ** 0.5)
        for parameter in self.bias.parameters():
            nn.init.zeros_(parameter)
        self.to(memory_format=torch.channels_last)

    def forward(self, inputs: Inputs) -> Tensor:
        """Return the noise in the `INNER` part of the crops."""
        detail, sigma, relief = (
            torch.tensor(plane[INNER])
            for plane in (inputs.detail, inputs.sigma, inputs.relief)
        )
        detail, n_channels = detail / sigma, detail.shape[1]
        condition = torch.from_numpy(inputs.condition).flatten(1)
        embed = self.embed.weight[:, : condition.shape[1]]
        code = F.linear(condition, embed, self.embed.bias).relu()
        biases = [layer(code)[..., None, None] for layer in self.bias]
        if self.gain is None:
            removed, fine = 0, (detail - F.avg_pool2d(detail, 3, 1, 1)).clamp(-4, 4)
        else:
            removed, hidden = self.gain(inputs)
            removed = fine = removed[INNER] / sigma
            join = self.join.weight[:, : hidden.shape[1]]
            biases[2] = biases[2] + F.conv2d(hidden[..., 1:-1, 1:-1], join)
        kept = (detail - removed) / 4
        planes = kept * torch.rsqrt(1 + kept**2 / 64), fine, relief
        x = F.pixel_unshuffle(torch.stack(planes, 2).flatten(1, 2), 2)
        x = x.contiguous(memory_format=torch.channels_last)
        x = F.conv2d(x, self.head.weight[:, : x.shape[1]], padding=1) + biases[0]
        skips = []
        for encode, down, bias in zip(self.encode, self.down, biases[1:], strict=True):
            skips.append(encode(x))
            x = down(skips[-1]) + bias
        x = self.middle(x)
        for decode, up in zip(self.decode[::-1], self.up[::-1], strict=True):
            x = decode(skips.pop() + up(x))
        used = slice(4 * n_channels)
        x = F.conv2d(x, self.tail.weight[used], self.tail.bias[used], padding=1)
        return (removed + F.pixel_shuffle(x, 2)) * sigma

    def arrays(self) -> dict[str, np.ndarray]:
        """Return the weights as skqwp stores them: inputs first, in half precision."""
        arrays = {}
        for name, tensor in self.state_dict().items():
            array = tensor.numpy()
            if name.startswith("up"):
                array = np.moveaxis(array, 1, -1)
            elif array.ndim == 4:
                array = array.transpose(2, 3, 1, 0)
            elif array.ndim == 2:
                array = array.T
            arrays[name.removesuffix(".weight")] = array.squeeze().astype(
                "f2", order="C"
            )
        return arrays

    def load_arrays(self, arrays: dict[str, np.ndarray]) -> None:
        """Undo `arrays`, to train on from weights that were shipped."""
        for name, tensor in self.state_dict().items():
            if name.startswith("up"):
                tensor = tensor.permute(0, 2, 3, 1)
            elif tensor.ndim == 4:
                tensor = tensor.permute(2, 3, 1, 0)
            elif tensor.ndim == 2:
                tensor = tensor.T
            tensor.squeeze().copy_(
                torch.from_numpy(arrays[name.removesuffix(".weight")])
            )


def _by_band(values: np.ndarray) -> Tensor:
    """Make the bands of each sample and channel the channels of a feature map."""
    return torch.from_numpy(values).flatten(0, 1).permute(0, 3, 1, 2)
