"""The trained weights, which ship as plain arrays beside the code that uses them."""

from functools import cache
from importlib.resources import files

import numpy as np

from skqwp._typing import Array

Weights = dict[str, Array]


@cache
def load_weights(package: str, name: str = "weights") -> Weights:
    """Return the arrays of ``<name>.npz`` in single precision."""
    with (files(package) / f"{name}.npz").open("rb") as file, np.load(file) as arrays:
        return {key: arrays[key].astype("f4") for key in arrays}
