"""The samples that `QWPFeatures` takes: of one size or many, with gaps or without."""

from math import prod
from typing import Any

import numpy as np

from skqwp._blocks import blocks, places_by_shape
from skqwp._samples import Samples
from skqwp._typing import Array, Shape
from skqwp.estimators.parameters import check_some_known
from skqwp.estimators.ragged import Listed, as_ragged
from skqwp.estimators.validation import check_samples


class Collection:
    """One checked batch, or one for each sample if they differ in size."""

    def __init__(self, estimator: Any, X: Any, *, reset: bool) -> None:
        def check(batch: Any, reset: bool) -> Samples:
            return check_samples(
                estimator, batch, reset=reset, missing_value=np.nan, any_size=True
            )

        if (ragged := as_ragged(X, "X")) is None:
            self._parts = [check(X, reset)]
        else:
            if reset:
                check(sorted(ragged, key=np.size)[len(ragged) // 2][None], True)
                del estimator.n_features_in_  # so that a table of any width may follow
            self._parts = [check(Listed(x[None]), False) for x in ragged]
        self.n_channels = self._parts[0].n_channels
        self.dtype = np.result_type(*{part.dtype for part in self._parts})
        self.largest: Shape = max((part.shape for part in self._parts), key=prod)

    def __len__(self) -> int:
        return sum(map(len, self._parts))

    def read(self, places: Array, channels: slice = np.s_[:]) -> Array | list[Array]:
        """Return samples as ``(channel, *axes)``, with NaN for gaps."""
        if len(self._parts) == 1:
            return self._read(0, places, channels)
        return [self._read(k, np.array([0]), channels)[0] for k in places]

    def blocks(self, places: Array, size: int, least: int) -> list[Array]:
        """Split `places` into blocks of about `size` values, and one shape each.

        A sample counts as at least `least` values.
        """
        by_shape = {self.largest: places}
        if len(self._parts) > 1:
            found = places_by_shape(self._parts[place].shape for place in places)
            by_shape = {shape: places[same] for shape, same in found.items()}
        return [
            same[part]
            for shape, same in by_shape.items()
            for (part,) in blocks((len(same),), size // max(prod(shape), least))
        ]

    def _read(self, part: int, places: Array, channels: slice) -> Array:
        x = self._parts[part].read((places, channels), self.dtype)
        if np.isnan(x).reshape(*x.shape[:2], -1).all(axis=2).any():
            check_some_known(self._parts[part], part)
        return x
