"""Warnings that an array's axes, a mask or a value look misread."""

import inspect
import warnings
from math import prod
from typing import Any

import numpy as np

from skqwp._utils.arrays import Array, Shape
from skqwp._utils.batch import Batch

MOST_CHANNELS = 4  # An axis this short more likely holds channels than places.
LEAST_LENGTH = 40  # The shortest signal beside an axis that seems to hold its channels.
ELONGATION = 10  # A recording has at least this many times as many values as channels.
LEAST_STRIP = 8  # A long array with fewer lines is a recording, and no picture.
UNIT_RATIO = 100  # Adjacent lines that differ this much in size have different units.

# Rows are steps in time if there are many short ones, and neighbours are most alike.
LEAST_TIME_STEPS = 1000
MOST_COLUMNS = 32
FAR_LAG = 37  # Rows that are sorted by class are as alike at this lag as at 1.

LEAST_PICTURE_SIDE = 48
# In a picture, at least this fraction of the rows are more like a near row than like
# one twice as far. In a batch of signals it is half.
PICTURE_FRACTION = 0.7

LEAST_MASK_VALUES = 4  # On each side of a mask, to tell whether it is inverted.

LEAST_BAND_SIZE = 16  # A smaller lowest band holds too little to be missed.

LEAST_MARKER_VALUES = 256  # Among fewer, a value can stand apart by chance.
MARKER_RANGES = 50  # A marker lies this many times their range from all other values.
SURE_MARKER = 1e15  # No measurement both stands apart and is this large.


def warn(message: str) -> None:
    """Warn, and point at the first caller outside skqwp and scikit-learn."""
    frame, level = inspect.currentframe(), 1
    while frame is not None:
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package not in ("skqwp", "sklearn", "joblib"):
            break
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def short_axis(shape: Shape) -> int | None:
    """Return the axis at which a sample of three is more likely to have channels."""
    if len(shape) == 3 and min(shape[0], shape[-1]) <= MOST_CHANNELS:
        return 0 if shape[0] < shape[-1] else -1
    return None


def warn_of_colour_batch(shape: Shape, channel_axis: int | None) -> None:
    is_batch = channel_axis is None and len(shape) == 3 and shape[0] > 1
    if is_batch and shape[-1] in (3, 4) and shape[-2] > 2 * shape[-1]:
        warn(
            f"X of shape {shape} is taken as {shape[0]} images of shape {shape[1:]}. "
            "If it is one colour image, pass X[None] and set channel_axis=-1."
        )


def recording_axis(sample: Batch) -> int | None:
    """Return the axis of channels, if what has a picture's two axes is a recording."""
    shape = sample.shape
    if len(shape) != 2 or max(shape) < LEAST_LENGTH:
        return None
    axis = 0 if shape[0] < shape[1] else 1
    if min(shape) <= MOST_CHANNELS:
        return axis
    is_long = max(shape) >= ELONGATION * min(shape)
    is_narrow = min(shape) < LEAST_STRIP
    return axis if is_long and (is_narrow or _has_mixed_units(sample, axis)) else None


def _has_mixed_units(sample: Batch, axis: int) -> bool:
    lines, times = slice(1024), slice(None, None, max(sample.shape) // 4096 + 1)
    index = (..., lines, times) if axis == 0 else (..., times, lines)
    x = np.moveaxis(sample.read(index, float)[0, 0], axis, 0)
    x = x[~np.isnan(x).all(axis=1)]
    if len(x) < 2:
        return False
    sizes = np.nanmax(abs(x - np.nanmedian(x)), axis=1)
    spreads = np.nanmax(x, axis=1) - np.nanmin(x, axis=1)
    steps = [abs(np.diff(np.log(a[a > 0]))) for a in (sizes, spreads)]
    return bool(np.concatenate(steps).max(initial=0) > np.log(UNIT_RATIO))


def warn_of_rows(X: Any, batch: Batch, function: str) -> None:
    """Warn of a restorer's table whose rows seem to be no separate signals."""
    if len(batch.shape) > 1 or len(batch.shapes) > 1:
        return
    if has_time_index(X) or _rows_are_time_steps(batch):
        warn(
            "Each row of X is taken as a signal, but the rows look like steps in "
            f"time. For channels over time, call {function}(X, channel_axis=1)."
        )
    elif _rows_make_a_picture(batch):
        warn(
            "Each row of X is taken as a signal, but together they look like one "
            f"picture. For that, pass X[None], or call {function}(X)."
        )


def has_time_index(X: Any) -> bool:
    dtype = str(getattr(getattr(X, "index", None), "dtype", ""))
    return dtype.startswith(("datetime", "timedelta", "period", "timestamp"))


def _rows_are_time_steps(batch: Batch) -> bool:
    if len(batch) < LEAST_TIME_STEPS or batch.shape[0] > MOST_COLUMNS:
        return False
    x = _unit_rows(batch[: 4 * LEAST_TIME_STEPS])
    near, far = (np.nansum((x[lag:] - x[:-lag]) ** 2, axis=0) for lag in (1, FAR_LAG))
    return bool(np.mean(near < far / 2) > 0.5)


def _rows_make_a_picture(batch: Batch) -> bool:
    if min(len(batch), batch.shape[0]) < LEAST_PICTURE_SIDE:
        return False
    x = _unit_rows(batch[max(0, len(batch) // 2 - 256) : len(batch) // 2 + 256])
    if _rows_overlap(x):
        return False
    # Means of 8 values hold less noise, and gaps leave most of them a known value.
    runs = x[:, : x.shape[1] // 8 * 8].reshape(len(x), -1, 8)
    counts = np.sum(~np.isnan(runs), axis=2)
    means = np.nansum(runs, axis=2) / np.where(counts > 0, counts, np.nan)
    one, two, four, eight = (
        np.nansum((means[lag:][: len(x) - 8] - means[:-8]) ** 2, axis=1)
        for lag in (1, 2, 4, 8)
    )
    return bool(np.mean([one < two, two < four, four < eight]) > PICTURE_FRACTION)


def _rows_overlap(x: Array) -> bool:
    """Whether the rows are windows that slide along one series."""
    starts = np.flatnonzero(x[0, 1 : x.shape[1] // 2] == x[1, 0]) + 1
    return any(np.array_equal(x[:-1, k:], x[1:, :-k], equal_nan=True) for k in starts)


def _unit_rows(batch: Batch) -> Array:
    """The rows, scaled so that their squares cannot overflow."""
    x = batch.read(np.s_[..., :4096], float)[:, 0]
    return x / max(np.fmax.reduce(abs(x), None), 1e-300)


def warn_of_inverted_mask(X: Array, mask: Array) -> None:
    """Warn if it is the values outside the mask that look missing."""
    some = np.unravel_index(np.arange(0, X.size, 2 * (X.size // 2**17) + 1), X.shape)
    values, masked = X[some].real.astype(float), mask[some]
    inside, outside = values[masked], values[~masked]
    if min(inside.size, outside.size) < LEAST_MASK_VALUES or np.isnan(inside).any():
        return
    gaps = np.isnan(outside)
    if gaps.all():  # That is an error, since nothing is left.
        return
    if gaps.any() and inside.size > (~gaps).sum():
        sign = "covers most of x, but none of its NaN"
    elif not np.ptp(outside) and np.mean(inside != outside[0]) > 0.5 and np.ptp(inside):
        sign = f"leaves only values that are all {outside[0]:g}"
    else:
        return
    warn(
        f"mask {sign}. True must mark what is missing: if it marks what is valid, pass "
        "mask == 0."
    )


def warn_of_rank(fraction: float, levels: Shape, shape: Shape) -> None:
    """Warn if a threshold keeps fewer coefficients than the lowest band has."""
    lowest = 2.0 ** -sum(levels)
    if 1 - fraction < lowest and lowest * prod(shape) >= LEAST_BAND_SIZE:
        warn(
            f"threshold_rank keeps {1 - fraction:.1%} of the coefficients, but the "
            f"lowest band alone holds {lowest:.1%}. So the threshold L reaches that "
            "band, and can cut holes in the result. Lower threshold_rank, or raise "
            "level."
        )


def check_markers(batch: Batch, *, warn_of_doubtful: bool) -> None:
    """Refuse a value that plainly stands for no data, and warn of one that may."""
    if batch.size < LEAST_MARKER_VALUES * batch.n_channels:
        return
    # Each channel's two highest values, and the same for its negative.
    tops = np.full((2, 2, batch.n_channels), -np.inf)
    for _, channels, x in batch.scan():
        values = x.swapaxes(0, 1).reshape(x.shape[1], -1)
        for top, signed in zip(tops, (values, -values), strict=True):
            found = np.vstack([top[:, channels], _two_highest(signed)])
            top[:, channels] = _two_highest(found.T)
    with np.errstate(invalid="ignore", over="ignore"):
        extent = tops[0, 1] + tops[1, 1]
        apart = (extent > 0) & (tops[:, 0] - tops[:, 1] > MARKER_RANGES * extent)
    for side, channel in np.argwhere(apart)[:1]:
        value = float(tops[side, 0, channel]) * (-1) ** int(side)
        message = (
            f"The data holds the value {value!r}, far from all others. If it marks "
            f"missing data, set missing_values={value!r}, or make it NaN."
        )
        if abs(value) > SURE_MARKER:
            raise ValueError(message)
        if warn_of_doubtful:
            warn(message)


def _two_highest(values: Array) -> Array:
    """The two highest distinct values in each row, or −∞."""
    first = np.fmax.reduce(values, axis=1, initial=-np.inf)
    rest = np.where(values < first[:, None], values, -np.inf)
    return np.array([first, rest.max(axis=1)])
