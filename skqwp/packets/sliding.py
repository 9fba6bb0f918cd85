"""Analytic packets that slide along one axis in steps finer than the transform's."""

from math import ceil, isqrt
from typing import Literal, NamedTuple

import numpy as np
from scipy import fft

from skqwp._utils.arrays import Array
from skqwp._utils.memory import byte_cache
from skqwp.packets.extension import smooth_length
from skqwp.packets.filters import packet_gains

Padding = Literal["constant", "edge", "symmetric"]
# The padding at each end, in units of 2**level: an order-2 packet has died out by then.
MARGIN = 4
# A matrix product beats the FFT for rows with at most so many responses and values.
DENSE_RESPONSES = 512
DENSE_LENGTH = 1024

_cached = byte_cache(2**28)


class Extension(NamedTuple):
    """An axis, padded at both ends to one period of a circular convolution."""

    length: int
    period: int
    padding: Padding

    @classmethod
    def for_level(cls, length: int, level: float, padding: Padding) -> "Extension":
        """Return the extension that suits the packets down to `level`."""
        cell = 2 ** ceil(level)
        cells = ceil((length + min(length, 2 * MARGIN * cell)) / cell)
        return cls(length, cell * smooth_length(cells, (2, 3, 5)), padding)

    @property
    def before(self) -> int:
        return (self.period - self.length) // 2

    def spectrum(self, x: Array) -> Array:
        """Return the spectrum of the period that starts with `x`."""
        if self.padding != "constant":
            ends = self.before, self.period - self.length - self.before
            x = np.pad(x, [*[(0, 0)] * (x.ndim - 1), ends], self.padding)
            x = np.roll(x, -self.before, -1)
        return fft.rfft(x, self.period)


class SlidingAxis(NamedTuple):
    """The responses of some `bands` of one level at every `stride`-th sample.

    Packets are centred on their sample and have a gain of 1. A level between two whole
    ones has the packets of the deeper one, shrunk in time. `stride` is a power of two,
    at most ``2**level``. With `n_aliases`, their spectra end at that many times the
    rate of the responses, which saves time.
    """

    extension: Extension
    order: int
    level: float
    bands: range
    stride: int
    n_aliases: int | None = None

    @property
    def positions(self) -> range:
        """The samples that get a response, centred between the two ends."""
        length = self.extension.length
        return range((length - 1) % self.stride // 2, length, self.stride)

    @property
    def skipped(self) -> int:
        """The number of levels by which the responses are coarser than the samples."""
        return self.stride.bit_length() - 1

    def from_spectrum(
        self, spectrum: Array, mixture: Array | None = None, starts: Array | None = None
    ) -> Array:
        """Map the extension's spectrum to complex ``(..., bands, positions)``.

        A `mixture`, ``(view, band, channel)``, turns the last axis but one from
        channels to views. `starts` gives each spectrum a first position of its own.
        """
        period, dtype = self.extension.period, spectrum.real.dtype
        # NumPy multiplies two complex arrays faster than a complex and a real one.
        filters = _gains(period, *self[1:], dtype).astype(spectrum.dtype)
        spectrum = spectrum[..., : (n_bins := filters.shape[1])]
        starts = np.array(self.positions.start) if starts is None else starts
        if starts.any():
            spectrum = spectrum * _advance(period, starts, spectrum)
        if mixture is None:
            product = spectrum[..., None, :] * filters
        else:
            product = mixture.reshape(-1, mixture.shape[2]) @ spectrum.view(dtype)
            product = product.view(spectrum.dtype)
            product = product.reshape(-1, *mixture.shape[:2], n_bins)
            product *= filters
        if self.stride > 1:
            # Keeping every stride-th sample adds up bins that lie period/stride apart.
            aliases = (*product.shape[:-1], -1, period // self.stride)
            folded = np.einsum("...ab->...b", product[..., :-1].reshape(aliases))
            folded[..., 0] += product[..., -1]
            product = folded
        z = fft.ifft(product, period // self.stride, overwrite_x=True)
        return z[..., : len(self.positions)]

    def along_rows(self, x: Array) -> Array:
        """Map real ``(n, rows, length)`` to complex ``(n, rows, bands, positions)``."""
        if not self._is_dense():
            return np.ascontiguousarray(self.from_spectrum(self.extension.spectrum(x)))
        z = (x @ self._matrix(x.dtype)).view(np.result_type(x, np.complex64))
        return z.reshape(*x.shape[:2], len(self.bands), -1)

    def down_columns(self, x: Array) -> Array:
        """Map real ``(n, length, columns)`` to ``(n, bands, positions, 2, columns)``.

        The axis of length 2 holds the real and the imaginary part.
        """
        if self._is_dense():
            parts = self._matrix(x.dtype).T @ x
        else:
            z = self.along_rows(x.swapaxes(1, 2))
            parts = np.ascontiguousarray(np.moveaxis(z.view(x.dtype), 1, -1))
        return parts.reshape(len(x), len(self.bands), -1, 2, x.shape[-1])

    def _is_dense(self) -> bool:
        few = len(self.bands) * len(self.positions) <= DENSE_RESPONSES
        return few and self.extension.length <= DENSE_LENGTH

    @_cached
    def _matrix(self, dtype: np.dtype) -> Array:
        """Row n holds the responses to an impulse at n, real and imaginary in turn."""
        impulses = np.eye(self.extension.length)
        z = self.from_spectrum(self.extension.spectrum(impulses))
        return np.ascontiguousarray(z).view(float).reshape(len(z), -1).astype(dtype)


@_cached
def _gains(
    period: int,
    order: int,
    level: float,
    bands: range,
    stride: int,
    n_aliases: int | None,
    dtype: np.dtype,
) -> Array:
    """The packets' spectra up to half the period; the other half is zero."""
    depth = ceil(level)
    last = min(period // 2, (n_aliases or period) * period // stride)
    stretched = round(period * 2 ** (depth - level))
    # The packets are symmetric, so dropping their phase only centres them.
    gains = packet_gains(stretched, order, depth, bands.stop, last + 1)
    gains = gains[bands.start :] / 2 ** (depth / 2)
    gains[gains < np.finfo(float).eps] = 0  # Subnormal numbers would be slow.
    gains /= stride
    gains[:, 1 : period // 2] *= 2  # These bins stand for the negative ones too.
    return gains.astype(dtype)


def _advance(period: int, starts: Array, spectrum: Array) -> Array:
    """The factors of a spectrum that bring the values at `starts` to the front."""
    # Exponentials are slow, so each is the product of a coarse one and a fine one.
    n_bins = spectrum.shape[-1]
    steps = np.arange(isqrt(n_bins) + 1)
    turns = starts[..., None, None] * np.array([len(steps) * steps, steps]) % period
    factors = np.exp(2j * np.pi / period * turns).astype(spectrum.dtype)
    products = factors[..., 0, :, None] * factors[..., 1, None, :]
    return products.reshape(*starts.shape, -1)[..., :n_bins]
