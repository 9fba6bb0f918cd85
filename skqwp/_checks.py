"""Checks of arrays and options that every part of the package needs."""

from collections.abc import Collection
from numbers import Integral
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


def as_numbers(values: Any, name: str, *, allow_complex: bool = False) -> Array:
    """Return `values` as a dense array of numbers, with no copy where none is due."""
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
