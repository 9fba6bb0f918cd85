"""The door through which an estimator's data comes in."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted, validate_data

from skqwp._checks import is_integer, load
from skqwp._samples import (
    Samples,
    as_array,
    channels_first,
    check_layout,
    has_short_end,
)
from skqwp._typing import Array, Shape
from skqwp.estimators.layouts import has_named_columns, warn_of_narrow_sample
from skqwp.estimators.ragged import Listed, is_list

SCAN_VALUES = 2**27  # about a second's reading


def check_samples(
    estimator: Any,
    X: Any,
    *,
    reset: bool,
    missing_value: float | None = None,
    any_size: bool = False,
) -> Samples:
    """Check X, and record its shape and column names or compare them with `fit`'s.

    X may have gaps only if there is a `missing_value`. The values of a large X are
    checked later, so that a request that cannot fit is refused before X is read.
    Samples of `any_size` need only the fitted axes and channels.
    """
    if not reset and not isinstance(X, Listed):  # its caller may be in the midst of fit
        check_is_fitted(estimator)
    check_n_jobs(estimator.n_jobs)
    listed, channel_axis = is_list(X), estimator.channel_axis
    X = load(X.batch if isinstance(X, Listed) else X, "X")
    array = as_array(X, "X", keep_mask=missing_value is not None)
    resized = any_size and not reset and array.ndim > 1
    if resized:
        _check_fitted_kind(estimator, array.shape)
    elif not reset and array.ndim > 1:
        _check_fitted_shape(estimator, array.shape)
    check_layout(array.shape, channel_axis, warn=reset)
    named = X if hasattr(X, "columns") else array
    if not resized:
        validate_data(estimator, named, reset=reset, skip_check_array=True)
    elif array.ndim == 2 and not listed:
        _check_width(estimator, named)
    if reset:
        estimator.sample_shape_ = array.shape[1:]
    samples = _view(array, channel_axis, missing_value)
    return samples if array.size > SCAN_VALUES else samples.check()


def check_single(x: Any, channel_axis: Any) -> tuple[Array, int | None]:
    """Return one sample as a batch, and the batch's channel axis."""
    array = as_array(x, "x", keep_mask=True)
    if channel_axis is None and has_named_columns(x):
        channel_axis = 1
    if channel_axis is None:
        warn_of_narrow_sample(array.shape)
    if channel_axis is not None and not (
        is_integer(channel_axis) and -array.ndim <= channel_axis < array.ndim
    ):
        raise ValueError(
            f"channel_axis must be None or an axis of x; got channel_axis="
            f"{channel_axis!r} for shape {array.shape}."
        )
    is_colour = channel_axis is None and has_short_end(array.shape)
    if is_colour or array.ndim - (channel_axis is not None) not in (1, 2, 3):
        raise ValueError(
            f"x must be one signal, image or volume; got shape {array.shape} with "
            f"channel_axis={channel_axis!r}. Set channel_axis for colour, such as -1 "
            "for (height, width, 3), and give batches to the estimators."
        )
    return array[None], None if channel_axis is None else channel_axis % array.ndim + 1


def check_sample(x: Any, channel_axis: Any) -> Samples:
    """Check one sample, which may have gaps, and return it as a batch."""
    X, axis = check_single(x, channel_axis)
    check_layout(X.shape, axis, warn=False)
    return _view(X, axis, np.nan).check()


def _view(X: Array, channel_axis: int | None, missing_value: float | None) -> Samples:
    X = channels_first(X, channel_axis)
    masked = np.ma.getmaskarray(X) if np.ma.isMaskedArray(X) else None
    return Samples(np.asarray(X), missing_value, masked, checked=False)


def _check_fitted_shape(estimator: Any, shape: Shape) -> None:
    fitted = estimator.sample_shape_
    # For two tables, `validate_data` has the message that scikit-learn's users know.
    if shape[1:] != fitted and not len(shape) - 1 == len(fitted) == 1:
        raise ValueError(
            f"X has samples of shape {shape[1:]}, but {type(estimator).__name__} was "
            f"fitted on samples of shape {fitted}. Fit it again, or crop or pad X."
        )


def _check_width(estimator: Any, X: Any) -> None:
    """scikit-learn demands that a table keeps its columns."""
    try:
        validate_data(estimator, X, reset=False, skip_check_array=True)
    except ValueError as error:
        if X.shape[1:] == estimator.sample_shape_:
            raise
        mend = "For signals of another length, pass a list of them."
        raise ValueError(f"{error} {mend}") from None


def _check_fitted_kind(estimator: Any, shape: Shape) -> None:
    fitted, axis = (1, *estimator.sample_shape_), estimator.channel_axis
    if len(shape) != len(fitted) or (axis is not None and shape[axis] != fitted[axis]):
        raise ValueError(
            f"X has samples of shape {shape[1:]}, but {type(estimator).__name__} was "
            f"fitted on samples of shape {fitted[1:]}. Their size may differ, but not "
            "their axes or channels: fit it again."
        )


def check_n_jobs(n_jobs: Any) -> None:
    if n_jobs is not None and not (is_integer(n_jobs) and n_jobs):
        raise ValueError(
            f"n_jobs must be None or a non-zero integer; got n_jobs={n_jobs!r}."
        )
