"""The statistics that pool a bank's responses over position."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import prod

import numpy as np

from skqwp._utils.arrays import Array
from skqwp._utils.blocks import blocks
from skqwp.features.gaps import counted
from skqwp.features.tables import Table, as_second, cross, length, take

# Multiples of an irrational number, modulo 1, fill [0, 1) evenly with no seed.
GOLDEN = (5**0.5 - 1) / 2
# NumPy is slow along a short axis. So if signals have at most this many positions, and
# fewer than the rows, their responses are stored one position after another.
SHORT = 128
BLOCK_VALUES = 2**19  # So many comparisons are counted at a time, within the cache.


class Responses:
    """One bank's responses `z`, as ``(samples, bands, *positions)``.

    A modulus below `floor` counts as rounding error. If `z` responds to envelopes,
    `parent` holds the responses whose envelopes they are. Where a sample is not
    `known`, they count only for peaks. With `lengths`, each sample has only so many
    positions.
    """

    def __init__(
        self,
        z: Array,
        floor: float,
        parent: "Responses | None",
        known: Array | None = None,
        lengths: Array | None = None,
    ) -> None:
        self.z, self.floor, self.parent = z, floor, parent
        self.counted: Array | None = None
        # A sample with several views has a row for each.
        if known is not None:
            self.counted = counted(known, z.shape[2:]).repeat(len(z) // len(known), 0)
        elif lengths is not None:
            lengths = lengths.repeat(len(z) // len(lengths))
            self.counted = np.arange(z.shape[2]) < lengths[:, None]
        self.lengths, self.modulus = lengths, abs(z)
        # A constant's mean must be exact, or a scaler would blow up its rounding.
        mean, first = self.mean(flat(self.modulus)), flat(self.modulus)[..., 0]
        is_constant = abs(mean - first) < 16 * np.finfo(mean.dtype).eps * first
        self.amplitude = np.where(is_constant, first, mean)
        self.unit = self.amplitude + floor  # Squares in this unit cannot overflow.
        self.is_short = z.ndim == 3 and z.shape[2] <= min(SHORT, prod(z.shape[:2]))
        self._phases: Array | None = None

    def mean(self, values: Array) -> Array:
        """Average ``(samples, bands, positions)`` over the positions that count."""
        if self.counted is None:
            return values.mean(axis=-1)
        return (values @ self.weights.swapaxes(1, 2))[..., 0] / values.shape[-1]

    @cached_property
    def weights(self) -> Array:
        """Zero where a position does not count, and 1 on average."""
        assert self.counted is not None
        weights = self.counted[:, None].astype(self.modulus.dtype)
        return weights / weights.mean(axis=2, keepdims=True)

    def at_phases(self, count: int) -> Array:
        """Return the real responses at 2 or 4 phases, evenly spaced from 0° to 180°.

        The shape is ``(count, bands, samples, *positions)``, so that the responses
        which meet one threshold lie together. Past a sample's length they are NaN.
        """
        if self._phases is None or len(self._phases) < count:
            z = self.z.swapaxes(0, 1)
            if self.is_short:
                stored = np.empty((count, z.shape[2], *z.shape[:2]), z.real.dtype)
                self._phases = np.moveaxis(stored, 1, 3)
            else:
                self._phases = np.empty((count, *z.shape), z.real.dtype)
            real, imag = self._phases[:: count // 2]
            real[...], imag[...] = z.real, z.imag
            if self.lengths is not None:
                assert self.counted is not None
                self._phases[:: count // 2] *= _or_nan(self.counted, self._phases)
            if count == 4:
                np.add(imag, real, out=self._phases[1])
                np.subtract(imag, real, out=self._phases[3])
                self._phases[1::2] *= 0.5**0.5
        return self._phases[:: len(self._phases) // count]

    def series(self, count: int) -> Array:
        """Return `at_phases` with the axes of position joined."""
        phases = self.at_phases(count)
        return phases.reshape(*phases.shape[:3], -1)


def flat(values: Array) -> Array:
    """Join the axes of position."""
    return values.reshape(*values.shape[:2], -1)


class Statistic(ABC):
    """Turns responses into columns. By default there is one column for each band."""

    @abstractmethod
    def pool(self, responses: Responses, thresholds: Array) -> Array:
        """Return a row for each sample. `thresholds` is ``(view, column)``."""

    def n_columns(self, n_bands: int) -> int:
        return n_bands

    def describe(self, bands: Table) -> Table:
        """Return a row for each column."""
        return bands


class Energy(Statistic):
    """The log of the mean squared modulus."""

    def pool(self, responses: Responses, thresholds: Array) -> Array:
        unit = responses.unit
        power = responses.mean(np.square(flat(responses.modulus) / unit[..., None]))
        return np.log(power + (responses.floor / unit) ** 2) + 2 * np.log(unit)


class Amplitude(Statistic):
    """The log of the mean modulus; for an envelope's bands, over its own mean."""

    def pool(self, responses: Responses, thresholds: Array) -> Array:
        if responses.parent is None:
            return np.log(responses.unit)
        carriers = responses.parent.unit[..., None]
        depths = responses.unit.reshape(*carriers.shape[:2], -1) / carriers
        return np.log(depths).reshape(responses.unit.shape)


class Correlation(Statistic):
    """Pearson's correlation between the moduli of each pair of bands."""

    def pool(self, responses: Responses, thresholds: Array) -> Array:
        centred = flat(responses.modulus) - responses.amplitude[..., None]
        centred /= responses.unit[..., None]
        if responses.counted is not None:
            centred *= np.sqrt(responses.weights)
        products = centred @ centred.swapaxes(1, 2) / centred.shape[-1]
        # The floor makes a flat envelope give 0, not the correlation of its rounding.
        stds = np.sqrt(products.diagonal(axis1=1, axis2=2))
        stds = np.maximum(stds, responses.floor / responses.unit)
        first, second = np.triu_indices(stds.shape[1], 1)
        return products[:, first, second] / (stds[:, first] * stds[:, second])

    def n_columns(self, n_bands: int) -> int:
        return n_bands * (n_bands - 1) // 2

    def describe(self, bands: Table) -> Table:
        first, second = np.triu_indices(length(bands), 1)
        return take(bands, first) | as_second(take(bands, second))


@dataclass(frozen=True)
class Peak(Statistic):
    """The largest response at phases round the circle, in each of `parts`.

    `parts` counts the pieces into which each axis is cut.
    """

    n_phases: int
    parts: tuple[int, ...]

    def pool(self, responses: Responses, thresholds: Array) -> Array:
        highs = lows = responses.at_phases(self.n_phases // 2)
        for axis, count in reversed(list(enumerate(self.parts, 3))):
            high_parts = low_parts = _cut(highs, count, axis, responses.lengths)
            if lows is not highs:
                low_parts = _cut(lows, count, axis, None)
            highs = np.stack([np.fmax.reduce(part, axis) for part in high_parts], axis)
            lows = np.stack([np.fmin.reduce(part, axis) for part in low_parts], axis)
        # Half a turn of phase changes the sign.
        peaks = np.concatenate([highs, -lows]).swapaxes(0, 2)
        return peaks.reshape(len(peaks), -1)

    def n_columns(self, n_bands: int) -> int:
        return n_bands * self.n_phases * prod(self.parts)

    def describe(self, bands: Table) -> Table:
        table = cross(bands, {"phase": np.arange(0, 360, 360 / self.n_phases)})
        count = prod(self.parts)
        return table if count == 1 else cross(table, {"region": np.arange(count)})


def _cut(values: Array, count: int, axis: int, lengths: Array | None) -> list[Array]:
    """Cut an axis, or each sample's length on it, into parts of at least one value.

    NaN takes the place of what lies outside a sample's own part.
    """
    if count == 1:
        return [values]
    sizes = np.reshape(values.shape[axis] if lengths is None else lengths, (-1, 1))
    parts = []
    for starts, stops in pairwise(k * sizes // count for k in range(count + 1)):
        stops = np.maximum(stops, starts + 1)
        first, end = starts.min(), stops.max()
        part = values[(slice(None),) * axis + (slice(first, end),)]
        if lengths is not None:
            places = np.arange(first, end)
            inside = (starts <= places) & (places < stops)
            part = np.multiply(part, _or_nan(inside, part), np.empty_like(part))
        parts.append(part)
    return parts


def _or_nan(inside: Array, values: Array) -> Array:
    """Return 1 or NaN for ``(sample, position)``, stored in the order of `values`."""
    factors = np.full_like(values[0, 0], np.nan)
    factors[inside] = 1
    return factors


@dataclass(frozen=True)
class Exceedance(Statistic):
    """The fraction of positions at which the response exceeds a learnt threshold."""

    n_phases: int
    n_thresholds: int

    def pool(self, responses: Responses, thresholds: Array) -> Array:
        values = responses.series(self.n_phases)
        sizes = np.full((1, 1), values.shape[-1])
        if responses.counted is not None:
            sizes = responses.counted.sum(axis=1, keepdims=True)
            if responses.lengths is None:
                values = np.where(responses.counted, values, np.nan)
        # The rows are samples, or by turns the views of each.
        n_phases, n_bands, n_rows, n_positions = values.shape
        limits = thresholds.reshape(len(thresholds), n_bands, n_phases, -1)
        limits = limits.astype(values.dtype).transpose(2, 1, 3, 0)
        if len(thresholds) > 1 or responses.is_short:  # Else it is faster to broadcast.
            limits = limits.take(np.arange(n_rows) % len(thresholds), 3)
        counts = np.empty((*limits.shape[:3], n_rows), np.min_scalar_type(n_positions))
        size = BLOCK_VALUES // (self.n_thresholds * n_rows * n_positions)
        for some in blocks((n_phases, n_bands), size):
            above = values[some][:, :, None] > limits[some][..., None]
            np.add.reduce(above.view("u1"), -1, counts.dtype, out=counts[some])
        counts = counts.transpose(3, 1, 0, 2)
        counts = counts.astype(values.dtype, order="C").reshape(n_rows, -1)
        return counts / sizes.astype(values.dtype)

    def find_thresholds(self, responses: Responses) -> Array:
        """Return the thresholds at each sample's own quantiles."""
        values, lengths = responses.series(self.n_phases), responses.lengths
        if lengths is None:
            lengths = np.array([values.shape[-1]])
        values = np.ascontiguousarray(values)
        values.sort()  # No other statistic reads these responses, so this saves a copy.
        values = values.swapaxes(0, 2)
        quantiles = self._quantiles(values.shape[1]).reshape(*values.shape[1:3], -1)
        ranks = quantiles * (lengths.reshape(-1, 1, 1, 1) - 1)
        below, above = (
            np.take_along_axis(values, whole(ranks).astype(int), 3)
            for whole in (np.floor, np.ceil)
        )
        # A threshold lies midway between two values, and the floor lifts it above tied
        # ones such as those of silence, so that rounding does not change a count.
        return ((below + above) / 2).reshape(len(values), -1) + responses.floor

    def n_columns(self, n_bands: int) -> int:
        return n_bands * self.n_phases * self.n_thresholds

    def describe(self, bands: Table) -> Table:
        phases = np.arange(0, 180, 180 / self.n_phases).repeat(self.n_thresholds)
        quantiles = self._quantiles(length(bands)).ravel()
        return cross(bands, {"phase": phases}) | {"quantile": quantiles}

    def _quantiles(self, n_bands: int) -> Array:
        """Evenly spaced quantiles, shifted by another offset for each response."""
        offsets = np.arange(1, n_bands * self.n_phases + 1)[:, None] * GOLDEN % 1
        return (np.arange(self.n_thresholds) + offsets) / self.n_thresholds
