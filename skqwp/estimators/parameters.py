"""Checks of the restorers' parameters, and of the arguments of their functions."""

from numbers import Real
from typing import Any

import numpy as np

from skqwp._blocks import blocks
from skqwp._checks import check_finite, is_integer
from skqwp._samples import Samples, as_array
from skqwp._typing import Array, Shape
from skqwp.restoration.dimensions import axes

# A kernel whose sum is less than this fraction of its absolute sum loses the mean.
LEAST_GAIN = 1e-6


def check_unused(reason: str, mend: str, **parameters: Any) -> None:
    """Refuse parameters that are set but would have no effect."""
    for name, value in parameters.items():
        if value is not None:
            raise ValueError(f"{name}={value!r} has no effect {reason}. {mend}")


def check_sigma(sigma: Any, n_channels: int) -> Array | None:
    """Return one σ for all channels or one for each, or None."""
    if sigma is None:
        return None
    values = np.atleast_1d(sigma)
    if not (
        values.dtype.kind in "iuf"
        and values.shape in ((1,), (n_channels,))
        and ((values >= 0) & (values < np.inf)).all()
    ):
        raise ValueError(
            "sigma must be None, a number from 0 up, or one such number for each of "
            f"the {n_channels} channel(s); got sigma={sigma!r}."
        )
    return values.astype(float)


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


def check_kernel(kernel: Any, shape: Shape) -> Array | None:
    """Return a blur kernel as a new array of doubles, or None."""
    if kernel is None:
        return None
    array = as_array(kernel, "kernel").astype(float)
    if (
        array.ndim != len(shape)
        or not array.size
        or np.greater(array.shape, shape).any()
    ):
        raise ValueError(
            f"kernel must have {len(shape)} axes, with none for channels, and be no "
            f"larger than a sample of shape {shape}; got shape {array.shape}."
        )
    if not np.isfinite(array).all():
        raise ValueError("kernel contains NaN or infinity: give finite weights.")
    if abs(array.sum()) <= LEAST_GAIN * abs(array).sum():
        raise ValueError(
            "kernel is all zero or sums to zero, so the data's mean is lost. Give the "
            "blur's point spread function, or None for no blur."
        )
    return array


def check_missing_values(value: Any) -> float:
    if not isinstance(value, Real) or np.isinf(float(value)):
        raise ValueError(
            f"missing_values must be NaN or a number; got missing_values={value!r}."
        )
    return float(value)


def check_some_known(samples: Samples) -> None:
    """Refuse a sample, or a channel of one, with no known value."""
    seen: Array = np.zeros(samples.values.shape[:2], bool)
    for block in blocks(samples.values.shape, 2**20):
        if not seen[block[:2]].all():
            x = samples.read(block)
            seen[block[:2]] |= ~np.isnan(x).all(axes(x))
    if not seen.all():
        sample, channel = np.argwhere(~seen)[0]
        where = f" in channel {channel}" * (seen.shape[1] > 1)
        raise ValueError(
            f"Every value of sample {sample} is missing{where}, so there is nothing to "
            "restore it from. Drop it, or check the mask: True marks what is missing."
        )


def check_single(x: Any, channel_axis: Any) -> tuple[Array, int | None]:
    """Return one signal or image as a batch, and the batch's channel axis."""
    array = as_array(x, "x", keep_mask=True)
    if channel_axis is not None and not (
        is_integer(channel_axis) and -array.ndim <= channel_axis < array.ndim
    ):
        raise ValueError(
            f"channel_axis must be None or an axis of x; got channel_axis="
            f"{channel_axis!r} for shape {array.shape}."
        )
    if array.ndim - (channel_axis is not None) not in (1, 2):
        raise ValueError(
            f"x must be one signal or image; got shape {array.shape} with channel_axis="
            f"{channel_axis!r}. Set channel_axis for colour, such as -1 for (height, "
            "width, 3), and give batches to the estimators."
        )
    return array[None], None if channel_axis is None else channel_axis % array.ndim + 1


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
