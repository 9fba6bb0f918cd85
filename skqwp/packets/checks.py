"""Checks of the transform's arguments. The estimators' validation builds on them."""

import os
import sys
from collections.abc import Collection
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from skqwp.packets.aliases import Array, Shape
from skqwp.packets.blocks import blocks

KINDS = ("qwp", "wp", "cwp")
# Far past the point where the filters are brick walls; more is a mistake.
MAX_ORDER = 10_000


def is_integer(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def check_option(name: str, value: Any, allowed: Collection[str]) -> None:
    if not isinstance(value, str) or value not in allowed:
        options = ", ".join(map(repr, allowed))
        raise ValueError(f"{name} must be one of {options}; got {name}={value!r}.")


def check_order(order: Any) -> int:
    if not is_integer(order) or order % 2 or not 2 <= order <= MAX_ORDER:
        raise ValueError(
            f"order must be an even integer from 2 to {MAX_ORDER}; got order={order!r}."
        )
    return int(order)


def max_level(length: int) -> int:
    """The level at which each band holds one coefficient."""
    return max(1, (length - 1).bit_length())


def default_levels(shape: Shape) -> tuple[int, ...]:
    """About as many bands as coefficients in each, up to the paper's deepest levels."""
    deepest = 8 if len(shape) == 1 else 4
    return tuple(min(deepest, max(1, max_level(n) // 2)) for n in shape)


def check_levels(level: Any, shape: Shape) -> tuple[int, ...]:
    """Return one level for each axis, from None, an integer or a sequence."""
    if level is None:
        return default_levels(shape)
    many = isinstance(level, tuple | list) or np.ndim(level) == 1
    levels = tuple(level) if many else (level,) * len(shape)
    limits = [max_level(n) for n in shape]
    if len(levels) != len(shape) or not all(
        is_integer(m) and 1 <= m <= limit
        for m, limit in zip(levels, limits, strict=True)
    ):
        pair = f", or a pair up to {tuple(limits)}," if len(shape) == 2 else ""
        raise ValueError(
            f"level must be an integer from 1 to {min(limits)}{pair} for shape "
            f"{shape}; got level={level!r}."
        )
    return tuple(int(m) for m in levels)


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


def memory_limit() -> float:
    """The bytes that this process may use: the least of RAM and any cap on it."""
    if sys.platform == "win32":
        return 2.0**38  # the standard library cannot tell; refuse only the hopeless
    import resource

    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    container = Path("/sys/fs/cgroup/memory.max")
    if container.is_file() and (cap := container.read_text().strip()).isdigit():
        limits.append(int(cap))
    return min(limit for limit in limits if limit > 0)


def check_fits(n_bytes: float, what: str, mend: str) -> None:
    """Refuse at once what would otherwise swap or be killed."""
    if n_bytes > 2**27 and n_bytes > (limit := memory_limit()):
        raise MemoryError(
            f"{what} would take {n_bytes / 1e9:,.1f} GB, but at most "
            f"{limit / 1e9:,.1f} GB of memory can be had. {mend}"
        )
