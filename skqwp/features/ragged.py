"""Signals of unequal length, whose responses are pooled together.

A signal's period depends on its length, so only those of one period share an FFT. They
come in order of length, which puts those next to each other.
"""

from collections.abc import Iterable, Sequence
from itertools import accumulate, groupby
from typing import NamedTuple

import numpy as np
from scipy import fft

from skqwp._utils.arrays import Array
from skqwp.features.banks import SlidingBank
from skqwp.packets.sliding import Padding, SlidingAxis


class Run(NamedTuple):
    """Neighbouring samples that share their filters."""

    start: int
    stop: int
    period: int

    @property
    def samples(self) -> slice:
        return slice(self.start, self.stop)


class RaggedSignals:
    """As `Centred`, for ``(sample, row, place)`` that end at their `lengths`."""

    def __init__(self, x: Array, lengths: Array) -> None:
        x = x.reshape(len(lengths), -1, x.shape[-1])
        self.lengths = lengths[:, None, None]
        inside = (np.arange(x.shape[2]) < self.lengths).astype(x.dtype)
        self.values = (x - x[..., :1]) * inside
        rest = self.values.sum(axis=2, keepdims=True) / self.lengths.astype(x.dtype)
        self.values -= rest * inside
        self.means = x[..., :1] + rest
        self._latest: dict[Padding, dict[Run, Array]] = {}

    def spectra(self, runs: Sequence[Run], padding: Padding) -> Iterable[Array]:
        """Return the runs' padded spectra; successive banks often ask for the same."""
        latest = self._latest.get(padding, {})
        self._latest[padding] = {
            run: latest[run] if run in latest else self._spectrum(run, padding)
            for run in runs
        }
        return self._latest[padding].values()

    def _spectrum(self, run: Run, padding: Padding) -> Array:
        """What `Extension.spectrum` gives for each, with the paddings of signals."""
        x, lengths = self.values[run.samples], self.lengths[run.samples]
        if padding == "edge":
            padded = np.empty((*x.shape[:2], run.period), x.dtype)
            for row, values, length in zip(padded, x, lengths.flat, strict=True):
                stop = run.period - (run.period - length) // 2
                row[:, :length] = values[:, :length]
                row[:, length:stop] = values[:, length - 1 : length]
                row[:, stop:] = values[:, :1]
            x = padded
        return fft.rfft(x, run.period)


class RaggedBank:
    """One bank of signals, as each sample's length makes it."""

    def __init__(self, banks: Sequence[SlidingBank], counts: Sequence[int]) -> None:
        """Each of the `banks` serves so many samples in a row."""
        axes = [bank.axes[0] for bank in banks]
        self.n_bands, self.on_samples = banks[0].n_bands, banks[0].parent is None
        self.padding, self.bands = axes[0].extension.padding, axes[0].bands
        positions = [axis.positions for axis in axes]
        self.lengths = np.repeat([len(each) for each in positions], counts)
        self.starts = np.repeat([each.start for each in positions], counts)[:, None]
        self.longest: dict[Run, SlidingAxis] = {}
        edges, stop = [0, *accumulate(counts)], 0
        for (period, *_), (*same,) in groupby(axes, _filters):
            start, stop = stop, stop + len(same)
            self.longest[Run(edges[start], edges[stop], period)] = max(same)

    def respond(self, x: RaggedSignals, mixture: Array | None = None) -> Array:
        """As `SlidingBank`. Responses past a sample's `lengths` mean nothing."""
        n_rows = x.values.shape[1] if mixture is None else len(mixture)
        shape = len(self.lengths), n_rows, len(self.bands), self.lengths.max()
        z = np.zeros(shape, np.result_type(x.values, np.complex64))
        spectra = x.spectra(list(self.longest), self.padding)
        for (run, axis), spectrum in zip(self.longest.items(), spectra, strict=True):
            part = axis.from_spectrum(spectrum, mixture, self.starts[run.samples])
            z[run.samples, ..., : part.shape[-1]] = part
        if self.on_samples:
            z[:, :, 0] += x.means if mixture is None else mixture[:, 0] @ x.means
        return z.reshape(-1, self.n_bands, z.shape[-1])

    respond_mixed = respond


def _filters(axis: SlidingAxis) -> tuple[int, float, int]:
    return axis.extension.period, axis.level, axis.stride
