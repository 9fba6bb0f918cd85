"""The route for long lines and deep levels, where one set of matrices is too large.

The filter bank runs on the spectrum, a few levels at a time. The first levels are
butterflies, which take the bins k and k + n/2 of a band to bin k of its two children.
After them there are enough bands for matrix products, with a column for each band.
"""

import numpy as np
from scipy import fft

from skqwp._blocks import blocks
from skqwp._typing import Array
from skqwp.packets.axis import Axis, by_line
from skqwp.packets.filters import gray_code, lowpass, packet_spectra

# The fastest numbers of levels for the butterflies and for one product, as measured.
BUTTERFLY_LEVELS, PRODUCT_LEVELS = 3, 3
# The pairs of bins in one pass of butterflies, to stay within a second-level cache.
BLOCK_PAIRS = 2**13


class Cascade:
    """Until the last step, each band's lowpass child comes before its highpass one."""

    def __init__(self, axis: Axis) -> None:
        self.axis, length = axis, axis.length
        self.gain = axis.round(lowpass(length, axis.order))
        self.delay = axis.round(np.exp(-2j * np.pi / length * np.arange(length // 2)))
        # A product does not pay for a single level.
        level = axis.level if axis.level <= BUTTERFLY_LEVELS + 1 else BUTTERFLY_LEVELS
        self.n_butterflies, self.products = level, []
        while left := axis.level - level:
            depth = left // -(-left // PRODUCT_LEVELS)
            bands = np.argsort(gray_code(np.arange(2**depth)))
            spectra = packet_spectra(length >> level, axis.order, depth, bands=bands)
            matrices = spectra.conj().reshape(2**depth, 2**depth, -1).T
            self.products.append(axis.round(matrices))
            level += depth
        self.bands = np.argsort(gray_code(np.arange(2**level)))
        # Ψ± is 2ψ on its half of the spectrum, but (1 ± i)ψ at the bins 0 and N/2.
        self.weight = 2 / length / axis.phase
        self.edges = np.array([[1 - 1j], [1 + 1j]][: axis.n_signs]) / 2
        self.nbytes = sum(t.nbytes for t in (self.gain, self.delay, *self.products))

    def forward(self, lines: Array, out: Array) -> None:
        axis, half = self.axis, self.axis.length // 2
        spectra = axis.fft(np.moveaxis(lines, 0, -1), -1)
        spectra = spectra.reshape(-1, spectra.shape[-1])
        z: Array = np.zeros((len(spectra), axis.n_signs, 2, half), spectra.dtype)
        for sign in range(axis.n_signs):
            seen = spectra[:, sign * half : (sign + 1) * half]
            np.multiply(seen, self.weight, out=z[:, sign, sign])
        z[..., 0] = self.weight * self.edges * spectra[:, None, : half + 1 : half]
        del spectra, seen
        for level in range(self.n_butterflies):
            self._butterflies(z, level, adjoint=False)
        z = z.reshape(-1, axis.length >> self.n_butterflies).T
        for matrices in self.products:
            bins, aliases, _ = matrices.shape
            z = np.ascontiguousarray(z).reshape(aliases, bins, -1)
            z = (z.transpose(1, 2, 0) @ matrices).reshape(bins, -1)
        z = fft.ifft(z.T, norm="forward", overwrite_x=True)
        z = z.reshape(by_line(out).shape)
        by_line(out)[..., self.bands, :] = z if axis.kind == "qwp" else z.real

    def inverse(self, z: Array, out: Array) -> None:
        axis, half = self.axis, self.axis.length // 2
        z = by_line(z).take(self.bands, axis=-2)
        z = fft.fft(z.reshape(-1, z.shape[-1]).T, axis=0, overwrite_x=not self.products)
        for matrices in reversed(self.products):
            bins, aliases, children = matrices.shape
            bands = z.reshape(bins, -1, children).swapaxes(1, 2)
            z = np.empty((aliases, bins, bands.shape[2]), z.dtype)
            np.matmul(matrices.conj(), bands, out=z.swapaxes(0, 1))
        z = np.ascontiguousarray(z.reshape(axis.length >> self.n_butterflies, -1).T)
        for level in reversed(range(self.n_butterflies)):
            self._butterflies(z, level, adjoint=True)
        z = z.reshape(-1, axis.n_signs, 2, half)
        z[:, 0, 1, 1:] = z[:, -1, 1, 1:]
        z[:, 0, :, 0] = np.sum(self.edges.conj() * z[..., 0], axis=1)
        spectra = z.reshape(len(z), -1)[:, : axis.n_bins]
        spectra *= self.weight.conjugate() * axis.inverse_scale
        out[...] = axis.adjoint_fft(spectra, -1).T.reshape(out.shape)

    def _butterflies(self, z: Array, level: int, *, adjoint: bool) -> None:
        """Split each band of `level` into its children in place, or merge them."""
        z = z.reshape(-1, 2, self.axis.length >> level + 1)
        tables = self.gain[:-1], self.gain[:0:-1], self.delay
        for (bins,) in blocks(z.shape[2:], BLOCK_PAIRS):
            low, high, delay = (t[:: 2**level][bins].copy() for t in tables)
            for (bands,) in blocks(z.shape[:1], BLOCK_PAIRS // len(low)):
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
