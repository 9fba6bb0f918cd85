"""The trained weights, which ship as plain arrays."""

from functools import cache
from importlib.resources import files

import numpy as np

from skqwp._utils.typing import Array

Weights = dict[str, Array]


@cache
def load_weights(name: str) -> Weights:
    """Return the arrays of ``<name>.npz`` in single precision."""
    path = files("skqwp.networks") / f"{name}.npz"
    with path.open("rb") as file, np.load(file) as arrays:
        return {key: arrays[key].astype("f4") for key in arrays}
