"""Samples that come as tables of named sensors, or as windows of one."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skqwp._utils.arrays import Array
from skqwp._utils.batch import Batch
from skqwp._utils.containers import is_list, load
from skqwp.validation.advice import has_time_index
from skqwp.validation.samples import check_batch

LEAST_UNNAMED = 16  # So many unnamed columns beside a time index are a day's profile.


class Windows(np.ndarray):
    """``(window, time, channel)``, with the channels' names.

    A choice of windows keeps the names. Any other operation may have mixed the
    channels, and drops them.
    """

    channels: list[str] | None = None

    def __getitem__(self, key: Any) -> Any:
        some = super().__getitem__(key)
        rest = key[1:] if isinstance(key, tuple) else ()
        if np.ndim(some) == 3 and all(each is Ellipsis for each in rest):
            some.channels = self.channels
        return some

    def __array_wrap__(self, array: Array, *_: Any) -> Any:
        return array.view(np.ndarray)[()]


def check_recordings(
    estimator: Any, X: Any, *, reset: bool, any_size: bool = True
) -> Batch:
    """As `check_batch`, and record the channels' names or compare them with `fit`'s."""
    X = load(X, "X")
    if hasattr(X, "columns") and X.shape[1] == 1:
        column = np.asarray(X[X.columns[0]])
        X = column if is_list(column) else X
    if has_time_index(X) and (column_names(X) or X.shape[1] < LEAST_UNNAMED):
        raise ValueError(
            "X has a time index, so it looks like one recording, but each row would be "
            "taken as a signal. Cut it with skqwp.windows(X, size), and pass the "
            "result's X with channel_axis=-1. If rows are signals, pass X.to_numpy()."
        )
    axis = getattr(estimator, "_channel_axis", estimator.channel_axis)
    names = _channel_names(X, estimator.channel_axis if reset else axis)
    missing = np.nan if any_size else None
    batch = check_batch(
        estimator, X, reset=reset, missing_value=missing, any_size=any_size
    )
    if reset:
        estimator.channel_names_ = names
    check_same_channels(getattr(estimator, "channel_names_", None), names, "X")
    return batch


def check_same_channels(
    fitted: Sequence[str] | None, names: Sequence[str] | None, what: str
) -> None:
    if fitted and names and list(fitted) != list(names):
        raise ValueError(
            f"{what} has the channels {list(names)}, but {list(fitted)} were seen "
            "before. Select those columns, in that order."
        )


def column_names(table: Any) -> list[str] | None:
    """Return a table's columns, if they are all strings."""
    names = list(getattr(table, "columns", ()))
    return names if names and all(isinstance(name, str) for name in names) else None


def _channel_names(X: Any, channel_axis: int | None) -> list[str] | None:
    tables = [x for x in X if hasattr(x, "columns")] if is_list(X) else []
    if tables:
        names, (n_rows, n_columns) = column_names(tables[0]), tables[0].shape
        are_sensors = has_time_index(tables[0]) or (names and n_rows > n_columns)
    else:
        names = X.channels if isinstance(X, Windows) else None
        are_sensors = bool(names)
    if channel_axis in (-1, 2):
        for number, table in enumerate(tables):
            check_same_channels(names, column_names(table), f"Table {number} of X")
        return names
    if are_sensors:
        raise ValueError(
            "X's samples have a row for each time and a column for each sensor. "
            f"Set channel_axis=-1; got channel_axis={channel_axis!r}."
        )
    return None
