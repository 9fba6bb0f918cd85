"""Checks of the restorers' parameters."""

import operator
import reprlib
from numbers import Real
from typing import Any

import numpy as np

from skqwp._utils.arrays import Array, Limits, Shape
from skqwp._utils.batch import Batch, channels_back, channels_first
from skqwp._utils.checks import Constraint, is_integer, is_number
from skqwp._utils.containers import as_array


def check_sigma(sigma: Any, batch: Batch, channel_axis: int | None) -> Array:
    """Return one σ for each channel, or a map of ``(channel, *axes)``."""
    values, n_channels = np.atleast_1d(sigma), batch.n_channels
    shape = (1, n_channels, *batch.shape)
    sample_shape = channels_back(np.broadcast_to(0, shape), channel_axis).shape[1:]
    # One value for each channel wins, if a signal has as many values as channels.
    if values.shape in ((1,), (n_channels,)):
        if values.dtype.kind in "iuf" and ((values >= 0) & (values < np.inf)).all():
            return np.full(n_channels, values, float)
    elif values.shape in (sample_shape, batch.shape) and len(batch.shapes) == 1:
        field = _check_map(sigma)[None]
        if values.shape == sample_shape:
            field = channels_first(field, channel_axis)
        return np.broadcast_to(field, shape)[0]
    or_map = f", or a map of shape {sample_shape}" * (len(batch.shapes) == 1)
    raise ValueError(
        "sigma must be None, a number from 0 up, or one such number for each of the "
        f"{n_channels} channel(s){or_map}; got sigma={reprlib.repr(sigma)}."
    )


def _check_map(sigma: Any) -> Array:
    array = as_array(sigma, "sigma")
    if not 0 <= array.min() <= array.max() < np.inf:
        raise ValueError(
            "A map of sigma must hold finite numbers from 0 up. Where the data has a "
            "gap, any such number will do."
        )
    return array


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
            return float(rank / n_values)
    elif is_number(rank) and 0 <= rank < 1:
        return float(rank)
    raise ValueError(
        f"threshold_rank must be an integer from 0 to {n_values}, the number of values "
        f"in a sample, or a fraction in [0, 1); got threshold_rank={rank!r}."
    )


def as_limits(limits: Any) -> Limits:
    """Return a range as two floats, which are infinite where it is open."""
    low, high = (None, None) if limits is None else limits
    low = -np.inf if low is None else float(low)
    return low, np.inf if high is None else float(high)


def _is_range(limits: Any) -> bool:
    if np.shape(limits) != (2,) or not all(v is None or is_number(v) for v in limits):
        return False
    return operator.lt(*as_limits(limits))


LIMITS = Constraint(
    "(low, high) in the data's units, with low below high and None for no limit, such "
    "as (0, None)",
    lambda v: v is None or _is_range(v),
)
MARKER = Constraint(
    "NaN or a number", lambda v: isinstance(v, Real) and abs(v) != np.inf
)
