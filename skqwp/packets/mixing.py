"""The usual route: an FFT, a small matrix for each bin, and a short DFT for each band.

Decimation by B folds together the B bins that agree modulo N/B, the aliases. Those mix
only among themselves, and Ψ+ and Ψ− each see half of them. The lines are columns, so
that one matrix product serves them all.
"""

import numpy as np
from scipy import fft

from skqwp._utils.arrays import Array
from skqwp.packets.axis import Axis, by_line
from skqwp.packets.dft import by_product, column_dft
from skqwp.packets.filters import one_sided, packet_spectra


class Mixing:
    """Holds the packets' conjugate spectra as ``(bin, sign, band, alias)``."""

    def __init__(self, axis: Axis) -> None:
        self.axis, length = axis, axis.length
        bins, signs, bands = axis.coef_shape
        seen = np.arange(length // 2 + 1)
        plus = axis.round(packet_spectra(length, axis.order, axis.level, bins=seen))
        plus *= axis.phase / length * one_sided(length)[seen]
        # Ψ+ sees the bins from 0 to N/2, and Ψ− those from N/2 to N, which is 0 again.
        halves = np.array([plus.conj(), plus[:, ::-1]][:signs])
        matrices = halves[..., :-1].reshape(signs, bands, -1, bins)
        self.matrices = matrices.transpose(3, 0, 1, 2).copy()
        self.adjoints = axis.inverse_scale * self.matrices.conj().swapaxes(2, 3)
        # The matrices leave out each sign's last bin n, which reaches just one band.
        ends = [(0, bands - 1, length // 2), (1, 0, 0)][:signs]
        self.ends = [(sign, band, n, halves[sign, band, -1]) for sign, band, n in ends]
        self.nbytes: int = 2 * self.matrices.nbytes

    def forward(self, lines: Array, out: Array) -> None:
        spectra = (fft.rfft if self.axis.real else fft.fft)(lines, axis=0)
        spectra = spectra.reshape(len(spectra), -1)
        columns = self._columns(out.size)
        z: Array = columns.reshape(*self.matrices.shape[:3], -1)
        np.matmul(self.matrices, self._aliases(spectra), out=z)
        for sign, band, n, weight in self.ends:
            z[0, sign, band] += weight * spectra[n]
        z = column_dft(columns, adjoint=True).reshape(out.shape)
        out[...] = z if self.axis.kind == "qwp" else z.real

    def inverse(self, z: Array, out: Array) -> None:
        columns = self._columns(z.size)
        columns.reshape(z.shape)[...] = z
        z = column_dft(columns, adjoint=False).reshape(*self.matrices.shape[:3], -1)
        spectra = np.empty((self.axis.n_bins, z.shape[-1]), z.dtype)
        spectra[-1] = 0
        np.matmul(self.adjoints, z, out=self._aliases(spectra))
        for sign, band, n, weight in self.ends:
            spectra[n] += self.axis.inverse_scale * weight.conj() * z[0, sign, band]
        out[...] = self.axis.adjoint_fft(spectra, 0).reshape(out.shape)

    def _columns(self, size: int) -> Array:
        """Return room for `size` coefficients, with a row for each bin."""
        bins = len(self.matrices)
        # The FFT walks down the columns, and rows that lie a power of two apart would
        # push each other out of the cache.
        padding = 0 if by_product(bins) else 8
        room = np.empty((bins, size // bins + padding), self.matrices.dtype)
        return room[:, : size // bins]

    def _aliases(self, spectra: Array) -> Array:
        """View ``(bin, line)`` as ``(bin, sign, alias, line)``."""
        bins, signs, _, aliases = self.matrices.shape
        halves = spectra[: signs * aliases * bins].reshape(signs, aliases, bins, -1)
        return halves.transpose(2, 0, 1, 3)


class Dense:
    """The same as one real matrix, for lines that are too short for FFTs to pay.

    Its rows are the impulse responses. A complex number counts as two real ones.
    """

    def __init__(self, axis: Axis) -> None:
        self.axis, real = axis, axis.real_dtype
        coef_dtype = axis.complex_dtype if axis.kind == "qwp" else real
        impulses = np.eye(axis.length * axis.n_signs, dtype=real).view(axis.dtype)
        responses = np.empty((*axis.coef_shape, len(impulses)), coef_dtype)
        Mixing(axis).forward(impulses.T, responses)
        rows = responses.transpose(3, 1, 2, 0).copy()
        self.matrix = rows.reshape(len(impulses), -1).view(real)
        self.inverse_matrix = self.matrix.T / axis.frame_bound
        self.nbytes: int = 2 * self.matrix.nbytes

    def forward(self, lines: Array, out: Array) -> None:
        _product(lines.transpose(1, 2, 3, 0), self.matrix, by_line(out))

    def inverse(self, z: Array, out: Array) -> None:
        _product(by_line(z), self.inverse_matrix, out.transpose(1, 2, 3, 0))


def _product(values: Array, matrix: Array, out: Array) -> None:
    rows = np.ascontiguousarray(values).view(matrix.dtype).reshape(-1, len(matrix))
    out[...] = (rows @ matrix).view(out.dtype).reshape(out.shape)
