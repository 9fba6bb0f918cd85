"""Constraints on single parameters."""

import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, TypeGuard

import numpy as np


@dataclass(frozen=True)
class Constraint:
    """What a parameter may be, in words and as a test. ``a | b`` allows either."""

    words: str
    allows: Callable[[Any], Any]

    def __or__(self, other: "Constraint") -> "Constraint":
        words = f"{self.words}, or {other.words}"
        return Constraint(words, lambda v: self.allows(v) or other.allows(v))

    def check(self, name: str, value: Any) -> None:
        if not self.allows(value):
            got = reprlib.repr(value)
            raise ValueError(f"{name} must be {self.words}; got {name}={got}.")


def is_integer(value: Any) -> TypeGuard[int]:
    return isinstance(value, Integral) and not isinstance(value, bool)


def is_number(value: Any) -> TypeGuard[float]:
    return isinstance(value, Real) and not isinstance(value, bool)


def is_option(value: Any, *names: str) -> bool:
    """Compare a parameter with names, even if it is an array."""
    return isinstance(value, str) and value in names


def options(*names: str) -> Constraint:
    words = "one of " * (len(names) > 1) + ", ".join(map(repr, names))
    return Constraint(words, lambda v: is_option(v, *names))


NONE = Constraint("None", lambda v: v is None)
CALLABLE = Constraint("a function", callable)
FLAG = Constraint("True or False", lambda v: isinstance(v, bool | np.bool_))
ZERO = Constraint("0", lambda v: is_number(v) and v == 0)
COUNT = Constraint("a positive integer", lambda v: is_integer(v) and v > 0)
POSITIVE = Constraint("a positive number", lambda v: is_number(v) and 0 < v < np.inf)
FRACTION = Constraint("between 0 and 1", lambda v: is_number(v) and 0 < v < 1)
