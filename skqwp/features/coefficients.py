"""The coefficients of a basis, laid out as the columns of a table."""

from dataclasses import dataclass
from math import prod
from typing import Literal

import numpy as np

from skqwp._typing import Array, Shape
from skqwp.features.tables import Table, cross, take
from skqwp.packets import bases
from skqwp.packets.extension import crop, mirror
from skqwp.packets.geometry import band_table
from skqwp.packets.plan import Plan

OUTPUTS = ("real", "magnitude", "complex")
Output = Literal["real", "magnitude", "complex"]


def as_parts(z: Array, output: Output) -> Array:
    """Return the values that stand for each coefficient, along a new last axis."""
    z = np.ascontiguousarray(abs(z) if output == "magnitude" else z)[..., None]
    return z.view(z.real.dtype) if output == "real" else z


@dataclass(frozen=True)
class Coefficients:
    """Maps samples of `shape`, channels first, to rows of coefficients and back.

    Columns run over channels, then ``plan.coef_shape``, then `parts`. If `support` is
    given, only those columns are kept.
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
        rows = as_parts(z, self.output).reshape(len(x), -1)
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
        channels = {"channel": np.arange(self.shape[0])}
        table = cross(cross(channels, self._places()), {"part": np.array(self.parts)})
        return table if self.support is None else take(table, self.support)

    @property
    def name_template(self) -> str:
        if self.plan.ndim == 1:
            return "level{level}_band{band}_at{position}_{part}"
        return "tree{tree}_" * self.plan.has_trees + (
            "level{level}_band{band_0}x{band_1}_at{position_0}x{position_1}_{part}"
        )

    def _places(self) -> Table:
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
        bands = band_table(plan, basis)
        fields = ["position"] if plan.ndim == 1 else ["position_0", "position_1"]
        table = {field: bands[field][nodes] for field in bands.dtype.names or ()}
        return table | dict(zip(fields, shifts, strict=True))
