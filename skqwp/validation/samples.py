"""Checks an estimator's data, and turns it into one `Batch`."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted, validate_data

from skqwp._utils.arrays import Array, Shape
from skqwp._utils.batch import Batch, Samples, channels_back, channels_first
from skqwp._utils.checks import NONE, Constraint, is_integer
from skqwp._utils.containers import as_array, float_dtype, is_list, load, stack
from skqwp.validation import advice

# The values of a larger X are checked as they are read. So a request that cannot fit in
# memory is refused at once, and `fit` need not read all of a memory map.
SCAN_VALUES = 2**27
N_JOBS = NONE | Constraint("a non-zero integer", lambda v: is_integer(v) and v)


def check_batch(
    estimator: Any,
    X: Any,
    *,
    reset: bool,
    missing_value: float | None = None,
    any_size: bool = False,
) -> Batch:
    """Check X, and record its layout and column names or compare them with `fit`'s.

    X may have gaps only if there is a `missing_value`. Samples of `any_size` need only
    agree in their axes and channels.
    """
    if not reset:
        check_is_fitted(estimator)
    N_JOBS.check("n_jobs", estimator.n_jobs)
    channel_axis = estimator.channel_axis if reset else estimator._channel_axis
    X = load(X, "X")
    samples = as_samples(X, "X", keep_mask=missing_value is not None, any_size=any_size)
    shapes = _shapes(samples)
    if reset:
        check_layout(shapes[0], channel_axis)
        advice.warn_of_colour_batch(shapes[0], channel_axis)
        estimator._channel_axis = channel_axis
        estimator.sample_shape_ = shapes[0][1:]
    for shape in shapes:
        _check_like_fit(estimator, shape, any_size)
        check_layout(shape, channel_axis)

    # scikit-learn demands that a table keeps its columns. A list need not.
    is_table = len(shapes[0]) == 2 and not is_list(X)
    if not isinstance(samples, list) and (reset or is_table or not any_size):
        table = X if hasattr(X, "columns") else samples
        _check_columns(estimator, table, reset, any_size)
    batch = as_batch(samples, channel_axis, missing_value)
    return batch if batch.size > SCAN_VALUES else batch.check()


def as_samples(X: Any, name: str, *, keep_mask: bool, any_size: bool) -> Samples:
    """Return X as one array or, if its samples differ in size, as a list of them."""
    X = load(X, name)
    if not (any_size and is_list(X)):
        return as_array(X, name, keep_mask=keep_mask)
    samples = [as_array(x, name, keep_mask=keep_mask) for x in X]
    if len(by_ndim := {x.ndim: x.shape for x in samples}) > 1:
        raise ValueError(
            f"The samples of {name} must have one number of axes; got shapes "
            f"{' and '.join(map(str, by_ndim.values()))}. Pass each kind on its own."
        )
    return samples if len({x.shape for x in samples}) > 1 else stack(samples, name)


def as_batch(
    samples: Samples, channel_axis: int | None, missing_value: float | None = np.nan
) -> Batch:
    """Return samples whose layout is checked as a batch, with its values unchecked."""
    arrays = samples if isinstance(samples, list) else [samples]
    dtype = np.result_type(*{float_dtype(x.dtype) for x in arrays})
    views = channels_first(samples, channel_axis)
    return Batch(views, dtype, missing_value, checked=False)


def check_layout(shape: Shape, channel_axis: Any) -> None:
    """Refuse a shape that is no batch of signals, images or volumes."""
    ndim = len(shape)
    if ndim < 2:
        raise ValueError(
            f"Expected an array whose axis 0 counts samples; got shape {shape}. "
            "Reshape your data: X[None] is a batch of one signal."
        )
    if 0 in shape:
        what = "sample(s)" if shape[0] == 0 else "feature(s)"
        raise ValueError(
            f"Found array with 0 {what} (shape={shape}) while a minimum of 1 is "
            "required. X is empty: check how it was loaded or sliced."
        )
    if channel_axis is not None and not (
        is_integer(channel_axis) and 0 < abs(channel_axis) < ndim
    ):
        raise ValueError(
            f"channel_axis must be None or an axis of X other than 0, which counts "
            f"samples; got channel_axis={channel_axis!r} for shape {shape}."
        )
    n_axes = ndim - 1 - (channel_axis is not None)
    if n_axes not in (1, 2, 3):
        raise ValueError(
            f"X of shape {shape} with channel_axis={channel_axis!r} has samples of "
            f"{n_axes} axes, but signals have 1, images 2 and volumes 3. Set "
            "channel_axis to the axis of the channels, if there is one; X[None] is a "
            "batch of one sample."
        )
    if channel_axis is None and (axis := advice.short_axis(shape[1:])) is not None:
        raise ValueError(
            f"X of shape {shape} has too short an axis for volumes. Set channel_axis="
            f"{axis if axis < 0 else axis + 1}, whether that axis holds colours or a "
            "few slices; X[None] is a batch of one sample."
        )


def check_some_known(batch: Batch, numbers: Array | None = None) -> None:
    """Refuse a sample or a channel with no known value. `numbers` name the samples."""
    seen: Array = np.zeros((len(batch), batch.n_channels), bool)
    for places, channels, x in batch.scan():
        seen[places, channels] |= ~np.isnan(x).reshape(*x.shape[:2], -1).all(axis=2)
        if seen[-1, -1] and seen.all():
            return
    sample, channel = np.argwhere(~seen)[0]
    sample = sample if numbers is None else numbers[sample]
    where = f" in channel {channel}" * (batch.n_channels > 1)
    raise ValueError(
        f"Every value of sample {sample} is missing{where}, so there is "
        "nothing to go by. Drop it, or check the mask: True marks what is missing."
    )


def check_clean(y: Any, batch: Batch, channel_axis: int | None) -> Batch | None:
    """Return the clean samples for a batch, or None if y is None or holds labels."""
    y = load(y, "y")
    if y is None or (not is_list(y) and np.shape(y) == (len(batch),)):
        return None
    clean = as_samples(y, "y", keep_mask=True, any_size=True)
    given = channels_back(batch.samples, channel_axis)
    found, wanted = (
        [x.shape for x in a] if isinstance(a, list) else a.shape for a in (clean, given)
    )
    if found != wanted:
        raise ValueError(
            f"y must be the clean samples, of shape {wanted}, a label for each sample, "
            f"or None; got shape {found}."
        )
    return as_batch(clean, channel_axis, batch.missing_value)


def _shapes(samples: Samples) -> list[Shape]:
    """The shape of an array, or of a batch of each size with the median one first."""
    if not isinstance(samples, list):
        return [samples.shape]
    median = sorted(samples, key=np.size)[len(samples) // 2]
    return list(dict.fromkeys((1, *x.shape) for x in (median, *samples)))


def _check_like_fit(estimator: Any, shape: Shape, any_size: bool) -> None:
    fitted, axis = (1, *estimator.sample_shape_), estimator._channel_axis
    if len(shape) < 2 or len(shape) == len(fitted) == 2:
        return  # `check_layout` and `_check_columns` have the usual messages for these.
    if any_size:
        advice = "Their size may differ, but not their axes or channels: fit it again."
        fits = len(shape) == len(fitted)
        fits = fits and (axis is None or shape[axis] == fitted[axis])
    else:
        advice, fits = "Fit it again, or crop or pad X.", shape[1:] == fitted[1:]
    if not fits:
        raise ValueError(
            f"X has samples of shape {shape[1:]}, but {type(estimator).__name__} was "
            f"fitted on samples of shape {fitted[1:]}. {advice}"
        )


def _check_columns(estimator: Any, X: Any, reset: bool, any_size: bool) -> None:
    try:
        validate_data(estimator, X, reset=reset, skip_check_array=True)
    except ValueError as error:
        if not any_size or X.shape[1:] == estimator.sample_shape_:
            raise
        advice = "For signals of another length, pass a list of them."
        raise ValueError(f"{error} {advice}") from None
