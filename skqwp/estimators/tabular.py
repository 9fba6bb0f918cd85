"""What the estimators that turn samples into named columns have in common."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import lru_cache
from math import prod
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from sklearn.utils.validation import check_is_fitted

from skqwp._utils.arrays import Array, Shape
from skqwp._utils.batch import Batch
from skqwp._utils.memory import check_fits
from skqwp._utils.parallel import run_tasks
from skqwp.estimators.base import PacketEstimator
from skqwp.features.coefficients import Coefficients
from skqwp.features.learned import LearnedBank
from skqwp.features.maps import Maps
from skqwp.features.pooling import Pooling
from skqwp.features.tables import Table, take, to_names
from skqwp.validation.recordings import check_recordings, check_same_channels

AnyLayout = Coefficients | Pooling | LearnedBank | Maps
Layout = TypeVar("Layout", bound=AnyLayout)
Self = TypeVar("Self", bound="TabularEstimator[Any]")
# The input values of one task: enough to hide its overhead, yet many tasks to spread.
TASK_VALUES = 2**16
BYTES_PER_NAME = 500  # To build a column's name and row; 340 to 610 were measured.
SMALLER_RESULT = "Transform the data in parts, or ask for fewer columns."
IN_HERTZ = {
    "band{band}": "{low:g}-{high:g}Hz",
    "ring{ring:g}": "{low:g}-{high:g}Hz",
    "band{second_band:g}": "{second_low:g}-{second_high:g}Hz",
}


class TabularEstimator(PacketEstimator, ABC, Generic[Layout]):
    """A transformer whose output has a row for each sample and named columns.

    `fit` stores plain data, from which `_lay_out` builds the map from samples to
    columns. That map and the names of its columns are cached, but never pickled.
    """

    _layout: Layout
    _names: Callable[[tuple[str, ...] | None], Array]  # given the channels' names
    _copied: tuple[str, ...]  # the parameters that `fit` copies, with an underscore
    _any_size = True  # whether samples may have gaps, and other sizes than in `fit`

    @abstractmethod
    def _lay_out(self, shape: Shape) -> Layout:
        """Return the fitted map for samples of `shape`, channels first."""

    @abstractmethod
    def _fit(self, batch: Batch, y: ArrayLike | None) -> None: ...

    @abstractmethod
    def _transform(self, batch: Batch) -> Array: ...

    def fit(self: Self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        """Fix the columns for samples like those of X.

        Parameters
        ----------
        X : array_like of shape (n_samples, ...)
            Signals, images or volumes, with one more axis if `channel_axis` is set.
        y : array_like of shape (n_samples,) or None, default=None
            Class labels or targets, for ``BestBasisSelector(cost="discriminant")`` and
            ``QWPFeatures(bank="learned")``.

        Returns
        -------
        self
        """
        self._check_and_fit(X, y)
        return self

    def fit_transform(self, X: ArrayLike, y: ArrayLike | None = None) -> Array:
        """Fit to X and return its columns, reading and checking it once.

        Parameters
        ----------
        X, y
            As in `fit`.

        Returns
        -------
        ndarray of shape (n_samples, n_features_out)
        """
        return self._transform(self._check_and_fit(X, y))

    def transform(self, X: ArrayLike) -> Array:
        """Return the columns of each sample.

        Parameters
        ----------
        X : array_like of shape ``(n_samples, *sample_shape_)``
            Signals, images or volumes. For `QWPFeatures` they may have other sizes.

        Returns
        -------
        ndarray of shape (n_samples, n_features_out)
            In single precision if X is float32, otherwise in double.
        """
        batch = check_recordings(self, X, reset=False, any_size=self._any_size)
        return self._transform(batch)

    @property
    def feature_table_(self) -> Array:
        # It is built on demand, since it can be larger than all else that is fitted.
        check_is_fitted(self)
        table = {"name": self._names(None)} | self._describe(self._channel_names)
        dtype = [(field, values.dtype) for field, values in table.items()]
        records = np.zeros(len(table["name"]), dtype)  # quicker than `np.rec` makes it
        for field, values in table.items():
            records[field] = values
        return records.view(np.recarray)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Return the names of the output columns.

        Parameters
        ----------
        input_features : array_like of str or None, default=None
            A name for each channel, to use in the names of its columns. Any other
            names are only compared with those seen in `fit`.

        Returns
        -------
        ndarray of str objects
            The field ``name`` of ``feature_table_``.
        """
        check_is_fitted(self)
        if input_features is None:
            return self._names(None).copy()
        names = tuple(np.asarray(input_features, str).ravel().tolist())
        if len(names) != self._channels_first()[0]:
            self._input_names(input_features)
        elif names != tuple(f"x{k}" for k in range(len(names))):  # These are made up.
            check_same_channels(self._channel_names, names, "input_features")
            return self._names(names).copy()
        return self._names(None).copy()

    @property
    def _channel_names(self) -> Sequence[str] | None:
        return getattr(self, "channel_names_", None)

    def _describe(self, channels: Sequence[str] | None) -> Table:
        """Return a row for each column, with these names and in the user's units."""
        layout = self._layout
        check_fits(
            BYTES_PER_NAME * layout.n_columns,
            f"The names of {layout.n_columns:,} columns",
            "Ask for fewer columns, or for arrays by set_output(transform='default').",
        )
        if isinstance(layout, LearnedBank):
            table = layout.table(channels or range(layout.shape[0]))
        else:
            table = layout.table()
            if channels:
                table["channel"] = np.array(channels, object)[table["channel"]]
        if rate := getattr(self, "sampling_rate_", None):
            for field in table:
                if field.removeprefix("second_").startswith(("low", "high")):
                    table[field] = table[field] * rate
        return table

    def _name_columns(self, channels: Sequence[str] | None) -> Array:
        channels, shape = channels or self._channel_names, self._channels_first()
        table, templates = self._describe(channels), self._layout.templates
        if getattr(self, "sampling_rate_", None) and len(shape) == 2:
            templates = tuple(IN_HERTZ.get(each, each) for each in templates)
        if channels:
            templates = tuple(re.sub(r"channels(?={)", "", each) for each in templates)
        if isinstance(self._layout, Coefficients | LearnedBank):
            names = to_names(table, templates)
        else:  # All channels have the same columns, which saves time.
            first = take(table, np.arange(self._layout.n_columns // shape[0]))
            names = np.tile(to_names(first, templates), shape[0])
        if "channel" in table and (channels or self._channel_axis is not None):
            word = "" if channels else "channel"
            prefixes = [f"{word}{k}_" for k in table["channel"].tolist()]
            names = np.array(prefixes, object) + names
        return names

    def _check_and_fit(self, X: ArrayLike, y: ArrayLike | None) -> Batch:
        with self._fitting():
            for name in self._copied:
                setattr(self, f"{name}_", getattr(self, name))
            batch = check_recordings(self, X, reset=True, any_size=self._any_size)
            self._fit(batch, y)
        return batch

    def _set_layout(self) -> None:
        self._layout = self._lay_out(self._channels_first())
        self._names = lru_cache(1)(self._name_columns)

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        return {key: state[key] for key in state if key not in ("_layout", "_names")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "sample_shape_" in state:
            self._set_layout()

    def _gather(
        self,
        function: Callable[[Any], Array],
        read: Callable[[Any], Any],
        parts: Sequence[Any],
        shape: Shape,
        dtype: DTypeLike,
        label: str | None = None,
    ) -> Array:
        """Return an array that holds ``function(read(part))`` at each part.

        With a `label`, a bar shows the progress.
        """
        check_result(shape, np.dtype(dtype))
        out = np.empty(shape, dtype)
        results = run_tasks(function, map(read, parts), len(parts), self.n_jobs, label)
        for part, result in zip(parts, results, strict=True):
            out[part] = result
        return out


def check_result(shape: Shape, dtype: np.dtype, advice: str = SMALLER_RESULT) -> None:
    check_fits(prod(shape) * dtype.itemsize, f"The result, of shape {shape},", advice)
