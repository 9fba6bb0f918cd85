"""Pooled features: each chosen statistic of each bank, laid out as columns."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from skqwp._utils.typing import Array, Shape
from skqwp.features.banks import Bank, Centred, LevelBank, sliding_banks
from skqwp.features.design import Design
from skqwp.features.gaps import Group, groups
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


class Step(NamedTuple):
    """One statistic of one bank, and where its columns go."""

    bank: Bank
    name: str
    statistic: Statistic
    rings: Rings | None
    columns: slice
    responses: slice  # its bank's or the parent's, among those of all banks on samples


class Pooling:
    """Maps samples, channels first, to rows of pooled statistics.

    Columns run over the channels, then over the banks from the shallowest level down
    to `levels`, then over the statistics. They are the same for samples of another size
    than `shape`. The methods take one channel, or a `mixture` of all for each response.
    NaN marks a gap.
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
        self._settings = order, levels, statistics, design
        self.workspace = (
            ENERGY_WORKSPACE if statistics == ("energy",) else design.workspace
        )
        self.steps: list[Step] = []
        self.width = self.n_responses = 0  # of one channel
        for first, choices in groupby(_choose(size, *self._settings), _first_bank):
            responses = slice(self.n_responses, self.n_responses + first.n_bands)
            self.n_responses = responses.stop
            for bank, name, statistic in choices:
                rings, count = None, statistic.n_columns(bank.n_bands)
                if rotation_invariant:
                    rings = Rings(_describe(bank.table(), name, statistic))
                    count = length(rings.table)
                columns = slice(self.width, self.width + count)
                self.steps.append(
                    Step(bank, name, statistic, rings, columns, responses)
                )
                self.width = columns.stop
        self.n_columns = shape[0] * self.width

    def pool(
        self, x: Array, floor: float, thresholds: Array, mixture: Array | None = None
    ) -> Array:
        """Return a row for each sample, given a threshold for each column."""
        rows = np.empty((len(x), self.width), x.dtype)
        for group in groups(x):
            for step, responses in _respond(self._steps(group), group, floor, mixture):
                pooled = step.statistic.pool(responses, thresholds[step.columns])
                if step.rings:
                    pooled = step.rings.summarise(pooled)
                rows[group.places, step.columns] = pooled
        return rows

    def find_thresholds(
        self, x: Array, floor: float, mixture: Array | None = None
    ) -> Array:
        """Return the thresholds that each sample would set; NaN where none is due."""
        rows = np.full((len(x), self.width), np.nan)
        for group in groups(x):
            steps = [
                s for s in self._steps(group) if isinstance(s.statistic, Exceedance)
            ]
            for step, responses in _respond(steps, group, floor, mixture):
                assert isinstance(step.statistic, Exceedance)
                rows[group.places, step.columns] = step.statistic.find_thresholds(
                    responses
                )
        return rows

    def table(self) -> Table:
        """Return a row for each column."""
        tables = [
            s.rings.table if s.rings else _describe(s.bank.table(), s.name, s.statistic)
            for s in self.steps
        ]
        return cross({"channel": np.arange(self.shape[0])}, stack(tables))

    def numbered_tables(self) -> list[Table]:
        """Return each step's rows for one channel, with their responses' numbers."""
        tables = []
        for step in self.steps:
            numbers = np.arange(self.n_responses)[step.responses]
            numbers = numbers.repeat(step.bank.n_bands // len(numbers))
            bands = step.bank.table() | {"response": numbers}
            tables.append(_describe(bands, step.name, step.statistic))
        return tables

    def _steps(self, group: Group) -> list[Step]:
        """The steps, with the banks for this group's size."""
        if (size := group.values.shape[2:]) == self.shape[1:]:
            return self.steps
        pairs = zip(self.steps, _choose(size, *self._settings), strict=True)
        return [step._replace(bank=bank) for step, (bank, _, _) in pairs]


def find_floor(samples: Iterable[Array]) -> float:
    """Return the modulus below which the responses to such samples are rounding."""
    filled = (next(groups(x[None])).values[0, 0] for x in samples)
    spreads = [float(abs(Centred(x, x.ndim).values).mean()) for x in filled]
    return FLOOR * float(np.median([spread for spread in spreads if spread] or 1.0))


def pick_thresholds(rows: Array) -> Array:
    """Take each column's threshold from one sample's row, spread without a seed."""
    columns = np.arange(rows.shape[1])
    return rows[(columns * 2**0.5 % 1 * len(rows)).astype(int), columns]


def _choose(
    shape: Shape,
    order: int,
    levels: tuple[int, ...],
    names: tuple[str, ...],
    design: Design,
) -> Iterator[tuple[Bank, str, Statistic]]:
    """Yield the statistics of each bank, then those of its envelopes."""
    # After a scaler all columns weigh the same, so these counts set the weight of each
    # statistic. They were chosen together with `DESIGNS`.
    of_samples = {
        "amplitude": Amplitude(),
        "correlation": Correlation(),
        "share": Exceedance(n_phases=4, n_thresholds=design.n_thresholds),
        "peak": Peak(n_phases=8, parts=(1,) * len(shape)),
        "local_peak": Peak(n_phases=4, parts=(3,) * len(shape)),
    }
    of_envelopes = {
        "modulation": Amplitude(),
        "modulation_share": Exceedance(n_phases=2, n_thresholds=4),
    }
    if "energy" in names:
        plan = Plan(padded_shape(shape, levels), order, levels)
        yield LevelBank(plan), "energy", Energy()
    for first in sliding_banks(shape, order, levels, design):
        for bank in (first, *first.envelope_banks(levels)):
            offered = of_samples if bank is first else of_envelopes
            yield from (
                (bank, name, offered[name]) for name in offered if name in names
            )


def _first_bank(choice: tuple[Bank, str, Statistic] | Step) -> Bank:
    return choice[0].parent or choice[0]


def _respond(
    steps: list[Step], group: Group, floor: float, mixture: Array | None
) -> Iterator[tuple[Step, Responses]]:
    """Yield each step with its responses; only one level's are held at a time."""
    _, x, known = group
    ndim = x.ndim - 2
    samples = Centred(x.reshape(-1, *x.shape[2:]), ndim)
    for first, (*of_level,) in groupby(steps, _first_bank):
        if mixture is None or x.shape[1] == 1:
            z = first.respond(samples)
        else:
            z = first.respond_mixed(
                samples, mixture[of_level[0].responses].astype(x.dtype)
            )
        parent, envelopes = Responses(z, floor, None, known), None
        for bank, of_bank in groupby(of_level, lambda step: step.bank):
            responses = parent
            if bank != first:
                envelopes = envelopes or Centred(parent.modulus, ndim)
                responses = Responses(bank.respond(envelopes), floor, parent, known)
            yield from ((step, responses) for step in of_bank)


def _describe(bands: Table, name: str, statistic: Statistic) -> Table:
    table = statistic.describe(bands)
    return {"statistic": np.full(length(table), name)} | table
