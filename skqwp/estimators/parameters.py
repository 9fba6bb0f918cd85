"""Checks of the restorers' parameters, and of the arguments of their functions."""

import reprlib
import warnings
from numbers import Real
from typing import Any

import numpy as np

from skqwp._blocks import blocks
from skqwp._checks import check_finite, is_integer
from skqwp._samples import Samples, as_array
from skqwp._typing import Array, Shape
from skqwp.restoration.dimensions import axes

LEAST_VALUES = 4  # on each side of a mask, to tell whether it is inverted


def check_unused(reason: str, mend: str, **parameters: Any) -> None:
    """Refuse parameters that are set but would have no effect."""
    for name, value in parameters.items():
        if value is not None:
            raise ValueError(
                f"{name}={reprlib.repr(value)} has no effect {reason}. {mend}"
            )


def check_stripes(stripes: Any, sample_shape: Shape, channel_axis: int | None) -> int:
    """Return the axis along which stripes run, in ``(sample, channel, *axes)``."""
    ndim = len(sample_shape)
    allowed = picture_axes(ndim, channel_axis)
    if not (
        is_integer(stripes) and -ndim <= stripes < ndim and stripes % ndim in allowed
    ):
        wanted = " or ".join(map(str, allowed)) or "None for signals and volumes"
        raise ValueError(
            f"stripes must be the axis of a picture that they run along: {wanted}, "
            f"with samples of shape {sample_shape}; got stripes={stripes!r}."
        )
    return 2 + allowed.index(stripes % ndim)


def picture_axes(ndim: int, channel_axis: int | None) -> list[int]:
    """Return the axes of rows and columns in one sample, or none unless a picture."""
    skipped = None if channel_axis is None else channel_axis % (ndim + 1) - 1
    found = [axis for axis in range(ndim) if axis != skipped]
    return found if len(found) == 2 else []


def check_rank(rank: Any, n_values: int) -> float | None:
    """Return `threshold_rank` as a fraction of a sample's values, or None."""
    if rank is None:
        return None
    if is_integer(rank):
        if 0 <= rank <= n_values:
            return rank / n_values
    elif isinstance(rank, Real) and not isinstance(rank, bool) and 0 <= float(rank) < 1:
        return float(rank)
    raise ValueError(
        f"threshold_rank must be an integer from 0 to {n_values}, the number of values "
        f"in a sample, or a fraction in [0, 1); got threshold_rank={rank!r}."
    )


def check_limits(name: str, limits: Any) -> tuple[float, float]:
    """Return a range as two floats, which are infinite where it is open."""
    if limits is None:
        return -np.inf, np.inf
    if np.shape(limits) == (2,) and all(
        limit is None or isinstance(limit, Real) for limit in limits
    ):
        low = -np.inf if limits[0] is None else float(limits[0])
        high = np.inf if limits[1] is None else float(limits[1])
        if low < high:
            return low, high
    raise ValueError(
        f"{name} must be (low, high) in the data's units, with low below high and None "
        f"for no limit, such as (0, None); got {name}={reprlib.repr(limits)}."
    )


def check_missing_values(value: Any) -> float:
    if not isinstance(value, Real) or np.isinf(float(value)):
        raise ValueError(
            f"missing_values must be NaN or a number; got missing_values={value!r}."
        )
    return float(value)


def check_some_known(samples: Samples, first: int = 0) -> None:
    """Refuse a sample or a channel with no known value. Samples count from `first`."""
    seen: Array = np.zeros(samples.values.shape[:2], bool)
    for block in blocks(samples.values.shape, 2**20):
        if not seen[block[:2]].all():
            x = samples.read(block)
            seen[block[:2]] |= ~np.isnan(x).all(axes(x))
    if not seen.all():
        sample, channel = np.argwhere(~seen)[0]
        where = f" in channel {channel}" * (seen.shape[1] > 1)
        raise ValueError(
            f"Every value of sample {first + sample} is missing{where}, so there is "
            "nothing to go by. Drop it, or check the mask: True marks what is "
            "missing."
        )


def check_mask(mask: Any, shape: Shape, channel_axis: int | None) -> Array:
    """Return a mask for one sample as booleans of its batch's `shape`."""
    array = as_array(mask, "mask")
    shared = tuple(n for axis, n in enumerate(shape) if axis not in (0, channel_axis))
    if array.shape not in (shape[1:], shared):
        allowed = " or ".join(map(str, dict.fromkeys([shape[1:], shared])))
        raise ValueError(f"mask must have the shape {allowed}; got {array.shape}.")
    if array.dtype != bool:
        check_finite(array, "mask")
        values, array = array, array != 0
        if values.min(where=array, initial=values.max()) != values.max():
            raise ValueError(
                "mask must hold zero for known values and one other value, such as "
                "True or 255, for missing ones. Threshold it first, as in mask > 127."
            )
    array = array[None]
    if channel_axis is not None and array.shape != shape:
        array = np.expand_dims(array, channel_axis)
    return np.broadcast_to(array, shape)


def warn_of_inverted_mask(X: Array, mask: Array) -> None:
    """Warn if it is the values outside the mask that look missing."""
    some = np.unravel_index(np.arange(0, X.size, 2 * (X.size // 2**17) + 1), X.shape)
    values, masked = X[some].astype(float), mask[some]
    inside, outside = values[masked], values[~masked]
    if min(inside.size, outside.size) < LEAST_VALUES or np.isnan(inside).any():
        return
    gaps = np.isnan(outside)
    if gaps.all():  # that is an error, since nothing is left
        return
    if gaps.any() and inside.size > (~gaps).sum():
        sign = "covers most of x, but none of its NaN"
    elif not np.ptp(outside) and np.mean(inside != outside[0]) > 0.5 and np.ptp(inside):
        sign = f"leaves only values that are all {outside[0]:g}"
    else:
        return
    warnings.warn(
        f"mask {sign}. True must mark what is missing: if it marks what is valid, pass "
        "mask == 0.",
        stacklevel=3,
    )
