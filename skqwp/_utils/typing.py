"""Type aliases shared by the whole package."""

from typing import Any, Literal

from numpy.typing import NDArray

Array = NDArray[Any]
Index = tuple[Any, ...]  # slices, integers and an ellipsis
Shape = tuple[int, ...]
Kind = Literal["qwp", "wp", "cwp"]
Level = int | tuple[int, ...]
Limits = tuple[float, float]  # low and high; infinite where a range is open
