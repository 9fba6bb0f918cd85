"""The interface of a filler."""

from typing import Protocol

from skqwp._utils.typing import Array


class Filler(Protocol):
    """A way to improve a first estimate of missing values. It must pickle."""

    def fill(self, x: Array, missing: Array) -> Array:
        """Return a copy of `x`, of unit deviation, that is better where `missing`."""
