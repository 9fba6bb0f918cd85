"""The DFT of a band's length, as matrix products where they beat the FFT."""

import numpy as np
from scipy import fft

from skqwp._typing import Array

# The lengths up to which products were measured to be faster: for any length, and for
# one with a large prime factor.
SHORT_LENGTH, AWKWARD_LENGTH = 8, 200


class ShortDFT:
    """The unscaled DFT of each column of a matrix, which it may overwrite."""

    def __init__(self, length: int, dtype: np.dtype) -> None:
        awkward = fft.next_fast_len(length) != length
        self.dense = length <= (AWKWARD_LENGTH if awkward else SHORT_LENGTH)
        self.matrix = fft.fft(np.eye(length if self.dense else 1, dtype=dtype))

    def forward(self, z: Array) -> Array:
        if self.dense:
            return _product(self.matrix, z)
        return fft.fft(z, axis=0, overwrite_x=True)

    def adjoint(self, z: Array) -> Array:
        if self.dense:
            return _product(self.matrix.conj(), z)
        return fft.ifft(z, axis=0, norm="forward", overwrite_x=True)


def _product(matrix: Array, z: Array) -> Array:
    """Multiply by a DFT matrix; past short lengths, with a quarter of the arithmetic.

    The even part of `z` meets only cosines and its odd part only sines. Both matrices
    are real, and each gives the rows k and −k at once.
    """
    if len(z) <= SHORT_LENGTH:
        return matrix @ z
    half, pairs = slice(len(z) // 2 + 1), slice(1, (len(z) + 1) // 2)
    upper, lower = z[pairs], z[: len(z) // 2 : -1]
    odd = upper - lower
    upper += lower
    cos, sin = matrix.real[half, half].copy(), matrix.imag[pairs, pairs].copy()
    z[half] = (cos @ z[half].view(cos.dtype)).view(z.dtype)
    odd = (sin @ odd.view(sin.dtype)).view(z.dtype)
    odd *= 1j
    np.subtract(upper, odd, out=lower)
    upper += odd
    return z
