"""Pooled features: each chosen statistic of each bank, laid out as columns."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from math import prod

import numpy as np

from skqwp._typing import Array, Shape
from skqwp.features.banks import Bank, LevelBank, Source, sliding_banks
from skqwp.features.rings import Rings
from skqwp.features.statistics import (
    Amplitude,
    Correlation,
    Energy,
    Peak,
    Responses,
    Share,
    Statistic,
)
from skqwp.features.tables import Table, length, stack
from skqwp.packets.extension import padded_shape
from skqwp.packets.plan import Plan

ROTATABLE = ("energy", "amplitude", "correlation", "modulation")
POINTWISE = ("share", "modulation_share", "peak", "local_peak")
STATISTICS = ROTATABLE + POINTWISE
# By the number of axes; chosen on the development data of the classification benchmark.
DEFAULT_STATISTICS = {1: STATISTICS[1:], 2: (*ROTATABLE[1:], "local_peak")}
# Of a channel's spread: ten times the rounding of single precision.
FLOOR = 1e-6
# The most real values held at once, for each value of a sample; measured.
SLIDING_WORKSPACE = {1: 140, 2: 40}
ENERGY_WORKSPACE = 12
NAME_TEMPLATES = (
    "level{level:g}",
    "band{band}",
    "band{band_0}x{band_1}_angle{angle:.0f}",
    "ring{ring}",
    "{statistic}",
    "level{second_level:g}",
    "band{second_band:g}",
    "band{second_band_0:g}x{second_band_1:g}_angle{second_angle:.0f}",
    "ring{second_ring:g}_turn{turn:g}",
    "phase{phase:g}",
    "q{quantile:.2f}",
    "region{region:g}",
    "{summary}",
)


@dataclass(frozen=True)
class Step:
    """One statistic of one bank, and where its columns go."""

    name: str
    bank: Bank
    statistic: Statistic
    rings: Rings | None
    columns: slice


class Pooling:
    """Maps one channel of samples of `shape` to rows of pooled statistics.

    Columns run over the banks, from the shallowest level down to `levels`, and within
    a bank over the statistics.
    """

    def __init__(
        self,
        shape: Shape,
        order: int,
        levels: tuple[int, ...],
        statistics: tuple[str, ...],
        rotation_invariant: bool,
    ) -> None:
        compact = statistics == ("energy",)
        self.workspace = prod(shape) * (
            ENERGY_WORKSPACE if compact else SLIDING_WORKSPACE[len(shape)]
        )
        self.steps: list[Step] = []
        self.n_columns = 0
        for bank, name, statistic in _choose(shape, order, levels, statistics):
            rings, count = None, statistic.n_columns(bank.n_bands)
            if rotation_invariant:
                rings = Rings(_describe(bank, name, statistic))
                count = length(rings.table)
            place = slice(self.n_columns, self.n_columns + count)
            self.steps.append(Step(name, bank, statistic, rings, place))
            self.n_columns += count

    def pool(self, x: Array, floor: float, thresholds: Array) -> Array:
        """Return a row for each sample; `thresholds` is such a row."""
        rows = np.empty((len(x), self.n_columns), x.dtype)
        for step, responses in _respond(self.steps, x, floor):
            pooled = step.statistic.pool(responses, thresholds[step.columns])
            rows[:, step.columns] = (
                step.rings.summarise(pooled) if step.rings else pooled
            )
        return rows

    def propose(self, x: Array, floor: float) -> Array:
        """Return the thresholds that each sample would set; NaN where none is due."""
        rows = np.full((len(x), self.n_columns), np.nan)
        shares = [step for step in self.steps if isinstance(step.statistic, Share)]
        for step, responses in _respond(shares, x, floor):
            assert isinstance(step.statistic, Share)
            rows[:, step.columns] = step.statistic.propose(responses)
        return rows

    def table(self) -> Table:
        """Return a row for each column."""
        return stack(
            [
                s.rings.table if s.rings else _describe(s.bank, s.name, s.statistic)
                for s in self.steps
            ]
        )


def find_floor(samples: Iterable[Array]) -> float:
    """Return the modulus below which the responses to such samples are rounding."""
    spreads = [float(abs(Source(x, x.ndim).centred).mean()) for x in samples]
    return FLOOR * float(np.median([spread for spread in spreads if spread] or 1.0))


def donors(n_columns: int, n_samples: int) -> Array:
    """Return the sample that sets each column's threshold; neighbours lie far apart."""
    return (np.arange(n_columns) * 2**0.5 % 1 * n_samples).astype(int)


def _choose(
    shape: Shape, order: int, levels: tuple[int, ...], names: tuple[str, ...]
) -> Iterator[tuple[Bank, str, Statistic]]:
    """Yield the statistics of each bank, then those of its envelopes."""
    # A scaler gives each column the same weight, so these counts set each statistic's.
    # They were chosen with the defaults.
    of_samples = {
        "amplitude": Amplitude(),
        "correlation": Correlation(),
        "share": Share(n_phases=4, n_thresholds=12),
        "peak": Peak(n_phases=8, parts=(1,) * len(shape)),
        "local_peak": Peak(n_phases=4, parts=(3,) * len(shape)),
    }
    of_envelopes = {
        "modulation": Amplitude(),
        "modulation_share": Share(n_phases=2, n_thresholds=4),
    }
    if "energy" in names:
        plan = Plan(padded_shape(shape, levels), order, levels)
        yield LevelBank(plan), "energy", Energy()
    for first in sliding_banks(shape, order, levels):
        for bank in (first, *first.envelope_banks(levels)):
            offered = of_samples if bank is first else of_envelopes
            yield from (
                (bank, name, offered[name]) for name in offered if name in names
            )


def _respond(
    steps: list[Step], x: Array, floor: float
) -> Iterator[tuple[Step, Responses]]:
    """Yield each step with its responses; only one level's are held at a time."""
    samples = Source(x, x.ndim - 1)
    for first, of_level in groupby(steps, lambda step: step.bank.parent or step.bank):
        parent, envelopes = Responses(first.respond(samples), floor, None), None
        for bank, of_bank in groupby(of_level, lambda step: step.bank):
            responses = parent
            if bank is not first:
                envelopes = envelopes or Source(parent.modulus, x.ndim - 1)
                responses = Responses(bank.respond(envelopes), floor, parent)
            yield from ((step, responses) for step in of_bank)


def _describe(bank: Bank, name: str, statistic: Statistic) -> Table:
    table = statistic.describe(bank.table())
    return {"statistic": np.full(length(table), name)} | table
