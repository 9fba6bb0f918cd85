"""From any container to an array of numbers, without a needless copy."""

import os
import sys
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import check_array

from skqwp._utils.arrays import Array
from skqwp._utils.blocks import blocks

BLOCK_VALUES = 2**20  # A scan reads this many values at a time.
NUMERIC_COLUMNS = ("float", "int", "uint", "bool")  # in pandas and in polars


def load(values: Any, name: str) -> Any:
    """Compute a lazy array, and keep the mask that `numpy.asarray` would drop.

    Lists stay lists and tables stay tables. A second call costs nothing.
    """
    if isinstance(values, os.PathLike | str):
        raise ValueError(
            f"{name} is a path or a string, and not data. Read the file first, as in "
            f"skimage.io.imread({os.fspath(values)!r})."
        )
    if isinstance(values, list | tuple) and values and not np.isscalar(values[0]):
        return [load(sample, name) for sample in values]
    if hasattr(values, "collect_schema") and hasattr(values, "collect"):
        raise ValueError(f"{name} is a lazy table. Pass {name}.collect().")
    if hasattr(values, "__dask_graph__"):
        values = values.compute()
    elif hasattr(values, "getpalette") and name != "mask":
        values = _intensities(values, name)
    if hasattr(values, "__array__") and not hasattr(values, "columns"):
        return np.asanyarray(values)
    return values


def is_list(values: Any) -> bool:
    """Whether loaded `values` hold their samples as separate objects."""
    is_column = isinstance(values, np.ndarray) and values.ndim == 1
    if isinstance(values, list) or (is_column and values.dtype == object):
        return len(values) > 0 and _holds_values(values[0])
    return False


def as_array(
    values: Any, name: str, *, keep_mask: bool = False, allow_complex: bool = False
) -> Array:
    """Return `values` as a dense array of numbers. Tables and objects become floats."""
    values = load(values, name)
    if sparse.issparse(values):
        raise TypeError(f"Sparse data is not supported: pass {name}.toarray().")
    if np.ma.is_masked(values):
        if not keep_mask:
            raise ValueError(f"{name} has masked values: fill them with SBIInpainter.")
        data = as_array(values.data, name, allow_complex=allow_complex)
        return np.ma.array(data, mask=values.mask)
    if is_list(values) and _has_masks(values):
        options = {"keep_mask": keep_mask, "allow_complex": allow_complex}
        return stack([as_array(x, name, **options) for x in values], name)
    if hasattr(values, "columns"):
        array = _from_table(values, name)
    else:
        array = stack(list(values), name) if is_list(values) else _plain(values, name)
    if array.dtype == object:
        array = _from_objects(array, name)
    if array.dtype.kind == "c" and not allow_complex:
        raise ValueError(
            f"Complex data not supported: pass {name}.real and {name}.imag separately, "
            "or give one sample to denoise or inpaint."
        )
    if array.dtype.kind not in "biufc":
        raise ValueError(
            f"{name} must hold numbers; got dtype {array.dtype}. Convert it to float."
        )
    return array


def stack(samples: list[Any], name: str) -> Array:
    """Join samples of one shape, with their masks."""
    if len(samples) == 1 and isinstance(samples[0], np.ndarray):
        return samples[0][None]  # a view, so that a memory map stays one
    if not any(map(np.ma.is_masked, samples)):
        return _plain(samples, name)
    data = _plain([np.ma.getdata(x) for x in samples], name)
    return np.ma.array(data, mask=[np.ma.getmaskarray(x) for x in samples])


def check_finite(array: Array, name: str, *, allow_nan: bool = False) -> None:
    """Refuse infinity and NaN, without a temporary of the array's size."""
    if array.dtype.kind not in "fc":
        return
    with np.errstate(over="ignore", invalid="ignore"):
        if np.isfinite(array.sum()):
            return
    for block in blocks(array.shape, BLOCK_VALUES):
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


def as_stored(values: Any, dtype: np.dtype) -> Array:
    """Round numbers as data of this type would: 0.7 as float32 is less than 0.7."""
    with np.errstate(over="ignore"):
        return np.array(values).astype(dtype if dtype.kind in "fc" else float)


def _holds_values(value: Any) -> bool:
    return isinstance(value, list | tuple) or np.ndim(value) > 0


def _has_masks(values: Any) -> bool:
    if is_list(values):
        return any(map(_has_masks, values))
    return np.ma.is_masked(values)


def _plain(values: Any, name: str) -> Array:
    try:
        return np.asarray(values)
    except ValueError as error:
        raise ValueError(
            f"{name} holds samples of unequal length: pad, crop or resample them to "
            "one shape, or process them one at a time."
        ) from error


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


def _from_table(table: Any, name: str) -> Array:
    types = [str(dtype).lower() for dtype in getattr(table, "dtypes", ())]
    pairs = zip(table.columns, types, strict=False)
    others = [column for column, t in pairs if not t.startswith(NUMERIC_COLUMNS)]
    if not others:
        # scikit-learn does not see that polars's columns are single.
        dtype = np.float32 if set(types) == {"float32"} else [np.float64, np.float32]
        return check_array(table, dtype=dtype, ensure_all_finite=False, input_name=name)
    for column in others:
        _check_column(np.asarray(table[column]), column, name)
    return np.asarray(table)


def _check_column(values: Array, column: Any, name: str) -> None:
    _check_cells(values, name)
    try:
        as_array(values, name, allow_complex=True)
    except (TypeError, ValueError):
        raise ValueError(
            f"Column {column!r} of {name} must hold numbers; it starts with "
            f"{values[0]!r}. Drop it, or make it the index."
        ) from None


def _from_objects(array: Array, name: str) -> Array:
    _check_cells(array, name)
    if pandas := sys.modules.get("pandas"):  # Its NA does not convert to a float.
        array = np.where(pandas.isna(array), np.nan, array)
    return array.astype(float)


def _check_cells(array: Array, name: str) -> None:
    if array.dtype == object and any(map(_holds_values, np.ravel(array)[:1])):
        raise ValueError(
            f"{name} holds arrays in its cells. Join them, as in np.array(np.asarray("
            f"{name}).tolist()), and set channel_axis to the axis that counted columns."
        )
