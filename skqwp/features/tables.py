"""Tables that describe output columns, and the column names that follow from them."""

from collections.abc import Sequence
from string import Formatter

import numpy as np

from skqwp._utils.arrays import Array

Table = dict[str, Array]


def length(table: Table) -> int:
    return len(next(iter(table.values())))


def take(table: Table, rows: Array) -> Table:
    return {field: values[rows] for field, values in table.items()}


def cross(outer: Table, inner: Table) -> Table:
    """Return a row for each pair of rows; `inner` runs fastest."""
    first, second = np.divmod(np.arange(length(outer) * length(inner)), length(inner))
    return take(outer, first) | take(inner, second)


def as_second(bands: Table) -> Table:
    """Rename the fields, for the second of the two bands that a column involves."""
    return {f"second_{field}": values for field, values in bands.items()}


def stack(tables: Sequence[Table]) -> Table:
    """Return the rows of all tables, with NaN in the fields that a table lacks."""
    fields = dict.fromkeys(field for table in tables for field in table)
    return {
        field: np.concatenate(
            [table.get(field, np.full(length(table), np.nan)) for table in tables]
        )
        for field in fields
    }


def to_names(table: Table, templates: Sequence[str]) -> Array:
    """Return for each row the filled `templates`, joined by underscores.

    A row skips each template that needs a field which is absent or NaN.
    """
    names = np.full(length(table), "", object)
    for template in templates:
        fields = [field for _, field, _, _ in Formatter().parse(template) if field]
        if not all(field in table for field in fields):
            continue
        known = np.all([table[field] == table[field] for field in fields], axis=0)
        rows = zip(*(table[field][known].tolist() for field in fields), strict=True)
        words = [template.format_map(dict(zip(fields, r, strict=True))) for r in rows]
        names[known] += np.array(words, object) + "_"
    return np.array([name[:-1] for name in names], object)
