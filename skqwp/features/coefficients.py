"""The coefficients of a basis, laid out as the columns of a table."""

from dataclasses import dataclass
from math import prod
from typing import Literal

import numpy as np

from skqwp._utils.arrays import Array, Shape
from skqwp.features.tables import Table, take
from skqwp.packets import bases
from skqwp.packets.extension import crop, mirror
from skqwp.packets.geometry import band_table
from skqwp.packets.plan import Plan

OUTPUTS = ("real", "magnitude", "complex")
Output = Literal["real", "magnitude", "complex"]
# The name of a column, for each number of axes.
NAME_TEMPLATES = (
    "level{level}_band{band}_at{position}_{part}",
    "level{level}_band{band_0}x{band_1}_at{position_0}x{position_1}_{part}",
    "level{level}_band{band_0}x{band_1}x{band_2}"
    "_at{position_0}x{position_1}x{position_2}_{part}",
)


@dataclass(frozen=True)
class Coefficients:
    """Maps samples of `shape`, channels first, to rows of coefficients and back.

    `depths` is the basis, as a depth map. Columns run over channels, then
    ``plan.coef_shape``, then `parts`. If `support` is given, only those are kept.
    """

    shape: Shape
    plan: Plan
    depths: Array
    output: Output
    support: Array | None = None

    @property
    def parts(self) -> tuple[str, ...]:
        is_split = self.output == "real" and self.plan.kind == "qwp"
        return ("real", "imag") if is_split else (self.output,)

    @property
    def n_all_columns(self) -> int:
        return self.shape[0] * prod(self.plan.coef_shape) * len(self.parts)

    @property
    def n_columns(self) -> int:
        return self.n_all_columns if self.support is None else len(self.support)

    def encode(self, x: Array) -> Array:
        """Return a row for each sample."""
        z = bases.decompose(self.plan, mirror(x, self.plan.shape), self.depths)
        z = np.ascontiguousarray(abs(z) if self.output == "magnitude" else z)
        rows = (z.view(x.dtype) if self.output == "real" else z).reshape(len(x), -1)
        return rows if self.support is None else rows[:, self.support]

    def decode(self, rows: Array) -> Array:
        """Undo `encode`, with zeros for the columns that were not kept."""
        z = np.zeros((len(rows), self.n_all_columns), rows.dtype)
        z[:, slice(None) if self.support is None else self.support] = rows
        if len(self.parts) == 2:
            z = z.view(np.result_type(z, np.complex64))
        z = z.reshape(len(rows), self.shape[0], *self.plan.coef_shape)
        return crop(bases.reconstruct(self.plan, z, self.depths), self.shape[1:])

    def table(self) -> Table:
        """Return the channel, band, position and part of each column."""
        columns = np.arange(self.n_columns) if self.support is None else self.support
        counts = self.shape[0], prod(self.plan.coef_shape), len(self.parts)
        channel, coefficient, part = np.unravel_index(columns, counts)
        table = {"channel": channel} | self._locate(coefficient)
        return table | {"part": np.array(self.parts)[part]}

    @property
    def templates(self) -> tuple[str, ...]:
        tree = ("tree{tree}",) * self.plan.has_trees
        return (*tree, NAME_TEMPLATES[self.plan.ndim - 1])

    def _locate(self, coefficients: Array) -> Table:
        """The band of each coefficient, and the shift of its packet in samples."""
        plan = self.plan
        basis = bases.to_basis(plan, self.depths)
        size = prod(plan.coef_shape)
        nodes, shifts = np.empty(size, int), np.empty((plan.ndim, size), int)
        numbered = np.arange(size).reshape(plan.coef_shape)
        for node, places in enumerate(bases.split(plan, numbered, basis)):
            nodes[places] = node
            for axis, index in enumerate(np.indices(places.shape)):
                shifts[axis, places] = index * (plan.shape[axis] // places.shape[axis])
        records = band_table(plan, basis)
        bands = {field: records[field] for field in records.dtype.names or ()}
        fields = [name.replace("band", "position") for name in bands if "band" in name]
        positions = dict(zip(fields, shifts, strict=True))
        return take(bands, nodes[coefficients]) | take(positions, coefficients)
