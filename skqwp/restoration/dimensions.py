"""Facts about a batch of signals, pictures or volumes."""

import numpy as np

from skqwp._utils.typing import Array

NAMES = {1: "signals", 2: "pictures", 3: "volumes"}
JPEG_BLOCK = 8


def n_axes(x: Array) -> int:
    """Return the number of a batch's axes of space or time."""
    return x.ndim - 2


def axes(x: Array) -> tuple[int, ...]:
    """Return those axes."""
    return tuple(range(2, x.ndim))


def working_dtype(x: Array) -> type[np.floating]:
    """Single precision is faster, but only signals have the range to need double."""
    return np.float64 if n_axes(x) == 1 else np.float32
