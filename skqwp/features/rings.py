"""Columns that survive a rotation: summaries over each ring of bands."""

import numpy as np

from skqwp._utils.arrays import Array
from skqwp.features.tables import Table, cross, take

TURN_STEP = 45  # degrees; the coarsest ring has its bands about this far apart
SUMMARIES = ("mean", "std")


class Rings:
    """Groups the columns that a rotation maps to each other, and summarises each group.

    Ring k holds the bands whose centres lie k to k + 1 band widths from zero frequency.
    Columns that involve two bands are also grouped by the angle between those.
    """

    def __init__(self, columns: Table) -> None:
        keys = _rings(columns, "")
        # A ring beyond the last band of an axis is only an arc, so it is left out.
        complete = keys["ring"] <= columns["band_0"].max()
        if "second_level" in columns:
            keys |= _rings(columns, "second_")
            complete &= keys["second_ring"] <= columns["second_band_0"].max()
            # Two bands of one level make an unordered pair.
            if (keys["level"] == keys["second_level"]).all():
                for field in ("ring", "low", "high"):
                    pair = np.sort([keys[field], keys[f"second_{field}"]], axis=0)
                    keys[field], keys[f"second_{field}"] = pair
            turn = abs((columns["angle"] - columns["second_angle"] + 90) % 180 - 90)
            keys["turn"] = TURN_STEP * np.round(turn / TURN_STEP)
        kept = np.flatnonzero(complete)
        rows = np.column_stack(list(keys.values()))[kept]
        _, groups = np.unique(rows, axis=0, return_inverse=True)
        self.sizes = np.bincount(groups.ravel())
        self.starts = np.cumsum(self.sizes) - self.sizes
        self.members = kept[np.argsort(groups.ravel(), kind="stable")]
        keys = {"statistic": columns["statistic"]} | keys
        rings = take(keys, self.members[self.starts])
        self.table = cross(rings, {"summary": np.array(SUMMARIES)})

    def summarise(self, rows: Array) -> Array:
        """Return the mean and the standard deviation of each group's columns."""
        rows = rows[:, self.members]
        means = self._means(rows)
        variances = self._means((rows - means.repeat(self.sizes, axis=1)) ** 2)
        return np.stack([means, np.sqrt(variances)], axis=-1).reshape(len(rows), -1)

    def _means(self, rows: Array) -> Array:
        return np.add.reduceat(rows, self.starts, axis=1) / self.sizes


def _rings(columns: Table, prefix: str) -> Table:
    level, down, across = (columns[prefix + f] for f in ("level", "band_0", "band_1"))
    ring = np.hypot(down + 0.5, across + 0.5).astype(int)
    width = 0.5 ** (level + 1)
    fields = {"level": level, "ring": ring, "low": ring * width}
    fields["high"] = (ring + 1) * width
    return {prefix + field: values for field, values in fields.items()}
