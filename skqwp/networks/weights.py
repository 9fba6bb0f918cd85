"""The trained weights, which ship as plain arrays."""

from collections.abc import Mapping
from functools import cache
from importlib.resources import files

import numpy as np

from skqwp._utils.typing import Array

Weights = dict[str, Array]


def own_or_shipped(own: Weights | None, name: str) -> Weights:
    return load_weights(name) if own is None else single_precision(own)


def single_precision(arrays: Mapping[str, Array]) -> Weights:
    return {key: arrays[key].astype("f4") for key in arrays}


@cache
def load_weights(name: str) -> Weights:
    """Return the arrays of ``<name>.npz`` in single precision."""
    path = files("skqwp.networks") / f"{name}.npz"
    with path.open("rb") as file, np.load(file) as arrays:
        return single_precision(arrays)
