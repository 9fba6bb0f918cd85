"""Pooled features: each chosen statistic of each bank, laid out as columns."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import groupby
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from skqwp._utils.arrays import Array, Shape
from skqwp.features.banks import Bank, Centred, LevelBank, sliding_banks
from skqwp.features.design import Design
from skqwp.features.gaps import Group, groups
from skqwp.features.ragged import RaggedBank, RaggedSignals
from skqwp.features.rings import Rings
from skqwp.features.statistics import (
    Amplitude,
    Correlation,
    Energy,
    Exceedance,
    Peak,
    Responses,
    Statistic,
)
from skqwp.features.tables import Table, cross, length, stack
from skqwp.packets.extension import padded_shape
from skqwp.packets.plan import Plan

# The floor, as a fraction of a channel's spread: ten times the rounding of float32.
FLOOR = 1e-6
ENERGY_WORKSPACE = 12  # `Design.workspace` for the energies alone.
CACHED_SHAPES = 256  # The banks of so many shapes of samples are kept.
NAME_TEMPLATES = (
    "level{level:g}",
    "band{band}",
    "band{band_0}x{band_1}_angle{angle:.0f}",
    "band{band_0}x{band_1}x{band_2}_tree{tree}",
    "ring{ring}",
    "{statistic}",
    "level{second_level:g}",
    "band{second_band:g}",
    "band{second_band_0:g}x{second_band_1:g}_angle{second_angle:.0f}",
    "band{second_band_0:g}x{second_band_1:g}x{second_band_2:g}_tree{second_tree:g}",
    "ring{second_ring:g}_turn{turn:g}",
    "phase{phase:g}",
    "q{quantile:.2f}",
    "region{region:g}",
    "{summary}",
)


class Section(NamedTuple):
    """One statistic of one bank, and where its columns go."""

    bank: Bank
    first: int  # the number of the bank on samples that it starts from
    number: int  # that of its own bank
    name: str
    statistic: Statistic
    rings: Rings | None
    columns: slice
    responses: slice  # its bank's or the parent's, among those of all banks on samples


class Pooling:
    """Maps samples, channels first, to rows of pooled statistics.

    Columns run over the channels, then over the banks from the shallowest level down
    to `levels`, then over the statistics. They are the same for samples of another size
    than `shape`. The methods take one channel, or a `mixture` of all, as ``(view,
    response, channel)``. Then a row holds the columns of each view. NaN marks a gap.
    """

    templates = NAME_TEMPLATES

    def __init__(
        self,
        shape: Shape,
        order: int,
        levels: tuple[int, ...],
        statistics: tuple[str, ...],
        rotation_invariant: bool,
        design: Design,
    ) -> None:
        self.shape, size = shape, shape[1:]
        has_energy = "energy" in statistics
        self._settings = order, levels, has_energy, design
        self.is_ragged = len(size) == 1 and not has_energy  # See `gaps.groups`.
        only_energy = statistics == ("energy",)
        self.workspace = ENERGY_WORKSPACE if only_energy else design.workspace
        self.sections: list[Section] = []
        self.width = self.n_responses = 0  # of one channel
        for number, bank in enumerate(_banks(size, *self._settings)):
            if bank.parent is None:
                first = number
                responses = slice(self.n_responses, self.n_responses + bank.n_bands)
            for name, statistic in _offered(bank, len(size), design).items():
                if name not in statistics:
                    continue
                rings, count = None, statistic.n_columns(bank.n_bands)
                if rotation_invariant:
                    rings = Rings(_describe(bank.table(), name, statistic))
                    count = length(rings.table)
                columns = slice(self.width, self.width + count)
                section = Section(
                    bank, first, number, name, statistic, rings, columns, responses
                )
                self.sections.append(section)
                self.width, self.n_responses = columns.stop, responses.stop
        self.n_columns = shape[0] * self.width

    def pool(
        self, x: Array, floor: float, thresholds: Array, mixture: Array | None = None
    ) -> Array:
        """Return a row for each sample, given a threshold for each column."""
        thresholds = thresholds.reshape(-1, self.width)
        rows = np.empty((len(x), *thresholds.shape), x.dtype)
        for group in groups(x, ragged=self.is_ragged):
            found = self._respond(self.sections, group, floor, mixture)
            for section, responses in found:
                limits = thresholds[:, section.columns]
                pooled = section.statistic.pool(responses, limits)
                if section.rings:
                    pooled = section.rings.summarise(pooled)
                pooled = pooled.reshape(len(group.values), len(thresholds), -1)
                rows[group.places, :, section.columns] = pooled
        return rows.reshape(len(x), -1)

    def find_thresholds(
        self, x: Array, floor: float, mixture: Array | None = None
    ) -> Array:
        """Return the thresholds that each sample would set; NaN where none is due."""
        n_views = 1 if mixture is None else len(mixture)
        rows = np.full((len(x), n_views, self.width), np.nan)
        sections = [s for s in self.sections if isinstance(s.statistic, Exceedance)]
        for group in groups(x, ragged=self.is_ragged):
            for section, responses in self._respond(sections, group, floor, mixture):
                assert isinstance(section.statistic, Exceedance)
                found = section.statistic.find_thresholds(responses)
                found = found.reshape(len(group.values), n_views, -1)
                rows[group.places, :, section.columns] = found
        return rows.reshape(len(x), -1)

    def table(self) -> Table:
        """Return a row for each column."""
        return cross({"channel": np.arange(self.shape[0])}, self._channel_table)

    @cached_property
    def _channel_table(self) -> Table:
        tables = [
            s.rings.table if s.rings else _describe(s.bank.table(), s.name, s.statistic)
            for s in self.sections
        ]
        return stack(tables)

    def numbered_tables(self) -> list[Table]:
        """Return each section's rows for one channel, with their responses' numbers."""
        tables = []
        for section in self.sections:
            numbers = np.arange(self.n_responses)[section.responses]
            numbers = numbers.repeat(section.bank.n_bands // len(numbers))
            bands = section.bank.table() | {"response": numbers}
            tables.append(_describe(bands, section.name, section.statistic))
        return tables

    def _respond(
        self, sections: list[Section], group: Group, floor: float, mixture: Array | None
    ) -> Iterator[tuple[Section, Responses]]:
        """Yield each section with its responses, holding one level's at a time."""
        _, x, known, lengths = group
        banks, samples = self._banks_for(group), _centred(x, lengths)
        for first, (*of_level,) in groupby(sections, attrgetter("first")):
            bank = banks[first]
            if mixture is None or x.shape[1] == 1:
                z = bank.respond(samples)
            else:
                weights = mixture[:, of_level[0].responses].astype(x.dtype)
                z = bank.respond_mixed(samples, weights)
            n_positions, envelopes = bank.lengths, None
            parent = Responses(z, floor, None, known, n_positions)
            for number, of_bank in groupby(of_level, attrgetter("number")):
                bank, responses = banks[number], parent
                if number != first:
                    envelopes = envelopes or _centred(parent.modulus, n_positions)
                    z = bank.respond(envelopes)
                    responses = Responses(z, floor, parent, known, bank.lengths)
                yield from ((section, responses) for section in of_bank)

    def _banks_for(self, group: Group) -> Sequence[Any]:
        """The banks that suit this group's size, or its lengths."""
        if group.lengths is None:
            return _banks(group.values.shape[2:], *self._settings)
        counts = Counter(group.lengths.tolist())
        each = zip(*(_banks((n,), *self._settings) for n in counts), strict=True)
        return [RaggedBank(banks, list(counts.values())) for banks in each]


def find_floor(samples: Iterable[Array]) -> float:
    """Return the modulus below which the responses to such samples are rounding."""
    filled = (next(groups(x[None])).values[0, 0] for x in samples)
    spreads = [float(abs(Centred(x, x.ndim).values).mean()) for x in filled]
    return FLOOR * float(np.median([spread for spread in spreads if spread] or 1.0))


def pick_thresholds(rows: Array) -> Array:
    """Take each column's threshold from one sample's row, spread without a seed."""
    columns = np.arange(rows.shape[1])
    return rows[(columns * 2**0.5 % 1 * len(rows)).astype(int), columns]


@lru_cache(CACHED_SHAPES)
def _banks(
    shape: Shape, order: int, levels: tuple[int, ...], has_energy: bool, design: Design
) -> tuple[Bank, ...]:
    """Each bank on samples, followed by those on its envelopes."""
    banks: list[Bank] = []
    if has_energy:
        plan = Plan(padded_shape(shape, levels), order, levels)
        banks.append(LevelBank(plan, design.taper))
    for first in sliding_banks(shape, order, levels, design):
        banks += first, *first.envelope_banks(levels, design)
    return tuple(banks)


def _offered(bank: Bank, ndim: int, design: Design) -> dict[str, Statistic]:
    """The statistics that a bank can have, in the order of their columns."""
    # After a scaler all columns weigh the same, so these counts set the weight of each
    # statistic. They were chosen together with `DESIGNS`.
    if isinstance(bank, LevelBank):
        return {"energy": Energy()}
    if bank.parent is not None:
        return {
            "modulation": Amplitude(),
            "modulation_share": Exceedance(n_phases=2, n_thresholds=4),
        }
    return {
        "amplitude": Amplitude(),
        "correlation": Correlation(),
        "share": Exceedance(n_phases=4, n_thresholds=design.n_thresholds),
        "peak": Peak(n_phases=8, parts=(1,) * ndim),
        "local_peak": Peak(n_phases=4, parts=(3,) * ndim),
    }


def _centred(x: Array, lengths: Array | None) -> Centred | RaggedSignals:
    return Centred(x, x.ndim - 2) if lengths is None else RaggedSignals(x, lengths)


def _describe(bands: Table, name: str, statistic: Statistic) -> Table:
    table = statistic.describe(bands)
    return {"statistic": np.full(length(table), name)} | table
