"""The learned prior in torch, layer for layer as skqwp runs it in NumPy."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from skqwp.networks.layers import LEAK
from skqwp.networks.pictures import CELL, Inputs, packets
from skqwp.networks.trainable.backend import Synthesis
from skqwp.networks.trainable.layers import UNet, convolution

N_BANDS = 128
N_CONDITIONS = 66
N_HIDDEN = 96
N_CODES = 32
DEPTHS = (1, 2, 5, 2, 2)
# The packets see one cell more on each side than the U-Net, to keep their seam away.
INNER = (..., slice(CELL, -CELL), slice(CELL, -CELL))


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
        z = torch.as_tensor(inputs.z) * dropped.contiguous().unflatten(0, batch)
        removed = Synthesis.apply(
            torch.view_as_real(z), packets(inputs.detail.shape[2:])
        )
        return removed, hidden.unflatten(0, batch).flatten(1, 2)


class Network(UNet):
    """The finest scale has `width` channels. A `plain` network has no packets."""

    def __init__(
        self, width: int = 48, depths: Sequence[int] = DEPTHS, *, plain: bool = False
    ) -> None:
        widths = width, 64, 96
        super().__init__(widths, depths, ndim=2)
        self.gain = None if plain else Gain()
        self.join = convolution(3 * N_HIDDEN, widths[2], 1, 0.3)
        self.embed = nn.Linear(3 * N_CONDITIONS, N_CODES)
        self.bias = nn.ModuleList(nn.Linear(N_CODES, width) for width in widths)
        self.head = convolution(36, widths[0], 3, 1.5)
        self.tail = convolution(widths[0], 12, 3, 0.05, bias=True)
        for parameter in self.bias.parameters():
            nn.init.zeros_(parameter)
        self.to(memory_format=torch.channels_last)

    def forward(self, inputs: Inputs) -> Tensor:
        """Return the noise in the `INNER` part of the crops."""
        detail, sigma, log_sigma = (
            _tensor(plane[INNER])
            for plane in (inputs.detail, inputs.sigma, inputs.log_sigma)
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
        planes = kept * torch.rsqrt(1 + kept**2 / 64), fine, log_sigma
        x = F.pixel_unshuffle(torch.stack(planes, 2).flatten(1, 2), 2)
        x = x.contiguous(memory_format=torch.channels_last)
        x = F.conv2d(x, self.head.weight[:, : x.shape[1]], padding=1) + biases[0]
        x = self.down_and_up(x, biases[1:])
        used = slice(4 * n_channels)
        x = F.conv2d(x, self.tail.weight[used], self.tail.bias[used], padding=1)
        return (removed + F.pixel_shuffle(x, 2)) * sigma


def _by_band(values: Any) -> Tensor:
    """Make the bands of each sample and channel the channels of a feature map."""
    return torch.as_tensor(values).flatten(0, 1).permute(0, 3, 1, 2)


def _tensor(values: Any) -> Tensor:
    """Copy an array, which may be read-only. A tensor keeps its gradient."""
    return values if isinstance(values, Tensor) else torch.tensor(values)
