"""The transform's parameters: their limits, defaults and checks."""

from typing import Any

import numpy as np

from skqwp._checks import is_integer
from skqwp._typing import Shape

KINDS = ("qwp", "wp", "cwp")
# Far past the point where the filters are brick walls; more is a mistake.
MAX_ORDER = 10_000


def check_order(order: Any) -> int:
    if not is_integer(order) or order % 2 or not 2 <= order <= MAX_ORDER:
        raise ValueError(
            f"order must be an even integer from 2 to {MAX_ORDER}; got order={order!r}."
        )
    return int(order)


def max_level(length: int) -> int:
    """The level at which each band holds one coefficient."""
    return max(1, (length - 1).bit_length())


def default_levels(shape: Shape) -> tuple[int, ...]:
    """About as many bands as coefficients in each, up to the paper's deepest levels."""
    deepest = 8 if len(shape) == 1 else 4
    return tuple(min(deepest, max(1, max_level(n) // 2)) for n in shape)


def check_levels(level: Any, shape: Shape) -> tuple[int, ...]:
    """Return one level for each axis, from None, an integer or a sequence."""
    if level is None:
        return default_levels(shape)
    many = isinstance(level, tuple | list) or np.ndim(level) == 1
    levels = tuple(level) if many else (level,) * len(shape)
    limits = [max_level(n) for n in shape]
    if len(levels) != len(shape) or not all(
        is_integer(m) and 1 <= m <= limit
        for m, limit in zip(levels, limits, strict=True)
    ):
        pair = f", or a pair up to {tuple(limits)}," if len(shape) == 2 else ""
        raise ValueError(
            f"level must be an integer from 1 to {min(limits)}{pair} for shape "
            f"{shape}; got level={level!r}."
        )
    return tuple(int(m) for m in levels)
