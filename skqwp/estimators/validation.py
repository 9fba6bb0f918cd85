"""The door through which an estimator's data comes in."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted, validate_data

from skqwp._checks import is_integer, load
from skqwp._samples import Samples, as_array, channels_first, check_layout
from skqwp._typing import Shape

SCAN_VALUES = 2**27  # about a second's reading


def check_samples(
    estimator: Any, X: Any, *, reset: bool, missing_value: float | None = None
) -> Samples:
    """Check X, and record its shape and column names or compare them with `fit`'s.

    X may have gaps only if there is a `missing_value`. The values of a large X are
    checked later, so that a request that cannot fit is refused before X is read.
    """
    if not reset:
        check_is_fitted(estimator)
    check_n_jobs(estimator.n_jobs)
    X, channel_axis = load(X, "X"), estimator.channel_axis
    array = as_array(X, "X", keep_mask=missing_value is not None)
    if not reset and array.ndim > 1:
        _check_fitted_shape(estimator, array.shape)
    check_layout(array.shape, channel_axis, warn=reset)
    named = X if hasattr(X, "columns") else array
    validate_data(estimator, named, reset=reset, skip_check_array=True)
    if reset:
        estimator.sample_shape_ = array.shape[1:]
    array = channels_first(array, channel_axis)
    masked = np.ma.getmaskarray(array) if np.ma.isMaskedArray(array) else None
    samples = Samples(np.asarray(array), missing_value, masked, checked=False)
    return samples if array.size > SCAN_VALUES else samples.check()


def _check_fitted_shape(estimator: Any, shape: Shape) -> None:
    fitted = estimator.sample_shape_
    # For two tables, `validate_data` has the message that scikit-learn's users know.
    if shape[1:] != fitted and not len(shape) - 1 == len(fitted) == 1:
        raise ValueError(
            f"X has samples of shape {shape[1:]}, but {type(estimator).__name__} was "
            f"fitted on samples of shape {fitted}. Fit it again, or crop or pad X."
        )


def check_n_jobs(n_jobs: Any) -> None:
    if n_jobs is not None and not (is_integer(n_jobs) and n_jobs):
        raise ValueError(
            f"n_jobs must be None or a non-zero integer; got n_jobs={n_jobs!r}."
        )
