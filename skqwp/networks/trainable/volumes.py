"""The network for volumes in torch, layer for layer as skqwp runs it in NumPy."""

import torch
from torch import Tensor

from skqwp.networks.trainable.layers import UNet, convolution


class Network(UNet):
    def __init__(self) -> None:
        super().__init__((32, 48), (1, 1, 1), ndim=3)
        self.head = convolution(40, 32, 3, 1.5, ndim=3)
        self.tail = convolution(32, 32, 3, 0.02, bias=True, ndim=3)
        self.to(memory_format=torch.channels_last_3d)

    def forward(self, planes: Tensor) -> Tensor:
        """Map ``(sample, plane, *places)`` to the correction."""
        n, _, *shape = planes.shape
        half = [side // 2 for side in shape]
        x = planes.reshape(n, -1, half[0], 2, half[1], 2, half[2], 2)
        x = x.permute(0, 2, 4, 6, 1, 3, 5, 7).flatten(4).movedim(-1, 1)
        x = self.tail(self.down_and_up(self.head(x), [0])).view(n, 4, 2, 2, 2, *half)
        x = x.permute(0, 1, 5, 2, 6, 3, 7, 4).reshape(n, 4, *shape)
        return x[:, 0] + (x[:, 1:] * planes[:, 2:]).sum(dim=1)
