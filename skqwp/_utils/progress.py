"""The progress and cancellation of a task, without an argument on every call."""

from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from threading import Event, local
from typing import TypeVar

from tqdm import tqdm

Step = TypeVar("Step")
TICKS_PER_TASK = 10**6  # Whole ticks add up exactly, however they are divided.


class _Thread(local):
    """What the running thread reports to, and listens to."""

    bar: tqdm | None = None
    ticks = 0  # of the bar, that the current step has not yet handed on
    cancelled: Event | None = None


_thread = _Thread()


def progress_bar(label: str, n_tasks: int) -> tqdm:
    layout = "{l_bar}{bar}| {elapsed}<{remaining}"
    total = n_tasks * TICKS_PER_TASK
    return tqdm(desc=label, total=total, bar_format=layout, miniters=1, smoothing=0)


@contextmanager
def reporting(bar: tqdm | None, ticks: int = TICKS_PER_TASK) -> Iterator[None]:
    """Advance `bar` by `ticks` in all: during the block if it calls `progress`."""
    outer = _thread.bar, _thread.ticks
    _thread.bar, _thread.ticks = bar, ticks
    try:
        yield
        if bar is not None:
            with bar.get_lock():
                bar.update(_thread.ticks)
    finally:
        _thread.bar, _thread.ticks = outer


def progress(steps: Sequence[Step]) -> Iterator[Step]:
    """Yield `steps`, and give each an equal part of the enclosing step's ticks."""
    bar, ticks = _thread.bar, _thread.ticks // max(1, len(steps))
    _thread.ticks -= ticks * len(steps)
    for step in steps:
        check_cancelled()
        with reporting(bar, ticks):
            yield step


def part_of_progress(fraction: float) -> AbstractContextManager[None]:
    """Give a block this fraction of the ticks that the enclosing step has left."""
    ticks = int(fraction * _thread.ticks)
    _thread.ticks -= ticks
    return reporting(_thread.bar, ticks)


@contextmanager
def thread_pool(workers: int) -> Iterator[ThreadPoolExecutor]:
    """Start threads whose work stops at `check_cancelled` once the block is left.

    Only the main thread sees Ctrl-C, and it would otherwise wait for the others.
    """
    cancelled = Event()
    pool = ThreadPoolExecutor(
        workers, initializer=setattr, initargs=(_thread, "cancelled", cancelled)
    )
    try:
        yield pool
    finally:
        cancelled.set()
        pool.shutdown(cancel_futures=True)


def check_cancelled() -> None:
    if _thread.cancelled is not None and _thread.cancelled.is_set():
        raise CancelledError
