"""DFTs of lengths with a large prime factor, at which the FFT is twice as slow."""

from functools import lru_cache
from math import factorial, gcd

import numpy as np
from scipy import fft

from skqwp._utils.arrays import Array

AWKWARD_LENGTH = 150  # Up to here a matrix beats the FFT of a prime, or twice a prime.


def by_product(length: int) -> bool:
    return length <= AWKWARD_LENGTH and not _smooth(length, max(13, length // 3))


def _smooth(length: int, limit: int) -> bool:
    """Whether `length` is a product of factors up to `limit`."""
    return factorial(limit) % length == 0


def column_dft(z: Array, *, adjoint: bool) -> Array:
    """Return the unscaled DFT of each column, or its adjoint. It may overwrite `z`."""
    if not by_product(len(z)):
        function, norm = (fft.ifft, "forward") if adjoint else (fft.fft, "backward")
        return function(z, axis=0, norm=norm, overwrite_x=True)
    matrix = _dft_matrix(len(z), z.dtype, adjoint)
    # The even part of z meets only cosines, and its odd part only sines. Both are real
    # and give the rows k and −k at once, which leaves a quarter of the arithmetic.
    half, pairs = slice(len(z) // 2 + 1), slice(1, (len(z) + 1) // 2)
    cos, sin = matrix.real[half, half].copy(), matrix.imag[pairs, pairs].copy()
    upper, lower = z[pairs], z[: len(z) // 2 : -1]
    odd = (sin @ (upper - lower).view(sin.dtype)).view(z.dtype)
    odd *= 1j
    upper += lower
    z[half] = (cos @ z[half].view(cos.dtype)).view(z.dtype)
    np.subtract(upper, odd, out=lower)
    upper += odd
    return z


@lru_cache(16)
def _dft_matrix(length: int, dtype: np.dtype, adjoint: bool) -> Array:
    matrix = fft.fft(np.eye(length, dtype=dtype))
    return matrix.conj() if adjoint else matrix


def row_rfft(x: Array) -> Array:
    """Return the real FFT of each row, whose length must be even.

    With a prime factor above 200, a long FFT is many times slower. Then it pays to
    transform the polyphase components apart, two in each complex FFT.
    """
    length = x.shape[1]
    if _smooth(length, 200):
        return fft.rfft(x)
    n_phases = gcd(length, 16)
    n = length // n_phases
    bins = np.arange(n // 2 + 1)
    z = np.ascontiguousarray(x).view(np.result_type(x, np.complex64))
    z = fft.fft(z.reshape(len(x), n, -1), axis=1)
    z, mirrored = z[:, : len(bins)], z[:, -bins].conj()
    z = np.stack([z + mirrored, 1j * (mirrored - z)], -1).reshape(len(x), -1, n_phases)
    z *= np.vander(np.exp(-2j * np.pi / length * bins), n_phases, increasing=True) / 2
    # This gives bin k + a·n for k up to n/2. The others are their mirror images.
    z = fft.fft(z, overwrite_x=True).swapaxes(1, 2)
    z = np.concatenate([z, z[:, ::-1, (n - 1) // 2 : 0 : -1].conj()], axis=2)
    return z.reshape(len(x), -1)[:, : length // 2 + 1]
