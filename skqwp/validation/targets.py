"""Targets as classes: for each sample, or for each place."""

from typing import Any

import numpy as np
from sklearn.utils import check_array

from skqwp._utils.arrays import Array
from skqwp._utils.batch import Batch
from skqwp._utils.blocks import blocks
from skqwp._utils.containers import BLOCK_VALUES, as_array, is_list, load

N_BINS = 4  # A continuous target is cut into this many classes.
MOST_CLASSES = 64  # of a segmenter, each of which gets maps of its own


def as_classes(y: Any, n_samples: int) -> Array | None:
    """Return the classes of y, or None if there are none to learn from.

    A continuous target, or the first of several, is cut at its quartiles. Of one-hot or
    multiple labels, each combination is a class.
    """
    if y is None:
        return None
    y = check_array(y, dtype=None, ensure_2d=False, input_name="y")
    if len(y) != n_samples:
        raise ValueError(
            f"y must have a target for each of X's {n_samples} samples; got {len(y)}."
        )
    y = y.reshape(n_samples, -1)
    if y.dtype.kind in "biuf" and y.shape[1] > 1 and np.isin(y, (0, 1)).all():
        return renumber(np.unique(y == 0, axis=0, return_inverse=True)[1].ravel())
    y = y[:, 0]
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


def check_label_maps(y: Any, batch: Batch) -> list[Array]:
    """Return each sample's labels as integers, with -1 where there is none."""
    if y is None:
        raise ValueError(
            "QWPSegmenter requires y to be passed, but the target y is None. Give it "
            "the class of each place, and -1 where that is unknown."
        )
    y = load(y, "y")
    given = y if is_list(y) else np.atleast_1d(as_array(y, "y", keep_mask=True))
    labels = [as_array(each, "y", keep_mask=True) for each in given]
    if len(labels) != len(batch):
        raise ValueError(
            f"y must hold labels for each of X's {len(batch)} sample(s); got "
            f"{len(labels)}. For one sample, pass X[None] and y[None]."
        )
    for number, (x, each) in enumerate(zip(batch.samples, labels, strict=True)):
        if each.shape != x.shape[1:]:
            advice = "Give one class for each place, and -1 where it is unknown."
            if each.shape[:-1] == x.shape[1:] and each.shape[-1] in (3, 4):
                advice = "It looks like a colour picture: give each colour a number."
            raise ValueError(
                f"The labels of sample {number} must have shape {x.shape[1:]}; got "
                f"{each.shape}. {advice}"
            )
        if each.dtype.kind == "f" and not np.array_equal(each, np.round(each)):
            raise ValueError(
                "y must hold whole numbers, but it has fractions or NaN. Use -1 for "
                "no label, and resize labels by the nearest neighbour."
            )
    return list(map(_as_integers, labels))


def find_classes(labels: list[Array]) -> Array:
    """Return the classes that occur, in order."""
    some = [y[block] for y in labels for block in blocks(y.shape, BLOCK_VALUES)]
    classes = np.unique(np.concatenate([np.unique(y[y != -1]) for y in some]))
    if len(classes) < 2:
        held = f"only 1 class, {classes[0]}" if len(classes) else "no label but -1"
        raise ValueError(
            f"y has {held}. Label some places of each class, and of the background too."
        )
    if len(classes) > MOST_CLASSES:
        raise ValueError(
            f"y has {len(classes)} classes, and at most {MOST_CLASSES} are allowed. If "
            "it numbers objects or holds grey levels, make classes, as by y > 0."
        )
    return classes


def _as_integers(y: Array) -> Array:
    if y.dtype.kind == "f" or np.ma.isMaskedArray(y):
        return np.ma.filled(y.astype(int), -1)
    return y
