"""A batch as the caller stores it, read in parts."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from skqwp._typing import Array, Shape
from skqwp.restoration.windows import survey


class Source(NamedTuple):
    """A batch in the caller's own dtype, perhaps on disk, and how to read it."""

    values: Array
    masked: Array | None = None
    missing_value: float = np.nan

    @property
    def shape(self) -> Shape:
        """The length of a signal, or the height and width of an image."""
        return self.values.shape[2:]

    @property
    def n_channels(self) -> int:
        return self.values.shape[1]

    def read(self, select: Callable[[Array], Array]) -> Array:
        """Return a part as a new array of doubles, with NaN for what is missing."""
        stored = select(self.values)
        x = stored.astype(float, order="C")
        if not np.isnan(self.missing_value):
            x[stored == self.missing_value] = np.nan
        if self.masked is not None:
            x[select(self.masked)] = np.nan
        return x

    def take(self, samples: slice) -> "Source":
        masked = None if self.masked is None else self.masked[samples]
        return Source(self.values[samples], masked, self.missing_value)

    def survey(self) -> Array:
        """Return the samples whole or, if they are large, pieces of them."""
        return self.read(partial(survey, ndim=self.values.ndim - 2))
