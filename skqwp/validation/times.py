"""A recording's times: their rate, and their holes."""

from typing import Any

import numpy as np

from skqwp._utils.arrays import Array
from skqwp._utils.containers import load
from skqwp.validation.advice import has_time_index

TIME_TYPES = ("date", "duration", "timedelta", "timestamp")  # in pandas and in polars
HOLE = 1.5  # A step of more than so many usual ones is a hole.
MOST_HOLES = 0.1  # as a fraction of the steps
JITTER = 0.1  # Other steps may differ from the usual one by this fraction of it.
RATE_TOLERANCE = 0.01


def split_times(recording: Any) -> tuple[Any, Array | None]:
    """Return a recording without its times, and those: dates, durations or numbers."""
    table = load(recording, "recording")
    index: Any = getattr(recording, "index", None)
    if hasattr(table, "columns") and not has_time_index(table):
        for name, dtype in zip(table.columns, table.dtypes, strict=True):
            if str(dtype).lower().startswith(TIME_TYPES):
                others = [column for column in table.columns if column != name]
                table, index = table[others], table[name]
                break
    if hasattr(index, "to_timestamp") and str(index.dtype).startswith("period"):
        index = index.to_timestamp()
    if not hasattr(index, "dtype"):
        return table, None
    # A time zone's dates become objects, unless another type is asked for.
    is_date = str(index.dtype).lower().startswith(("date", "timestamp"))
    times = np.asarray(index, "M8[ns]" if is_date else None)
    return table, times if times.dtype.kind in "mMif" else None


def find_holes(
    times: Array | None, n_times: int, rate: float | None
) -> tuple[Array, float | None]:
    """Return where a hole follows a value, and the sampling rate.

    A jump back is a hole too: it is where two recordings were joined.
    """
    if times is None or n_times < 2:
        return np.zeros(n_times - 1, bool), rate
    is_time = times.dtype.kind in "mM"
    steps = np.diff(times)
    steps = steps / np.timedelta64(1, "s") if is_time else steps
    usual = np.median(steps)
    holes = (steps > HOLE * usual) | (steps < 0)
    if usual > 0 and holes.sum() <= max(1, MOST_HOLES * len(steps)):
        even = steps[~holes]
        shortest, longest = even.min(), even.max()
        # Times that were rounded to a tick take two sizes of step, one tick apart.
        has_two_sizes = np.isin(even, (shortest, longest)).all()
        is_rounded = has_two_sizes and longest < HOLE * shortest
        is_even = max(usual - shortest, longest - usual) <= JITTER * usual
        if is_even or (is_rounded and np.mean(np.diff(even) != 0) > 0.01):
            return holes, _check_rate(1 / even.mean(), rate) if is_time else rate
    unit = " s" * is_time
    raise ValueError(
        f"The recording's index is uneven: its steps run from {steps.min():g} to "
        f"{steps.max():g}{unit}. Sort it and resample it to even steps. If its values "
        "are evenly spaced in truth, pass recording.to_numpy() and sampling_rate."
    )


def _check_rate(found: float, given: float | None) -> float:
    if given is not None and abs(given / found - 1) > RATE_TOLERANCE:
        raise ValueError(
            f"sampling_rate={given!r}, but the recording's times give {found:g} Hz. "
            "Leave it None, or mend the times."
        )
    return given or float(f"{found:.6g}")
