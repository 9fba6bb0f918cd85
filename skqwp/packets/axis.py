"""The quasi-analytic transform along one axis, by FFT or by one dense product.

Both routes map real columns ``(..., N, C)`` to coefficients ``(..., B, N/B, C)``.
"""

import numpy as np
from scipy import fft

from skqwp.packets.aliases import Array
from skqwp.packets.cache import ByteCache
from skqwp.packets.filters import one_sided, packet_spectra

# The lengths up to which a matrix product was measured to beat the FFT.
DENSE_LENGTH = 128
DENSE_DFT_LENGTH = 32
# A step's matrices grow with its number of bands: deeper levels take several steps.
STEP_LEVEL = 5
STEP_ENTRIES = 2**20
CACHE_BYTES = 2**27


class FourierAxis:
    """One real FFT, small matrix products, and a short inverse FFT for each band.

    Decimation by B folds together the bins that agree modulo N/B, so those mix only
    among themselves, through a matrix of the packets' spectra.
    """

    def __init__(self, length: int, order: int, level: int, dtype: np.dtype) -> None:
        self.length, self.n_bands = length, 2**level
        self.complex = np.result_type(dtype, np.complex64)
        self.steps: list[Array] = []
        bands = np.zeros(1, int)
        while len(bands) < self.n_bands:
            period = length // len(bands)
            first = not self.steps
            depth = self._step_level(period, self.n_bands // len(bands), first)
            self.steps.append(self._step(period, order, depth, first))
            # The children of an odd band come in reverse order of frequency.
            child = np.arange(2**depth)[:, None]
            bands = (bands << depth) + np.where(bands % 2, child[::-1], child)
            bands = bands.ravel()
        # Where the steps leave each band, and the reverse.
        self.bands, self.places = bands, np.argsort(bands)
        # Only the first step's last band sees the bin N/2, which its matrices omit.
        width = self.steps[0].shape[1]
        self.nyquist = self.complex.type(-(1 - 1j) / np.sqrt(width))
        short = length // self.n_bands
        self.dft = None
        if short <= DENSE_DFT_LENGTH:
            self.dft = fft.ifft(np.eye(short)).astype(self.complex)
        self.nbytes: int = sum(step.nbytes for step in self.steps) + 2 * bands.nbytes
        self.nbytes += 0 if self.dft is None else self.dft.nbytes

    def _step_level(self, period: int, remaining: int, first: bool) -> int:
        """The deepest step whose matrices stay small; one-sided ones are half size."""
        affordable = max(STEP_ENTRIES, self.length) // period
        depth = min(STEP_LEVEL, affordable.bit_length() - 1) + first
        return min(depth, remaining.bit_length() - 1)

    def _step(self, period: int, order: int, level: int, first: bool) -> Array:
        """The mixing matrices of one step, as ``(bins left, bands, aliases)``."""
        bins = np.arange(period // 2 if first else period)
        spectra = packet_spectra(period, order, level, bins=bins)
        if first:
            spectra *= one_sided(period)[bins]
        # Subnormal numbers would make high orders slow.
        spectra[abs(spectra) < np.finfo(self.complex).eps ** 2] = 0
        spectra = spectra.reshape(2**level, -1, period >> level).transpose(2, 0, 1)
        return np.ascontiguousarray(spectra.conj() / 2**level, self.complex)

    def _short_ifft(self, spectra: Array) -> Array:
        if self.dft is not None:
            return self.dft @ spectra
        return fft.ifft(spectra, axis=-2, overwrite_x=True)

    def analyse(self, x: Array) -> Array:
        """Return the inner products of `x`'s columns with every shift of every Ψ+."""
        batch, columns = x.shape[:-2], x.shape[-1]
        spectrum = fft.rfft(x, axis=-2)
        z = spectrum[..., :-1, :]
        for step in self.steps:
            bins, _, aliases = step.shape
            z = step @ z.reshape(*batch, aliases, bins, -1).swapaxes(-3, -2)
            if step is self.steps[0]:
                z[..., 0, -1, :] += self.nyquist * spectrum[..., -1, :]
            z = z.reshape(*batch, bins, -1)
        z = self._short_ifft(z).reshape(*batch, -1, self.n_bands, columns)
        z = z.swapaxes(-3, -2)
        return z if len(self.steps) == 1 else z[..., self.places, :, :]

    def synthesise(self, z: Array) -> Array:
        """Return the real part of the sum of packets weighted by `z`."""
        batch, columns = z.shape[:-3], z.shape[-1]
        if len(self.steps) > 1:
            z = z[..., self.bands, :, :]
        # On conjugates the transposed matrices serve, and need no copy.
        z = np.conjugate(z.swapaxes(-3, -2), order="C")
        z = self._short_ifft(z.reshape(*batch, -1, self.n_bands * columns))
        for step in reversed(self.steps):
            bins, bands, aliases = step.shape
            z = z.reshape(*batch, bins, bands, -1)
            # A spare row leaves room for the bin N/2 without another copy.
            spectrum = np.empty((*batch, aliases * bins + 1, z.shape[-1]), z.dtype)
            if step is self.steps[0]:
                spectrum[..., -1, :] = self.nyquist * z[..., 0, -1, :]
            mixed = spectrum[..., :-1, :].reshape(*batch, aliases, bins, -1)
            np.matmul(step.swapaxes(1, 2), z, out=mixed.swapaxes(-3, -2))
            z = mixed
        spectrum[..., [0, -1], :] *= 2  # the real inverse FFT counts the others twice
        x = fft.irfft(np.conjugate(spectrum, out=spectrum), axis=-2, overwrite_x=True)
        x *= self.length / 2
        return x


class DenseAxis:
    """The same transform as one real matrix, for short axes."""

    def __init__(self, length: int, order: int, level: int, dtype: np.dtype) -> None:
        self.n_bands = 2**level
        self.complex = np.result_type(dtype, np.complex64)
        z = FourierAxis(length, order, level, np.dtype(float)).analyse(np.eye(length))
        # Row n holds the coefficients of an impulse at n, real and imaginary in turn.
        rows = np.ascontiguousarray(z.reshape(length, length).T, self.complex)
        self.matrix = rows.view(dtype)
        self.nbytes: int = self.matrix.nbytes

    def analyse(self, x: Array) -> Array:
        """Return the inner products of `x`'s columns with every shift of every Ψ+."""
        z = (x.swapaxes(-2, -1) @ self.matrix).view(self.complex)
        return np.moveaxis(z.reshape(*z.shape[:-1], self.n_bands, -1), -3, -1)

    def synthesise(self, z: Array) -> Array:
        """Return the real part of the sum of packets weighted by `z`."""
        rows = np.ascontiguousarray(np.moveaxis(z, -1, -3))
        rows = rows.reshape(*rows.shape[:-2], -1).view(self.matrix.dtype)
        return self.matrix @ rows.swapaxes(-2, -1)


Axis = FourierAxis | DenseAxis
_axes: ByteCache[Axis] = ByteCache(CACHE_BYTES)


def get_axis(length: int, order: int, level: int, dtype: np.dtype) -> Axis:
    """Return the faster route for this length, from the cache if it is there."""
    route = DenseAxis if length <= DENSE_LENGTH else FourierAxis
    key = (length, order, level, dtype)
    return _axes.get(key, lambda: route(*key))
