"""Tables that describe output columns, and the column names that follow from them."""

from collections.abc import Mapping

import numpy as np

from skqwp.packets.aliases import Array

Table = dict[str, Array]


def cross(outer: Mapping[str, Array], inner: Mapping[str, Array]) -> Table:
    """Return a row for each pair of rows; `inner` runs fastest."""
    n_outer, n_inner = (len(next(iter(table.values()))) for table in (outer, inner))
    table = {field: np.repeat(values, n_inner) for field, values in outer.items()}
    return table | {field: np.tile(values, n_outer) for field, values in inner.items()}


def to_records(table: Table, template: str) -> Array:
    """Return a record array whose first field, ``name``, fills in `template`."""
    rows = zip(*(values.tolist() for values in table.values()), strict=True)
    names = [template.format_map(dict(zip(table, row, strict=True))) for row in rows]
    table = {"name": np.array(names, object), **table}
    fields = [(field, values.dtype) for field, values in table.items()]
    return np.rec.fromarrays(list(table.values()), dtype=fields)
