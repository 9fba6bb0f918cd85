"""Batches whose samples differ in size."""

from collections.abc import Callable
from math import prod
from typing import Any, NamedTuple

import numpy as np

from skqwp._blocks import places_by_shape
from skqwp._samples import as_array
from skqwp._typing import Array

FIT_VALUES = 2**22


class Listed(NamedTuple):
    """A batch that was joined from a list."""

    batch: Array


def is_list(X: Any) -> bool:
    """Whether X holds its samples as separate objects."""
    has_cells = getattr(X, "dtype", None) == np.dtype(object) and X.ndim == 1
    return isinstance(X, list | tuple) or has_cells


def as_ragged(X: Any, name: str) -> list[Array] | None:
    """Return the samples of a list as arrays, or None unless they differ in shape."""
    if not is_list(X) or not len(X) or not np.ndim(next(iter(X))):
        return None
    samples = [as_array(x, name, keep_mask=True) for x in X]
    if len({x.ndim for x in samples}) > 1:
        shapes = {x.ndim: x.shape for x in samples}.values()
        raise ValueError(
            f"The samples of {name} must have one number of axes; got "
            f"shapes {' and '.join(map(str, shapes))}. Pass each kind on its own."
        )
    return samples if len({x.shape for x in samples}) > 1 else None


def map_by_shape(
    function: Callable[[Array], Array], samples: list[Array]
) -> list[Array]:
    """Apply a function of a batch to each set of samples that have one shape."""
    results: dict[int, Array] = {}
    for some in places_by_shape(x.shape for x in samples).values():
        results.update(
            zip(some, function(_stack([samples[k] for k in some])), strict=True)
        )
    return [results[place] for place in range(len(samples))]


def typical_batch(samples: list[Array]) -> Array:
    """Return the sample of median size, and crops of that shape from larger ones."""
    shape = sorted(samples, key=np.size)[len(samples) // 2].shape
    large = [x for x in samples if np.greater_equal(x.shape, shape).all()]
    step = len(large) * prod(shape) // FIT_VALUES + 1
    return _stack([x[tuple(map(slice, shape))] for x in large[::step]])


def _stack(samples: list[Array]) -> Array:
    if len(samples) == 1:
        return samples[0][None]  # a view, so that a memory map stays one
    return (np.ma.stack if any(map(np.ma.is_masked, samples)) else np.stack)(samples)
