"""The route for long lines and deep levels, where one set of matrices is too large.

The filter bank runs on the spectrum in place, a few levels at a time. Each step takes
the aliases of a band to one bin of each child. Most steps are matrix products, with a
row for each band. A long line starts with butterflies instead: they need no matrices.
"""

import cmath
from math import ceil

import numpy as np
from scipy import fft

from skqwp._utils.arrays import Array
from skqwp._utils.blocks import blocks
from skqwp.packets.axis import Axis, by_line
from skqwp.packets.dft import row_rfft
from skqwp.packets.filters import filter_pair, gray_code, lowpass

STEP_LEVELS = 4  # The levels that one matrix product descends; measured to be fastest.
LONG_LINE = 2**15  # From this length on, butterflies beat the first products.
# The bins in one pass, so that it stays within a second-level cache.
BLOCK_BINS = 2**14


class Cascade:
    """Each step puts the lowpass child first, and `bands` then sorts by frequency."""

    def __init__(self, axis: Axis) -> None:
        self.axis, length = axis, axis.length
        self.gain = axis.round(lowpass(length, axis.order))
        level = min(axis.level, STEP_LEVELS) if length >= LONG_LINE else 0
        # The highpass filter's phase on one block; other blocks differ by a factor.
        ramp = -2j * np.pi / length * np.arange(min(BLOCK_BINS, length // 2))
        self.delays = [axis.round(np.exp(2**m * ramp)) for m in range(level)]
        self.products = []
        while left := axis.level - level:
            depth = left // ceil(left / STEP_LEVELS)
            self.products.append(_matrices(axis, length >> level, depth))
            level += depth
        self.bands = np.argsort(gray_code(np.arange(2**level)))
        # Ψ± is 2ψ on its half of the spectrum, but (1 ± i)ψ at the bins 0 and N/2.
        self.weight = 2 / length / axis.phase
        self.edges = np.array([[1 - 1j], [1 + 1j]][: axis.n_signs]) / 2
        self.nbytes = sum(t.nbytes for t in (self.gain, *self.delays, *self.products))

    def forward(self, lines: Array, out: Array) -> None:
        axis, half, out = self.axis, self.axis.length // 2, by_line(out)
        spectra = (row_rfft if axis.real else fft.fft)(lines.reshape(len(lines), -1).T)
        in_place = out.flags.c_contiguous and axis.kind == "qwp"
        z = out if in_place else np.empty(out.shape, spectra.dtype)
        halves = z.reshape(len(spectra), axis.n_signs, 2, half)
        for sign in range(axis.n_signs):
            seen = spectra[:, sign * half : (sign + 1) * half]
            np.multiply(seen, self.weight, out=halves[:, sign, sign])
            halves[:, sign, 1 - sign] = 0
        halves[..., 0] = self.weight * self.edges * spectra[:, None, : half + 1 : half]
        for level in range(len(self.delays)):
            self._butterflies(z, level, adjoint=False)
        for matrices in self.products:
            _multiply(z, matrices)
        for (bins,) in blocks(z.shape[-1:], max(8, BLOCK_BINS // z[..., 0].size)):
            z[..., self.bands, bins] = z[..., bins].copy()
        z = fft.ifft(z, norm="forward", overwrite_x=True)
        out[...] = z if axis.kind == "qwp" else z.real

    def inverse(self, z: Array, out: Array) -> None:
        axis, half = self.axis, self.axis.length // 2
        z = fft.fft(by_line(z).take(self.bands, axis=-2), overwrite_x=True)
        for matrices in reversed(self.products):
            _multiply(z, matrices.conj().swapaxes(1, 2))
        for level in reversed(range(len(self.delays))):
            self._butterflies(z, level, adjoint=True)
        # Gather both signs' halves of the spectrum in the place of the first.
        halves = z.reshape(-1, axis.n_signs, 2, half)
        halves[:, 0, 1, 1:] = halves[:, -1, 1, 1:]
        halves[:, 0, :, 0] = np.sum(self.edges.conj() * halves[..., 0], axis=1)
        spectra = halves.reshape(len(halves), -1)[:, : axis.n_bins]
        spectra *= self.weight.conjugate() * axis.inverse_scale
        out[...] = axis.adjoint_fft(spectra, -1).T.reshape(out.shape)

    def _butterflies(self, z: Array, level: int, *, adjoint: bool) -> None:
        """Split each band of `level` into its children, or merge them again."""
        z = z.reshape(-1, 2, self.axis.length >> level + 1)
        gain = self.gain[:: 2**level]
        for (bins,) in blocks(z.shape[2:], BLOCK_BINS):
            low, high = (g[bins].astype(z.dtype) for g in (gain[:-1], gain[:0:-1]))
            start = cmath.exp(-1j * np.pi * bins.start / z.shape[2])
            delay = start * self.delays[level][: len(low)]
            for (bands,) in blocks(z.shape[:1], BLOCK_BINS // len(low)):
                first, second = z[bands, 0, bins], z[bands, 1, bins]
                if adjoint:
                    second *= delay.conj()
                # The matrix [[low, high], [high, -low]] is its own adjoint.
                crossed = high * first
                first *= low
                first += high * second
                second *= low
                np.subtract(crossed, second, out=second)
                if not adjoint:
                    second *= delay


def _matrices(axis: Axis, period: int, depth: int) -> Array:
    """Return the conjugate filters of `depth` levels as ``(bin, alias, child)``."""
    filters = spectra = filter_pair(period, axis.order).conj().T
    for level in range(1, depth):
        dilated = np.tile(filters[:: 2**level], (2**level, 1))
        spectra = (spectra[:, :, None] * dilated[:, None]).reshape(period, -1)
    return axis.round(spectra).reshape(2**depth, -1, 2**depth).swapaxes(0, 1)


def _multiply(z: Array, matrices: Array) -> None:
    """Multiply each band's aliases by the ``(alias, child)`` matrix of their bin."""
    z = z.reshape(-1, matrices.shape[1], len(matrices)).transpose(2, 0, 1)
    for bins in blocks(z.shape[:1], max(8, BLOCK_BINS // z[0].size)):
        z[bins] = z[bins].copy() @ matrices[bins]
