"""The one sample that a function takes, as a batch of real values."""

import re
from typing import Any, NamedTuple

import numpy as np

from skqwp._utils.arrays import Array
from skqwp._utils.batch import Batch, channels_back, channels_first
from skqwp._utils.checks import is_integer
from skqwp._utils.containers import as_array, as_stored, check_finite
from skqwp._utils.memory import check_fits
from skqwp.validation import advice
from skqwp.validation.parameters import MARKER, check_sigma, picture_axes
from skqwp.validation.samples import as_batch, check_layout

# A file's header gives numbers as text, and polars puts "column_" before them.
NUMBERED_COLUMN = re.compile(r"(column_)?-?\d+(\.\d*)?(e[+-]\d+)?")


class Single(NamedTuple):
    """One sample, as a batch in the caller's layout."""

    X: Array
    channel_axis: int | None  # of X

    @classmethod
    def of(cls, x: Any, channel_axis: Any) -> "Single":
        array = as_array(x, "x", keep_mask=True, allow_complex=True)
        if channel_axis is None and _has_named_columns(x):
            channel_axis = 1
        _check_axes(array.shape, channel_axis)
        if channel_axis is not None:
            channel_axis = channel_axis % array.ndim + 1
        single = cls(array[None], channel_axis)
        check_layout(single.X.shape, channel_axis)
        if channel_axis is None:
            # Like named columns, a few long lines are channels, such as stereo sound.
            axis = advice.recording_axis(single.real().batch())
            return single if axis is None else single._replace(channel_axis=axis + 1)
        return single

    @property
    def is_complex(self) -> bool:
        return self.X.dtype.kind == "c"

    def batch(self) -> Batch:
        return as_batch(*self.real())

    def masked(self, mask: Any) -> "Single":
        """Add a mask of the sample's shape, with or without its channels."""
        check_fits(self.X.size, "The mask", "Restore x in parts.")
        array = as_array(mask, "mask")
        shape = self.X.shape[1:]
        shared = channels_first(self.X, self.channel_axis).shape[2:]
        if array.shape not in (shape, shared):
            allowed = " or ".join(map(str, dict.fromkeys([shape, shared])))
            raise ValueError(f"mask must have the shape {allowed}; got {array.shape}.")
        array = _as_booleans(array)[None]
        if array.shape != self.X.shape:
            array = channels_back(array[None], self.channel_axis)
        array = np.broadcast_to(array, self.X.shape)
        advice.warn_of_inverted_mask(np.ma.getdata(self.X), array)
        return self._replace(X=np.ma.array(self.X, mask=array))  # joined with its own

    def real(self) -> "Single":
        """Make two channels of each complex one, and put the channels first."""
        if not self.is_complex:
            return self
        z = channels_first(self.X, self.channel_axis)
        check_fits(2 * z.nbytes, "The real and imaginary parts", "Restore x in parts.")
        parts = np.stack([np.ma.getdata(z).real, np.ma.getdata(z).imag], axis=2)
        gaps = np.ma.getmaskarray(z) | np.isnan(np.ma.getdata(z))
        np.copyto(parts, np.nan, where=gaps[:, :, None])
        return Single(parts.reshape(1, -1, *z.shape[2:]), 1)

    def real_problem(self, params: dict[str, Any]) -> tuple["Single", dict[str, Any]]:
        """Return `real`, and a restorer's parameters in its layout."""
        if not self.is_complex:
            return self, params
        params = params.copy()
        if (sigma := params.get("sigma")) is not None:
            batch = Batch(channels_first(self.X, self.channel_axis))
            params["sigma"] = check_sigma(sigma, batch, self.channel_axis).repeat(2, 0)
        axes = picture_axes(self.X.ndim - 1, self.channel_axis)
        if is_integer(stripes := params.get("stripes")) and axes:
            old = {axis: new for new, axis in enumerate(axes, 1)}
            params["stripes"] = old.get(stripes + (self.X.ndim - 1) * (stripes < 0), 0)
        marked = self.is_marker(params.pop("missing_values", np.nan))
        return self._replace(X=np.ma.array(self.X, mask=marked)).real(), params

    def is_marker(self, missing_values: Any) -> Array:
        MARKER.check("missing_values", missing_values)
        return np.ma.getdata(self.X) == as_stored(missing_values, self.X.dtype)

    def like_input(self, result: Array) -> Array:
        """Return a batch in the layout of `real` as one sample like the caller's."""
        if self.is_complex:
            z = result[:, ::2] + 1j * result[:, 1::2]
            result = channels_back(z, self.channel_axis)
        return result[0]


def _has_named_columns(x: Any) -> bool:
    """Whether `x` is a table of channels over time. Numbered columns make a grid."""
    columns = getattr(x, "columns", ())
    return not all(NUMBERED_COLUMN.fullmatch(str(name)) for name in columns)


def _check_axes(shape: tuple[int, ...], channel_axis: Any) -> None:
    if channel_axis is not None and not (
        is_integer(channel_axis) and -len(shape) <= channel_axis < len(shape)
    ):
        raise ValueError(
            f"channel_axis must be None or an axis of x; got channel_axis="
            f"{channel_axis!r} for shape {shape}."
        )
    n_axes = len(shape) - (channel_axis is not None)
    if channel_axis is None and (axis := advice.short_axis(shape)) is not None:
        remedy = f"Set channel_axis={axis}, whether it holds colours or a few slices."
    elif n_axes > 3:
        remedy = (
            "If axis 0 counts volumes, as in a time series of them, restore each with "
            "QWPDenoiser().fit_transform(x) or SBIInpainter().fit_transform(x). Set "
            "channel_axis to an axis of channels, if there is one."
        )
    elif n_axes < 1:
        remedy = "It needs an axis besides that of its channels."
    else:
        return
    raise ValueError(
        f"x must be one signal, image or volume; got shape {shape} with "
        f"channel_axis={channel_axis!r}. {remedy}"
    )


def _as_booleans(mask: Array) -> Array:
    if mask.dtype == bool:
        return mask
    check_finite(mask, "mask")
    missing = mask != 0
    if mask.min(where=missing, initial=mask.max()) != mask.max():
        raise ValueError(
            "mask must hold zero for known values and one other value, such as True or "
            "255, for missing ones. Threshold it first, as in mask > 127."
        )
    return missing
