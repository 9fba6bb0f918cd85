"""Checks of arrays and options that every part of the package needs."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy import sparse

from skqwp._blocks import blocks
from skqwp._typing import Array


def is_integer(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def check_option(name: str, value: Any, allowed: Collection[str]) -> None:
    if not isinstance(value, str) or value not in allowed:
        options = ", ".join(map(repr, allowed))
        raise ValueError(f"{name} must be one of {options}; got {name}={value!r}.")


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


def load(values: Any, name: str) -> Any:
    """Compute a lazy array once, and keep the mask that `numpy.asarray` would drop."""
    if isinstance(values, list | tuple) and values and not np.isscalar(values[0]):
        values = [load(sample, name) for sample in values]
        if any(map(np.ma.is_masked, values)):
            raise ValueError(
                f"{name} is a list of masked arrays, which would lose their masks: "
                "join them with numpy.ma.stack."
            )
    elif hasattr(values, "__dask_graph__"):
        values = values.compute()
    elif hasattr(values, "getpalette") and name != "mask":
        values = _intensities(values, name)
    if hasattr(values, "__array__") and not hasattr(values, "columns"):
        return np.asanyarray(values)
    return values


def _intensities(picture: Any, name: str) -> Any:
    """Refuse one of Pillow's pictures whose values are codes for colours."""
    if picture.mode == "P" and not np.ptp(np.asarray(picture.convert("RGB")), 2).any():
        return picture.convert("L")
    if picture.mode in ("P", "PA", "HSV", "LAB"):
        raise ValueError(
            f"{name} is a picture of mode {picture.mode!r}, whose values are not "
            f"intensities. Pass {name}.convert('RGB'), and set channel_axis=-1."
        )
    return picture


def as_numbers(values: Any, name: str, *, allow_complex: bool = False) -> Array:
    """Return `values` as a dense array of numbers, with no copy where none is due."""
    values = load(values, name)
    if sparse.issparse(values):
        raise TypeError(f"Sparse data is not supported: pass {name}.toarray().")
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked values: fill them with SBIInpainter.")
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(
            f"{name} holds samples of unequal length: pad, crop or resample them to "
            "one shape, or process them one at a time."
        ) from error
    if array.dtype.kind == "c" and not allow_complex:
        raise ValueError(
            f"Complex data not supported: pass {name}.real and {name}.imag separately."
        )
    if array.dtype.kind not in "biufc":
        raise ValueError(
            f"{name} must hold numbers; got dtype {array.dtype}. Convert it to float."
        )
    return array


def check_finite(array: Array, name: str, *, allow_nan: bool = False) -> None:
    """Refuse infinity and NaN, without a temporary of the array's size."""
    if array.dtype.kind not in "fc":
        return
    with np.errstate(over="ignore", invalid="ignore"):
        if np.isfinite(array.sum()):
            return
    for block in blocks(array.shape, 2**20):
        if np.isinf(array[block]).any():
            raise ValueError(
                f"Input {name} contains infinity: clip it, or set it to NaN and fill "
                "it with SBIInpainter."
            )
        if not allow_nan and np.isnan(array[block]).any():
            raise ValueError(
                f"Input {name} contains NaN: fill missing values first, with "
                "SBIInpainter or inpaint."
            )


def float_dtype(dtype: np.dtype) -> np.dtype:
    """The real type to compute in: single precision stays, all else is double."""
    single = (dtype.kind, dtype.itemsize) in (("f", 4), ("c", 8))
    return np.dtype(np.float32 if single else np.float64)
