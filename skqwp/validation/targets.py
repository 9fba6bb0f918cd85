"""Targets as classes, to score columns by."""

from typing import Any

import numpy as np
from sklearn.utils import check_array

from skqwp._utils.typing import Array

N_BINS = 4  # A continuous target is cut into this many classes.


def as_classes(y: Any, n_samples: int) -> Array | None:
    """Return the classes of y, or None if there are none to learn from.

    A continuous target, or the first of several, is cut at its quartiles.
    """
    if y is None:
        return None
    y = check_array(y, dtype=None, ensure_2d=False, input_name="y")
    if len(y) != n_samples:
        raise ValueError(
            f"y must have a target for each of X's {n_samples} samples; got {len(y)}."
        )
    y = y.reshape(n_samples, -1)[:, 0]
    names, classes = np.unique(y, return_inverse=True)
    # Numbers that hardly repeat are measurements, even if they are whole.
    measured = y.dtype.kind in "iuf" and 2 * len(names) > n_samples
    if measured or (y.dtype.kind == "f" and (y % 1).any()):
        classes = classes * N_BINS // len(names)
    return renumber(classes)


def renumber(classes: Array) -> Array | None:
    """Number classes from 0, or return None if there is one, or one for each sample."""
    names, classes = np.unique(classes, return_inverse=True)
    return classes if 1 < len(names) < len(classes) else None
