"""The transform along one axis, as the three routes that compute it see it."""

import numpy as np
from scipy import fft

from skqwp._utils.arrays import Array
from skqwp.packets.parameters import Kind


class Axis:
    """The transform of an array's lines of one `dtype` along one of its axes.

    Real lines meet Ψ+ alone, since Ψ− would only give the conjugates. The complex lines
    that an earlier axis leaves meet both signs. A real kind keeps the real part.

    A route's ``forward(lines, out)`` takes ``(length, tree, slab, line)`` to
    ``(position, sign, band, tree, slab, line)``, and ``inverse(z, out)`` takes it back.
    Both read all their input before they write, so it may share memory with `out`.
    """

    def __init__(
        self, length: int, order: int, level: int, kind: Kind, dtype: np.dtype
    ) -> None:
        self.length, self.order, self.level, self.kind = length, order, level, kind
        self.dtype, self.real = dtype, dtype.kind == "f"
        self.real_dtype = np.finfo(dtype).dtype
        self.complex_dtype = np.result_type(dtype, np.complex64)
        self.n_signs, self.n_bins = (1, length // 2 + 1) if self.real else (2, length)
        self.coef_shape = length >> level, self.n_signs, 2**level
        self.frame_bound = 2 * self.n_signs if kind == "qwp" else 1
        # The real inverse FFT counts each bin twice, for its negative frequency too.
        self.inverse_scale = 1 / (self.frame_bound * (1 + self.real))
        self.phase = -1j if kind == "cwp" else 1  # φ is the real part of −iΨ+.

    def round(self, table: Array) -> Array:
        """Round to the lines' precision, and zero what would give slow subnormals."""
        dtype = self.complex_dtype if table.dtype.kind == "c" else self.real_dtype
        table = np.ascontiguousarray(table, dtype)
        parts = table.view(self.real_dtype)
        parts[abs(parts) < np.finfo(dtype).eps ** 2] = 0
        return table

    def adjoint_fft(self, spectra: Array, axis: int) -> Array:
        """Apply the FFT's adjoint, times 2 for real lines, overwriting `spectra`."""
        if not self.real:
            return fft.ifft(spectra, axis=axis, norm="forward", overwrite_x=True)
        spectra.swapaxes(axis, 0)[:: self.length // 2] *= 2
        return fft.irfft(spectra, axis=axis, norm="forward", overwrite_x=True)


def by_line(z: Array) -> Array:
    """View a route's coefficients as ``(tree, slab, line, sign, band, position)``."""
    return z.transpose(3, 4, 5, 1, 2, 0)
