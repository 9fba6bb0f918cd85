"""Checks of single parameters."""

import reprlib
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any, TypeGuard

import numpy as np


def is_integer(value: Any) -> TypeGuard[int]:
    return isinstance(value, Integral) and not isinstance(value, bool)


def is_option(value: Any, *names: str) -> bool:
    """Compare a parameter with names, even if it is an array."""
    return isinstance(value, str) and value in names


def check_option(name: str, value: Any, allowed: Collection[str]) -> str:
    if not is_option(value, *allowed):
        options = ", ".join(map(repr, allowed))
        raise ValueError(f"{name} must be one of {options}; got {name}={value!r}.")
    return value


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {name}={value!r}.")
    return bool(value)


def check_count(name: str, value: Any) -> int:
    if not is_integer(value) or value < 1:
        raise ValueError(f"{name} must be a positive integer; got {name}={value!r}.")
    return int(value)


def check_positive(name: str, value: Any, *, allow_zero: bool = False) -> float:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and (0 < float(value) < np.inf or (allow_zero and value == 0))):
        wanted = "zero or a positive number" if allow_zero else "a positive number"
        raise ValueError(f"{name} must be {wanted}; got {name}={value!r}.")
    return float(value)


def check_unused(reason: str, advice: str, **parameters: Any) -> None:
    """Refuse parameters that are set but would have no effect."""
    for name, value in parameters.items():
        if value is not None:
            raise ValueError(
                f"{name}={reprlib.repr(value)} has no effect {reason}. {advice}"
            )
