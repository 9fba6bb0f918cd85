"""All checks of the estimators' data, and of parameters that several of them share."""

import warnings
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from sklearn.utils import check_array
from sklearn.utils.validation import check_is_fitted, validate_data

from skqwp._checks import as_numbers, check_finite, float_dtype, is_integer
from skqwp._typing import Array, Shape

SCAN_VALUES = 2**27  # about a second's reading


@dataclass(frozen=True)
class Samples:
    """Checked data, seen as ``(samples, channels, *shape)``.

    `values` is a view of the caller's array, in its own dtype, so that a memory-mapped
    batch is read one block at a time. Never write to it.
    """

    values: Array
    channel_axis: int | None
    masked: Array | None = None  # a masked array's mask, seen in the same way

    @property
    def shape(self) -> Shape:
        """The length of a signal, or the height and width of an image."""
        return self.values.shape[2:]

    @property
    def n_channels(self) -> int:
        return self.values.shape[1]

    @property
    def dtype(self) -> np.dtype:
        """The float type of results."""
        return float_dtype(self.values.dtype)

    def __len__(self) -> int:
        return len(self.values)

    def read(self, block: Any = ...) -> Array:
        """Return a block as native floats, perhaps without a copy."""
        x = np.ascontiguousarray(self.values[block], self.dtype)
        if self.values.size > SCAN_VALUES:
            check_finite(x, "X")
        return x


def channels_first(X: Array, channel_axis: int | None) -> Array:
    """View an array in the caller's layout as ``(samples, channels, *shape)``."""
    return X[:, None] if channel_axis is None else np.moveaxis(X, channel_axis, 1)


def channels_back(X: Array, channel_axis: int | None) -> Array:
    """Undo `channels_first`."""
    return X[:, 0] if channel_axis is None else np.moveaxis(X, 1, channel_axis)


def check_samples(
    estimator: Any,
    X: Any,
    *,
    reset: bool,
    allow_missing: bool = False,
    scan: bool = False,
) -> Samples:
    """Check X, and record its shape and column names or compare them with `fit`'s.

    A large X has its values checked only as `Samples.read` reaches them, unless `scan`
    is set. So a request that cannot fit is refused before X is read.
    """
    if not reset:
        check_is_fitted(estimator)
    check_n_jobs(estimator.n_jobs)
    masked = None
    if allow_missing and np.ma.is_masked(X):
        masked, X = np.ma.getmaskarray(X), np.ma.getdata(X)
    array = as_array(X, "X")
    channel_axis = estimator.channel_axis
    if not reset and array.ndim > 1:
        _check_fitted_shape(estimator, array.shape)
    check_layout(array.shape, channel_axis, warn=reset)
    named = X if hasattr(X, "columns") else array
    validate_data(estimator, named, reset=reset, skip_check_array=True)
    if masked is None:
        if scan or array.size <= SCAN_VALUES:
            check_finite(array, "X", allow_nan=allow_missing)
    else:
        check_finite(array[np.isinf(array) & ~masked], "X")
        masked = channels_first(masked, channel_axis)
    if reset:
        estimator.sample_shape_ = array.shape[1:]
    return Samples(channels_first(array, channel_axis), channel_axis, masked)


def as_array(X: Any, name: str) -> Array:
    """Return X as an array of real numbers; tables and objects become floats."""
    if isinstance(X, list | tuple) and any(np.ma.is_masked(sample) for sample in X):
        raise ValueError(
            f"{name} is a list of masked arrays, which would lose their masks: join "
            "them with numpy.ma.stack."
        )
    is_object = getattr(X, "dtype", None) == np.dtype(object)
    if is_object and not np.ma.is_masked(X) and any(map(np.ndim, np.ravel(X)[:1])):
        X = list(X)  # samples of unequal length, perhaps: `as_numbers` will say so
    elif hasattr(X, "columns") or (is_object and not np.ma.is_masked(X)):
        X = check_array(
            X,
            dtype=[np.float64, np.float32],
            ensure_all_finite=False,
            ensure_2d=False,
            allow_nd=True,
            input_name=name,
        )
    return as_numbers(X, name)


def check_layout(shape: Shape, channel_axis: Any, *, warn: bool) -> None:
    """Refuse a shape that is no batch of signals or images."""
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
    if n_axes not in (1, 2):
        raise ValueError(
            f"X of shape {shape} with channel_axis={channel_axis!r} has samples of "
            f"{n_axes} axes, but signals have 1 and images 2. Set channel_axis to the "
            "axis of the channels, if there is one; X[None] is a batch of one sample."
        )
    if warn and channel_axis is None and ndim == 3 and looks_like_colour(shape):
        warnings.warn(
            f"X of shape {shape} is taken as {shape[0]} images of shape {shape[1:]}. "
            "If it is one colour image, pass X[None] and set channel_axis=-1.",
            stacklevel=4,
        )


def looks_like_colour(shape: Shape) -> bool:
    """Whether a 3D shape is more likely one RGB or RGBA picture than a batch."""
    return shape[-1] in (3, 4) and shape[-2] > 2 * shape[-1]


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


def check_count(name: str, value: Any) -> int:
    """Return a parameter that must be a positive integer."""
    if not is_integer(value) or value < 1:
        raise ValueError(f"{name} must be a positive integer; got {name}={value!r}.")
    return int(value)


def check_positive(name: str, value: Any) -> float:
    """Return a parameter that must be a positive, finite number."""
    if isinstance(value, bool) or not (
        isinstance(value, Real) and 0 < float(value) < np.inf
    ):
        raise ValueError(f"{name} must be a positive number; got {name}={value!r}.")
    return float(value)
