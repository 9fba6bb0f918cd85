"""Banks of packets: which bands of which levels are pooled, and their responses.

A bank maps samples ``(n, *shape)`` to responses ``(n, bands, *positions)``. Bands run
over the trees, then the bands of axis 0, then those of the later axes.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product
from math import ceil, prod

import numpy as np
from scipy import signal

from skqwp._utils.arrays import Array, Shape
from skqwp.features.design import DESIGNS, Design
from skqwp.features.tables import Table, as_second, cross, take
from skqwp.packets.bases import Basis
from skqwp.packets.extension import mirror
from skqwp.packets.geometry import band_table
from skqwp.packets.plan import Plan
from skqwp.packets.sliding import Extension, Padding, SlidingAxis

MIN_POSITIONS = 8  # Fewer responses of an envelope would leave little to pool.
TAPERED = 0.25  # The fraction of an axis, over both ends, that a taper fades.


def sliding_levels(shape: Shape) -> tuple[int, ...]:
    """The default levels, whose packets span a signal, or half an image's side."""
    deepest = DESIGNS[len(shape)].deepest
    return tuple(max(1, min(deepest, n.bit_length() - len(shape))) for n in shape)


class Centred:
    """Samples or envelopes, split into their means and the rest for all banks."""

    def __init__(self, x: Array, ndim: int) -> None:
        rows = x.reshape(-1, *x.shape[-ndim:])
        # To subtract the first value before the mean turns a constant into exact zeros.
        first = rows[(slice(None), *[slice(1)] * ndim)]
        self.values = rows - first
        rest = self.values.mean(axis=tuple(range(-ndim, 0)), keepdims=True)
        self.values -= rest
        self.means = first + rest
        self._latest: dict[Padding, tuple[Extension, Array]] = {}

    def spectrum(self, extension: Extension) -> Array:
        """Return the padded spectrum; successive levels often ask for the same."""
        latest = self._latest.get(extension.padding)
        if latest is None or latest[0] != extension:
            latest = extension, extension.spectrum(self.values)
            self._latest[extension.padding] = latest
        return latest[1]


@dataclass(frozen=True)
class SlidingBank:
    """The lowest bands of one level, on samples or on the envelopes of a `parent`."""

    level: float
    axes: tuple[SlidingAxis, ...]
    parent: "SlidingBank | None" = None
    lengths = None  # All samples have as many positions, unlike in a `RaggedBank`.

    @cached_property
    def n_bands(self) -> int:
        carriers = 1 if self.parent is None else self.parent.n_bands
        return carriers * len(self._kept())

    def respond(self, x: Centred) -> Array:
        """Return the responses to samples, or to the moduli of the parent's."""
        if len(self.axes) == 1:
            z = self.axes[0].from_spectrum(x.spectrum(self.axes[0].extension))
        else:
            respond = _respond_to_images if len(self.axes) == 2 else _respond_to_volumes
            z = respond(self.axes, x.values)
            z = z if self.parent is None else z[:, self._kept()]
        if self.parent is None:
            # Only the lowest band of each tree passes the mean.
            z[:, :: self.n_bands // self._n_trees] += x.means[:, None]
        return z.reshape(-1, self.n_bands, *z.shape[2:])

    def respond_mixed(self, x: Centred, mixture: Array) -> Array:
        """The same for samples with channels, of which each band has its own sum.

        `mixture` is ``(view, band, channel)``. Each view of a sample gets a row.
        """
        if len(self.axes) > 1:
            return _mix(self.respond(x), mixture)
        # Mixed before the inverse FFT, many channels cost little more than one.
        spectrum, n_channels = x.spectrum(self.axes[0].extension), mixture.shape[2]
        spectrum = spectrum.reshape(-1, n_channels, spectrum.shape[-1])
        z = self.axes[0].from_spectrum(spectrum, mixture)
        z[:, :, 0] += mixture[:, 0] @ x.means.reshape(-1, n_channels, 1)
        return z.reshape(-1, *z.shape[2:])

    def table(self) -> Table:
        """Return a row for each band."""
        skipped = [a.skipped for a in self.parent.axes] if self.parent else 0
        levels = np.add([a.level for a in self.axes], skipped).tolist()
        bands = tuple(axis.bands for axis in self.axes)
        own = take(_band_rows(tuple(levels), bands), self._kept())
        return cross(self.parent.table(), as_second(own)) if self.parent else own

    def envelope_banks(
        self, levels: Shape, design: Design | None = None
    ) -> list["SlidingBank"]:
        """Return the banks for this one's envelopes: an octave of each deeper level."""
        if self.level % 1:
            return []
        design, banks, extensions = design or DESIGNS[len(self.axes)], [], []
        for axis, deepest in zip(self.axes, levels, strict=True):
            # The envelope is decimated, so its packets need fewer levels.
            level, padding = deepest - axis.skipped, axis.extension.padding
            extensions.append(Extension.for_level(len(axis.positions), level, padding))
        by_axis = list(zip(self.axes, extensions, levels, strict=True))
        # An envelope varies little faster than its band is wide: no fine bands there.
        gap = 1 if design.envelope_splits else design.envelope_gap
        for depth in range(int(self.level) + gap, max(levels) + 1):
            axes, splits = [], min(design.envelope_splits, max(levels) - depth)
            octave = design.envelope_bands
            bands = range(octave.start << splits, octave.stop << splits)
            # Fine bands are many, and their spectra end a little above the octave.
            n_aliases = design.n_aliases
            if design.envelope_splits:
                n_aliases = (2**splits + 3) // 2
            for axis, extension, deepest in by_axis:
                level = min(depth, deepest) + splits - axis.skipped
                length = extension.length
                stride = _stride(length, level, design.envelope_density, MIN_POSITIONS)
                settings = axis.order, level, bands, stride, n_aliases
                axes.append(SlidingAxis(extension, *settings))
            banks.append(SlidingBank(depth, tuple(axes), self))
        return banks

    @property
    def _n_trees(self) -> int:
        return 2 ** (len(self.axes) - 1)

    def _kept(self) -> Array:
        """All bands but an envelope's lowest, which the next level splits further."""
        bands = list(product(*(axis.bands for axis in self.axes))) * self._n_trees
        return np.flatnonzero([self.parent is None or any(band) for band in bands])


@dataclass(frozen=True)
class LevelBank:
    """All bands of the transform, scaled so that their powers sum to the sample's."""

    plan: Plan
    taper: bool
    parent = lengths = None

    @property
    def n_bands(self) -> int:
        return self.plan.n_trees * prod(self.plan.n_bands)

    def respond(self, x: Centred) -> Array:
        plan, in_tree = self.plan, prod(self.plan.n_bands)
        values, means = _detrended(x) if self.taper else (x.values, x.means)
        values = mirror(values, plan.shape)
        z = plan.forward(_tapered(values) if self.taper else values)
        z /= (plan.frame_bound * in_tree) ** 0.5
        z = z.reshape(len(z), self.n_bands, *plan.band_shape)
        # The mean bypasses the transform, whose rounding would leak it into every band.
        for tree, gain in enumerate(DESIGNS[plan.ndim].mean_gains):
            z[:, tree * in_tree] += gain / plan.frame_bound**0.5 * means
        return z

    def respond_mixed(self, x: Centred, mixture: Array) -> Array:
        return _mix(self.respond(x), mixture)

    def table(self) -> Table:
        return _band_rows(self.plan.levels, tuple(map(range, self.plan.n_bands)))


Bank = SlidingBank | LevelBank


def sliding_banks(
    shape: Shape, order: int, levels: tuple[int, ...], design: Design | None = None
) -> list[SlidingBank]:
    """Return a bank for each level down to `levels`; an axis stops at its own."""
    design, banks = design or DESIGNS[len(shape)], []
    count = len(design.paddings)
    for step in range(count, count * max(levels) + 1):
        axes, padding = [], design.paddings[step % count]
        for length, deepest in zip(shape, levels, strict=True):
            level = min(step / count, deepest)
            bands = range(min(design.n_bands, int(2**level)))
            # A wider stride would leave an envelope no level to be analysed at.
            stride = _stride(length, level, design.density, design.least_positions)
            stride = min(stride, 2 ** (deepest - 1))
            extension = Extension.for_level(length, level, padding)
            settings = order, level, bands, stride, design.n_aliases
            axes.append(SlidingAxis(extension, *settings))
        banks.append(SlidingBank(step / count, tuple(axes)))
    return banks


def _detrended(x: Centred) -> tuple[Array, Array]:
    """Move the linear trend's power into the mean, or a taper would spread it."""
    values, means, over = x.values, abs(x.means), tuple(range(1, x.values.ndim))
    for place in np.indices(values.shape[1:], values.dtype, sparse=True):
        ramp = (place - place.mean()) / (place.std() or 1)
        slope = np.mean(values * ramp, over, keepdims=True)
        values, means = values - slope * ramp, np.hypot(means, slope)
    return values, means


def _tapered(x: Array) -> Array:
    """The transform is periodic, and a jump from end to end would reach every band."""
    for axis, length in enumerate(x.shape[1:], 1):
        window = signal.windows.tukey(length + 2, TAPERED)[1:-1]
        window = (window / np.sqrt(np.mean(window**2))).astype(x.dtype)
        x = x * window.reshape(-1, *[1] * (x.ndim - 1 - axis))
    return x


def _mix(z: Array, mixture: Array) -> Array:
    """Sum each sample's responses over its channels, with weights for each band."""
    by_channel = z.reshape(-1, mixture.shape[2], *z.shape[1:])
    mixed = np.einsum("ncb...,vbc->nvb...", by_channel, mixture)
    return mixed.reshape(-1, *z.shape[1:])


def _stride(length: int, level: float, density: int, least: int) -> int:
    """The largest power of two that gives enough responses."""
    widest = max(1, min(2 ** ceil(level) // density, length // least))
    return 2 ** (widest.bit_length() - 1)


def _respond_to_images(axes: tuple[SlidingAxis, ...], x: Array) -> Array:
    """Filter the rows, then the columns of the result as if they were real.

    The real and imaginary parts of the second filter give a and b; the two trees are
    a + ib and a − ib.
    """
    rows = axes[1].along_rows(x)
    parts = axes[0].down_columns(rows.reshape(*rows.shape[:2], -1).view(x.dtype))
    parts = parts.view(rows.dtype).reshape(*parts.shape[:-1], *rows.shape[2:])
    a, b = parts.transpose(3, 0, 1, 4, 2, 5)
    b *= 1j
    z = np.empty((len(x), 2, *a.shape[1:]), a.dtype)
    np.add(a, b, out=z[:, 0])
    np.subtract(a, b, out=z[:, 1])
    return z.reshape(len(x), -1, *z.shape[-2:])


def _respond_to_volumes(axes: tuple[SlidingAxis, ...], x: Array) -> Array:
    """The same again, down the depth of the slices' responses."""
    slices = _respond_to_images(axes[1:], x.reshape(-1, *x.shape[2:]))
    parts = axes[0].down_columns(slices.reshape(*x.shape[:2], -1).view(x.dtype))
    parts = parts.view(slices.dtype)
    parts = parts.reshape(*parts.shape[:-1], 2, -1, *slices.shape[2:])
    a, b = parts.transpose(3, 4, 0, 1, 5, 2, 6, 7)
    # A tree is named by its signs relative to that of the first axis.
    trees = a[0] + 1j * b[0], a[1] - 1j * b[1], a[1] + 1j * b[1], a[0] - 1j * b[0]
    return np.stack(trees, axis=1).reshape(len(x), -1, *a.shape[-3:])


@lru_cache(1024)
def _band_rows(levels: tuple[float, ...], bands: tuple[range, ...]) -> Table:
    """The transform's table of bands, for a level that need not be whole."""
    depths = tuple(map(ceil, levels))
    plan = Plan(tuple(2**m for m in depths), 2, depths)
    records = band_table(plan, Basis(product([max(depths)], *bands)))
    table = {field: records[field] for field in records.dtype.names or ()}
    table["level"] = np.full(len(records), float(max(levels)))
    if not plan.has_trees:
        del table["tree"]
    for field in table:
        if field.startswith(("low", "high")):
            table[field] = table[field] * 2 ** (max(depths) - max(levels))
    return table
