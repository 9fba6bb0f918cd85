"""Periodic convolution, with the conventions of `scipy.ndimage.convolve`."""

import numpy as np
from scipy import fft

from skqwp._typing import Array, Shape


class Blur:
    """Convolution of the trailing axes, of the given `shape`, with `kernel`."""

    def __init__(self, kernel: Array, shape: Shape, dtype: np.dtype) -> None:
        self.shape, self.axes = shape, range(-len(shape), 0)
        places = (
            (np.arange(side) - side // 2) % length
            for side, length in zip(kernel.shape, shape, strict=True)
        )
        impulse = np.zeros(shape, dtype)
        np.add.at(impulse, np.ix_(*places), kernel)
        self.response = fft.rfftn(impulse)
        self._flipped = self.response.conj()
        self.power = abs(self.response) ** 2
        self.is_identity = kernel.size == 1 and kernel.item() == 1

    def forward(self, x: Array) -> Array:
        return x if self.is_identity else self.filter(x, self.response)

    def adjoint(self, x: Array) -> Array:
        """Convolve with the flipped kernel."""
        return x if self.is_identity else self.filter(x, self._flipped)

    def filter(self, x: Array, response: Array) -> Array:
        """Apply any one-sided frequency `response`."""
        spectrum = fft.rfftn(x, axes=self.axes)
        spectrum *= response
        return fft.irfftn(spectrum, self.shape, self.axes, overwrite_x=True)
