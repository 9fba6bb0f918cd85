"""The one type and axis order that data has below the public door."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.utils import check_array

from skqwp._blocks import blocks
from skqwp._checks import as_numbers, check_finite, float_dtype, is_integer, load
from skqwp._typing import Array, Shape

MOST_CHANNELS = 4  # an axis this short more likely holds channels than places


@dataclass(frozen=True)
class Samples:
    """A batch, seen as ``(samples, channels, *shape)``.

    `values` is a view of the caller's array, in its own dtype, so that a memory-mapped
    batch is read one block at a time. Never write to it.
    """

    values: Array
    missing_value: float | None = None  # it marks a gap, as NaN does; None allows none
    masked: Array | None = None  # more gaps, from a mask
    checked: bool = True  # if not, values are checked as they are read
    offsets: Array | None = None  # taken off as they are read; of the shape of `values`

    @property
    def shape(self) -> Shape:
        """The length of a signal, or the sides of an image or a volume."""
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

    def __getitem__(self, samples: slice) -> "Samples":
        masked, offsets = (
            a if a is None else a[samples] for a in (self.masked, self.offsets)
        )
        return replace(
            self, values=self.values[samples], masked=masked, offsets=offsets
        )

    def read(self, index: Any = ..., dtype: Any = None) -> Array:
        """Return a part as floats with NaN for gaps. It may be the caller's memory."""
        stored = self.values[index]
        x = np.ascontiguousarray(stored, dtype or self.dtype)
        if self.missing_value is not None and not np.isnan(self.missing_value):
            x = np.where(stored == self.missing_value, np.nan, x)
        if self.masked is not None:
            x = np.where(self.masked[index], np.nan, x)
        if self.offsets is not None:
            x = x - self.offsets[index]
        if not self.checked:
            check_finite(x, "X", allow_nan=self.missing_value is not None)
        return np.ascontiguousarray(x)

    def check(self) -> "Samples":
        """Check all values now, unless that has been done."""
        if not self.checked and self.values.dtype.kind == "f":
            for block in blocks(self.values.shape, 2**20):
                self.read(block)
        return replace(self, checked=True)


def channels_first(X: Array, channel_axis: int | None) -> Array:
    """View an array in the caller's layout as ``(samples, channels, *shape)``."""
    return X[:, None] if channel_axis is None else np.moveaxis(X, channel_axis, 1)


def channels_back(X: Array, channel_axis: int | None) -> Array:
    """Undo `channels_first`."""
    return X[:, 0] if channel_axis is None else np.moveaxis(X, 1, channel_axis)


def as_array(X: Any, name: str, *, keep_mask: bool = False) -> Array:
    """Return X as an array of real numbers; tables and objects become floats."""
    X = load(X, name)
    if keep_mask and np.ma.is_masked(X):
        return np.ma.array(as_array(X.data, name), mask=X.mask)
    is_object = getattr(X, "dtype", None) == np.dtype(object) and not np.ma.is_masked(X)
    if is_object or hasattr(X, "columns"):
        _check_cells(X, name)
    if is_object and any(map(np.ndim, np.ravel(X)[:1])):
        X = list(X)  # samples of unequal length, perhaps: `as_numbers` will say so
    elif is_object or hasattr(X, "columns"):
        X = check_array(
            X,
            dtype=[np.float64, np.float32],
            ensure_all_finite=False,
            ensure_2d=False,
            allow_nd=True,
            input_name=name,
        )
    return as_numbers(X, name)


def _check_cells(X: Any, name: str) -> None:
    if len(X.shape) > 1 and any(map(np.ndim, np.ravel(X[:1]))):
        raise ValueError(
            f"{name} holds arrays in its cells. Join them, as in np.array(np.asarray("
            f"{name}).tolist()), and set channel_axis to the axis that counted columns."
        )


def check_layout(shape: Shape, channel_axis: Any, *, warn: bool) -> None:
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
    if channel_axis is None and has_short_end(shape[1:]):
        raise ValueError(
            f"X of shape {shape} has too short an axis for volumes. Set channel_axis "
            "to the axis of the channels, such as -1 for (n, height, width, 3); "
            "X[None] is a batch of one sample."
        )
    if (
        warn
        and channel_axis is None
        and ndim == 3
        and shape[0] > 1
        and looks_like_colour(shape)
    ):
        warnings.warn(
            f"X of shape {shape} is taken as {shape[0]} images of shape {shape[1:]}. "
            "If it is one colour image, pass X[None] and set channel_axis=-1.",
            stacklevel=4,
        )


def has_short_end(shape: Shape) -> bool:
    """Whether a sample of three axes is more likely an image with channels."""
    return len(shape) == 3 and min(shape[0], shape[-1]) <= MOST_CHANNELS


def looks_like_colour(shape: Shape) -> bool:
    """Whether a 3D shape is more likely one RGB or RGBA picture than a batch."""
    return shape[-1] in (3, 4) and shape[-2] > 2 * shape[-1]
