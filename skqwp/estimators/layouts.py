"""Which axis of a table is time, and warnings where an array's axes look misread."""

import warnings
from numbers import Real
from typing import Any

import numpy as np

from skqwp._samples import MOST_CHANNELS, Samples
from skqwp._typing import Shape

LEAST_LENGTH = 40  # of a signal, beside an axis that seems to hold its channels
# So many rows, this short, are steps in time if their mean square difference from the
# next is this fraction of that at this lag. Rows that are sorted by class have no less.
LEAST_ROWS, MOST_COLUMNS, MOST_STEP, LAG = 1000, 32, 0.5, 37


def has_named_columns(x: Any) -> bool:
    """Whether `x` is a table of channels over time. Numbered columns make a grid."""
    return any(not _is_number(name) for name in getattr(x, "columns", ()))


def warn_of_narrow_sample(shape: Shape) -> None:
    """For a function's one sample, with no channel axis."""
    if len(shape) == 2 and min(shape) <= MOST_CHANNELS and max(shape) >= LEAST_LENGTH:
        axis = 0 if shape[0] < shape[1] else -1
        warnings.warn(
            f"x of shape {shape} is taken as a picture. If it is a signal with "
            f"{min(shape)} channel(s), such as stereo sound, set channel_axis={axis}.",
            stacklevel=4,
        )


def warn_of_rows_in_time(X: Any, samples: Samples, function: str) -> None:
    """For a restorer's batch, with no channel axis."""
    if len(samples.shape) == 1 and (_has_time_index(X) or _rows_follow(samples)):
        warnings.warn(
            "Each row of X is taken as a signal, but the rows look like steps in "
            f"time. For channels over time, call {function}(X, channel_axis=1).",
            stacklevel=5,
        )


def _is_number(name: Any) -> bool:
    """A file's header gives numbers as text."""
    return isinstance(name, Real) or str(name).replace(".", "", 1).lstrip("-").isdigit()


def _has_time_index(X: Any) -> bool:
    dtype = str(getattr(getattr(X, "index", None), "dtype", ""))
    return dtype.startswith(("datetime", "timedelta", "period", "timestamp"))


def _rows_follow(samples: Samples) -> bool:
    if len(samples) < LEAST_ROWS or samples.shape[0] > MOST_COLUMNS:
        return False
    x = samples.read(slice(4 * LEAST_ROWS), float)[:, 0]
    x = x / max(np.fmax.reduce(abs(x), None), 1e-300)
    near, far = (np.nansum((x[lag:] - x[:-lag]) ** 2, axis=0) for lag in (1, LAG))
    return bool(np.mean(near < MOST_STEP * far) > 0.5)
