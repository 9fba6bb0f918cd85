"""Pooled features: each chosen statistic of each bank, laid out as columns."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from math import prod

import numpy as np

from skqwp._typing import Array, Shape
from skqwp.features.banks import Bank, Centred, LevelBank, sliding_banks
from skqwp.features.design import DESIGNS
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
ENERGY_WORKSPACE = 12  # `Design.workspace` for the energies alone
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


@dataclass(frozen=True)
class Step:
    """One statistic of one bank, and where its columns go."""

    name: str
    bank: Bank
    statistic: Statistic
    rings: Rings | None
    columns: slice


class Pooling:
    """Maps samples of `shape`, channels first, to rows of pooled statistics.

    Columns run over the channels, then over the banks from the shallowest level down
    to `levels`, then over the statistics. The methods pool one channel at a time.
    """

    templates = NAME_TEMPLATES

    def __init__(
        self,
        shape: Shape,
        order: int,
        levels: tuple[int, ...],
        statistics: tuple[str, ...],
        rotation_invariant: bool,
    ) -> None:
        self.shape, size = shape, shape[1:]
        only_energy = statistics == ("energy",)
        per_value = ENERGY_WORKSPACE if only_energy else DESIGNS[len(size)].workspace
        self.workspace = per_value * prod(size)
        self.steps: list[Step] = []
        self.width = 0  # the columns of one channel
        for bank, name, statistic in _choose(size, order, levels, statistics):
            rings, count = None, statistic.n_columns(bank.n_bands)
            if rotation_invariant:
                rings = Rings(_describe(bank, name, statistic))
                count = length(rings.table)
            place = slice(self.width, self.width + count)
            self.steps.append(Step(name, bank, statistic, rings, place))
            self.width += count
        self.n_columns = shape[0] * self.width

    def pool(self, x: Array, floor: float, thresholds: Array) -> Array:
        """Return a row for each sample, given a threshold for each column."""
        rows = np.empty((len(x), self.width), x.dtype)
        for step, responses in _respond(self.steps, x, floor):
            pooled = step.statistic.pool(responses, thresholds[step.columns])
            if step.rings:
                pooled = step.rings.summarise(pooled)
            rows[:, step.columns] = pooled
        return rows

    def find_thresholds(self, x: Array, floor: float) -> Array:
        """Return the thresholds that each sample would set; NaN where none is due."""
        rows = np.full((len(x), self.width), np.nan)
        steps = [step for step in self.steps if isinstance(step.statistic, Exceedance)]
        for step, responses in _respond(steps, x, floor):
            assert isinstance(step.statistic, Exceedance)
            rows[:, step.columns] = step.statistic.find_thresholds(responses)
        return rows

    def table(self) -> Table:
        """Return a row for each column."""
        tables = [
            s.rings.table if s.rings else _describe(s.bank, s.name, s.statistic)
            for s in self.steps
        ]
        return cross({"channel": np.arange(self.shape[0])}, stack(tables))


def find_floor(samples: Iterable[Array]) -> float:
    """Return the modulus below which the responses to such samples are rounding."""
    spreads = [float(abs(Centred(x, x.ndim).values).mean()) for x in samples]
    return FLOOR * float(np.median([spread for spread in spreads if spread] or 1.0))


def assign_samples(n_columns: int, n_samples: int) -> Array:
    """Return the sample that sets each column's threshold, spread without a seed."""
    return (np.arange(n_columns) * 2**0.5 % 1 * n_samples).astype(int)


def _choose(
    shape: Shape, order: int, levels: tuple[int, ...], names: tuple[str, ...]
) -> Iterator[tuple[Bank, str, Statistic]]:
    """Yield the statistics of each bank, then those of its envelopes."""
    # After a scaler all columns weigh the same, so these counts set the weight of each
    # statistic. They were chosen together with `DESIGNS`.
    of_samples = {
        "amplitude": Amplitude(),
        "correlation": Correlation(),
        "share": Exceedance(n_phases=4, n_thresholds=12),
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
    samples = Centred(x, x.ndim - 1)
    for first, of_level in groupby(steps, lambda step: step.bank.parent or step.bank):
        parent, envelopes = Responses(first.respond(samples), floor, None), None
        for bank, of_bank in groupby(of_level, lambda step: step.bank):
            responses = parent
            if bank is not first:
                envelopes = envelopes or Centred(parent.modulus, x.ndim - 1)
                responses = Responses(bank.respond(envelopes), floor, parent)
            yield from ((step, responses) for step in of_bank)


def _describe(bank: Bank, name: str, statistic: Statistic) -> Table:
    table = statistic.describe(bank.table())
    return {"statistic": np.full(length(table), name)} | table
