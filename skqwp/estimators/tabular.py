"""What the estimators that turn samples into named columns have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import OneToOneFeatureMixin
from sklearn.utils.validation import check_is_fitted

from skqwp._blocks import blocks
from skqwp._memory import check_fits
from skqwp._parallel import run_tasks
from skqwp._typing import Array, Index, Shape
from skqwp.estimators.base import PacketEstimator
from skqwp.features.tables import Table, to_records

Result = TypeVar("Result")
# Input values a task: enough to hide its overhead, few enough to share out the work.
TASK_VALUES = 2**16


class TabularEstimator(PacketEstimator, ABC):
    """A transformer whose output has a row for each sample and named columns."""

    @abstractmethod
    def _describe(self) -> tuple[Table, tuple[str, ...]]:
        """Return a row for each column, and the templates of its name."""

    @property
    def feature_table_(self) -> Array:
        # Built on demand: it can be larger than everything else that is fitted.
        check_is_fitted(self)
        table, templates = self._describe()
        if self.channel_axis is not None:
            templates = "channel{channel}", *templates
        return to_records(table, templates)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Return the names of the output columns.

        Parameters
        ----------
        input_features : array_like of str or None, default=None
            Only compared with the names seen in `fit`.

        Returns
        -------
        ndarray of str objects
            The field ``name`` of ``feature_table_``.
        """
        # The one public route to scikit-learn's checks of `input_features`.
        OneToOneFeatureMixin.get_feature_names_out(self, input_features)
        return self.feature_table_["name"].copy()

    def _channels_first_shape(self) -> Shape:
        """The shape of a fitted sample as ``(channels, *shape)``."""
        shape = list(self.sample_shape_)
        if self.channel_axis is None:
            return 1, *shape
        n_channels = shape.pop(self.channel_axis % (len(shape) + 1) - 1)
        return n_channels, *shape

    def _blocks(self, n_samples: int) -> list[Index]:
        return blocks((n_samples,), TASK_VALUES // int(np.prod(self.sample_shape_)))

    def _map(
        self,
        function: Callable[[Any], Result],
        read: Callable[[Index], Any],
        n_samples: int,
    ) -> Iterator[Result]:
        """Yield `function` of each block of samples, which is read only when due."""
        parts = self._blocks(n_samples)
        return run_tasks(function, map(read, parts), len(parts), self.n_jobs)

    def _gather(
        self,
        function: Callable[[Any], Array],
        read: Callable[[Index], Any],
        shape: Shape,
        dtype: np.dtype,
    ) -> Array:
        """Return the results of `_map` as one array of `shape`."""
        check_fits(
            np.prod(shape, dtype=float) * dtype.itemsize,
            f"The result, of shape {shape},",
            "Transform the data in parts, or ask for fewer columns.",
        )
        out = np.empty(shape, dtype)
        results = self._map(function, read, len(out))
        for block, result in zip(self._blocks(len(out)), results, strict=True):
            out[block] = result
        return out
