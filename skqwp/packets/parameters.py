"""The transform's parameters: their limits, defaults and checks."""

from typing import Any, Literal, get_args

import numpy as np

from skqwp._utils.arrays import Shape
from skqwp._utils.checks import Constraint, is_integer

Kind = Literal["qwp", "wp", "cwp"]
KINDS = get_args(Kind)
Level = int | tuple[int, ...]
# The filters are ideal long before this order, so a higher one must be a mistake.
MAX_ORDER = 10_000
ORDER = Constraint(
    f"an even integer from 2 to {MAX_ORDER}",
    lambda v: is_integer(v) and v % 2 == 0 and 2 <= v <= MAX_ORDER,
)
# The numbers of axes that a sample may have, and the deepest default level for each.
# The paper goes as far as 8 and 4. Level 3 already cuts a volume into 512 bands.
DEFAULT_LEVEL = {1: 8, 2: 4, 3: 3}


def check_shape(shape: Any) -> Shape:
    lengths = tuple(np.atleast_1d(shape).tolist())
    positive = all(is_integer(n) and n > 0 for n in lengths)
    if len(lengths) not in DEFAULT_LEVEL or not positive:
        raise ValueError(
            "shape must be one, two or three positive integers, without batch or "
            f"channel axes; got shape={shape!r}."
        )
    return lengths


def max_level(length: int) -> int:
    """Return the level at which each band holds one coefficient."""
    return max(1, (length - 1).bit_length())


def default_levels(shape: Shape) -> tuple[int, ...]:
    """Give each axis about as many bands as a band has positions, up to a limit."""
    deepest = DEFAULT_LEVEL[len(shape)]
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
        each = f", or one for each axis up to {tuple(limits)}," * (len(shape) > 1)
        raise ValueError(
            f"level must be an integer from 1 to {min(limits)}{each} for shape "
            f"{shape}; got level={level!r}."
        )
    return tuple(int(m) for m in levels)


def as_level(levels: Shape) -> Level:
    """Return the levels as users see them: one number if they are all equal."""
    return levels[0] if len(set(levels)) == 1 else levels
