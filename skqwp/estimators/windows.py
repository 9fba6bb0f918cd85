"""Cutting one long recording into windows."""

import re
from datetime import timedelta
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.utils import Bunch

from skqwp._utils.arrays import Array
from skqwp._utils.checks import COUNT, NONE, POSITIVE
from skqwp._utils.containers import as_array, load
from skqwp._utils.memory import check_fits
from skqwp.validation.recordings import Windows, column_names
from skqwp.validation.times import find_holes, split_times

SECONDS = {"us": 1e-6, "ms": 1e-3, "s": 1, "min": 60, "h": 3600, "d": 86400}
DURATION = re.compile(r"(\d*\.?\d+) ?([a-zD]+)")
Size = int | str | timedelta | np.timedelta64


def windows(
    recording: Any,
    size: Size,
    step: Size | None = None,
    *,
    y: Any = None,
    sampling_rate: float | None = None,
) -> Bunch:
    """Cut a recording into windows, none of which spans two labels or a hole in time.

    Parameters
    ----------
    recording : array_like or table of shape (n_times,) or (n_times, n_channels)
        A pandas index tells the time, or else a column of dates or durations does.
        Its steps must be even, but for a few holes.
    size : int, str or timedelta
        The length of a window: in values, or as a time such as ``"200ms"``. The units
        are ``us``, ``ms``, ``s``, ``min``, ``h`` and ``d``.
    step : int, str, timedelta or None, default=None
        From the start of one window to that of the next. None is `size`.
    y : array_like of shape (n_times,), str or None, default=None
        The label of each time, or the name of the column that holds them. Times whose
        label is missing are left out.
    sampling_rate : float or None, default=None
        In hertz. None takes it from the times, if there are any.

    Returns
    -------
    Bunch
        X : ndarray of shape (n_windows, size) or (n_windows, size, n_channels)
            A read-only view if the windows are evenly spaced, and otherwise a copy. It
            hands the channels' names on to `QWPFeatures`.
        y : ndarray of shape (n_windows,) or None
            The label of each window.
        start : ndarray of shape (n_windows,)
            The number of the row at which each starts.
        groups : ndarray of shape (n_windows,)
            The number of its unbroken run of one label, for ``GroupKFold``.
        channels : list or None
            The table's columns.
        sampling_rate : float or None
            As given or found.

    Examples
    --------
    >>> import numpy as np
    >>> from skqwp import windows
    >>> labels = np.repeat(["rest", "walk"], [5, 7])
    >>> cut = windows(np.arange(12), "400ms", step=2, y=labels, sampling_rate=10)
    >>> cut.X.tolist(), cut.y.tolist()
    ([[0, 1, 2, 3], [5, 6, 7, 8], [7, 8, 9, 10]], ['rest', 'walk', 'walk'])
    """
    (NONE | POSITIVE).check("sampling_rate", sampling_rate)
    table, times = split_times(recording)
    if isinstance(y, str):
        if y not in getattr(table, "columns", ()):
            raise ValueError(f"y={y!r} names no column of the recording.")
        table, y = table[[name for name in table.columns if name != y]], table[y]
    values = as_array(table, "recording", keep_mask=True)
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(np.result_type(values, "f4")), np.nan)
    if values.ndim not in (1, 2) or not values.size:
        raise ValueError(
            "recording must have the shape (n_times,) or (n_times, n_channels); got "
            f"{values.shape}."
        )
    ends, rate = find_holes(times, len(values), sampling_rate)
    size = _in_values("size", size, rate)
    step = size if step is None else _in_values("step", step, rate)
    if y is not None:
        y, is_known = _check_labels(y, len(values))
        ends |= (y[1:] != y[:-1]) | ~is_known[1:] | ~is_known[:-1]
    edges = np.r_[0, np.flatnonzero(ends) + 1, len(values)]
    counts = np.maximum(0, (np.diff(edges) - size) // step + 1)
    if y is not None:
        counts *= is_known[edges[:-1]]
    if not counts.any():
        raise ValueError(
            f"No window of {size} values fits: the longest run of one label with no "
            f"hole in time has {np.diff(edges).max()}. Time must run along axis 0."
        )
    firsts, counts = edges[:-1][counts > 0], counts[counts > 0]
    groups = np.arange(len(counts)).repeat(counts)
    within = np.arange(len(groups)) - (np.cumsum(counts) - counts)[groups]
    start = firsts[groups] + step * within
    X = _take(values, start, size)
    if names := column_names(table):
        X = X.view(Windows)
        X.channels = names
    return Bunch(
        X=X,
        y=None if y is None else y[start],
        start=start,
        groups=groups,
        channels=list(table.columns) if hasattr(table, "columns") else None,
        sampling_rate=rate,
    )


def _in_values(name: str, size: Any, rate: float | None) -> int:
    match = DURATION.fullmatch(size) if isinstance(size, str) else None
    if match and match[2].lower() in SECONDS:
        seconds = float(match[1]) * SECONDS[match[2].lower()]
    elif isinstance(size, timedelta | np.timedelta64):
        seconds = np.timedelta64(size) / np.timedelta64(1, "s")
    elif COUNT.allows(size):
        return int(size)
    else:
        raise ValueError(
            f"{name} must be a positive integer, or a time such as '200ms' in one of "
            f"{', '.join(SECONDS)}; got {name}={size!r}."
        )
    if rate is None:
        raise ValueError(f"{name}={size!r} needs a time index, or sampling_rate.")
    if round(seconds * rate) < 1:
        raise ValueError(f"{name}={size!r} is less than one value at {rate:g} Hz.")
    return round(seconds * rate)


def _check_labels(y: Any, n_times: int) -> tuple[Array, Array]:
    """Return labels that can be compared, and where they are known."""
    labels = np.asarray(load(y, "y"))
    if labels.shape != (n_times,):
        raise ValueError(
            f"y must have a label for each of the {n_times} times; got shape "
            f"{labels.shape}."
        )
    if hasattr(y, "notna"):  # pandas's NA is neither equal nor unequal to anything.
        is_known = np.asarray(y.notna())
    else:
        is_known = (labels == labels) & ~np.ma.getmask(y)
        if labels.dtype == object:
            is_known &= labels != None  # noqa: E711
    return np.where(is_known, labels, labels[is_known.argmax()]), is_known


def _take(values: Array, start: Array, size: int) -> Any:
    every = np.moveaxis(sliding_window_view(values, size, axis=0), -1, 1)
    steps = np.unique(np.diff(start))
    if len(steps) < 2:
        return every[start[0] : start[-1] + 1 : steps.max(initial=1)]
    check_fits(
        len(start) * every[0].nbytes,
        f"{len(start):,} windows of {size:,} values",
        "Raise step, or cut one run of a label at a time, which needs no copy.",
    )
    return every[start]
