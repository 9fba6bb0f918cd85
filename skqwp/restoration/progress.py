"""Progress bars for the steps of a solver, without an argument on every call."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from tqdm import tqdm

Step = TypeVar("Step")
_shown = ContextVar("shown", default=False)


@contextmanager
def show_progress(shown: bool) -> Iterator[None]:
    token = _shown.set(shown)
    try:
        yield
    finally:
        _shown.reset(token)


def progress(steps: Iterable[Step]) -> Iterable[Step]:
    """Count off `steps` in a bar, if `show_progress` asked for one."""
    return tqdm(steps, leave=False) if _shown.get() else steps
