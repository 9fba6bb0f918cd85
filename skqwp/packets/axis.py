"""From the spectrum along one axis to the coefficients of its bands, and back.

Decimation by B folds together the bins that agree modulo N/B, so those mix only among
themselves, through a small matrix of the packets' spectra. A short inverse DFT for each
band then gives its coefficients.
"""

import numpy as np
from scipy import fft

from skqwp._typing import Array, Shape
from skqwp.packets.filters import one_sided, packet_spectra

# The lengths up to which a matrix product was measured to beat a short FFT: in general,
# and if the length has a large prime factor.
DENSE_DFT_LENGTH, AWKWARD_DFT_LENGTH = 24, 80
# A step's matrices grow with its number of bands: deeper levels take several steps.
STEP_LEVEL = 5
STEP_ENTRIES = 2**20


class Axis:
    """The matrices for one length, order, level and complex dtype."""

    def __init__(self, length: int, order: int, level: int, dtype: np.dtype) -> None:
        self.length = length
        self.steps: list[Array] = []
        bands = np.zeros(1, int)
        while len(bands) < 2**level:
            period, first = length // len(bands), not self.steps
            # The deepest step whose matrices stay small; one-sided ones are half size.
            affordable = max(STEP_ENTRIES, length) // period
            depth = min(STEP_LEVEL, affordable.bit_length() - 1) + first
            depth = min(depth, level + 1 - len(bands).bit_length())
            self.steps.append(_matrices(period, order, depth, first, dtype))
            # The children of an odd band come in reverse order of frequency.
            child = np.arange(2**depth)[:, None]
            bands = ((bands << depth) + np.where(bands % 2, child[::-1], child)).ravel()
        # Where the steps leave each band, and the reverse.
        self.bands, self.places = bands, np.argsort(bands)
        # Only the first step's last band sees the bin N/2, which its matrices omit.
        self.nyquist = dtype.type(-(1 - 1j) / np.sqrt(self.steps[0].shape[1]))
        short = length >> level
        smooth = fft.next_fast_len(short) == short
        dense = short <= (DENSE_DFT_LENGTH if smooth else AWKWARD_DFT_LENGTH)
        self.dft = fft.ifft(np.eye(short)).astype(dtype) if dense else None
        self.nbytes: int = sum(step.nbytes for step in self.steps) + 2 * bands.nbytes
        self.nbytes += dense * short**2 * dtype.itemsize

    def mix(self, spectrum: Array) -> Array:
        """Map a one-sided ``(..., bin, column)`` to ``(..., band, bin, column)``."""
        batch, columns = spectrum.shape[:-2], spectrum.shape[-1]
        z = spectrum[..., :-1, :]
        for step in self.steps:
            bins, bands, aliases = step.shape
            z = z.reshape(*batch, aliases, bins, -1).swapaxes(-3, -2)
            if (
                len(self.steps) == 1 and columns > 1
            ):  # a band's bins stay close together
                mixed = np.empty((*batch, bands, bins, columns), z.dtype)
                z = np.matmul(step, z, out=mixed.swapaxes(-3, -2))
            else:
                z = step @ z
            if step is self.steps[0]:
                z[..., 0, -1, :] += self.nyquist * spectrum[..., -1, :]
        if len(self.steps) > 1:
            z = z.reshape(*batch, bins, -1, columns).take(self.places, axis=-2)
        return z.swapaxes(-3, -2)

    def unmix(self, z: Array) -> Array:
        """Apply the transpose of `mix`, which on conjugates is its adjoint."""
        batch, z = z.shape[:-3], z.swapaxes(-3, -2)
        if len(self.steps) > 1:
            z = z.take(self.bands, axis=-2)
        for step in reversed(self.steps):
            bins, bands, aliases = step.shape
            z = z.reshape(*batch, bins, bands, -1)
            # A spare row leaves room for the bin N/2 without another copy.
            spectrum = np.empty((*batch, aliases * bins + 1, z.shape[-1]), z.dtype)
            spectrum[..., -1, :] = self.nyquist * z[..., 0, -1, :]
            mixed = spectrum[..., :-1, :].reshape(*batch, aliases, bins, -1)
            np.matmul(step.swapaxes(1, 2), z, out=mixed.swapaxes(-3, -2))
            z = mixed
        return spectrum

    def short_ifft(self, z: Array, axes: Shape) -> Array:
        """Return ``ifft(z).transpose(axes)``, contiguous. It is its own transpose.

        The FFT and the matrix product transpose as they go, far faster than a copy.
        """
        if self.dft is None:
            return fft.ifft(z.transpose(axes), axis=axes.index(z.ndim - 1))
        out = np.empty([z.shape[axis] for axis in axes], z.dtype)
        np.matmul(z, self.dft, out=out.transpose(np.argsort(axes)))
        return out


def _matrices(
    period: int, order: int, level: int, first: bool, dtype: np.dtype
) -> Array:
    """The matrices of one step, as ``(bins left, bands, aliases)``."""
    bins = np.arange(period // 2 if first else period)
    spectra = packet_spectra(period, order, level, bins=bins)
    if first:
        spectra *= one_sided(period)[bins]
    # Subnormal numbers would make high orders slow.
    spectra[abs(spectra) < np.finfo(dtype).eps ** 2] = 0
    spectra = spectra.reshape(2**level, -1, period >> level).transpose(2, 0, 1)
    return np.ascontiguousarray(spectra.conj() / 2**level, dtype)
