"""Spreading work over joblib's workers, with one BLAS thread for each."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import Lock
from typing import TypeVar

from joblib import cpu_count, effective_n_jobs
from scipy import fft
from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import ThreadpoolController

Task = TypeVar("Task")
Result = TypeVar("Result")


class _OneBlasThread:
    """Holds BLAS at one thread while any caller is inside.

    The limit is global to the process, so callers on several threads are counted:
    each restoring what it found could leave the limit on for good.
    """

    def __init__(self) -> None:
        self._lock = Lock()
        self._callers = 0
        self._limits = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._callers:
                self._limits.enter_context(_pools().limit(limits=1, user_api="blas"))
            self._callers += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._callers -= 1
            if not self._callers:
                self._limits.close()


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController()  # it scans the loaded libraries, which is slow


_one_blas_thread = _OneBlasThread()


@contextmanager
def threads(n_jobs: int | None) -> Iterator[None]:
    """Let the transform and `thread_map` use `n_jobs` threads, and BLAS no more.

    The products here are too small for BLAS's threads to pay, and with one thread its
    rounding does not depend on `n_jobs`.
    """
    workers = 1 if n_jobs == 1 else min(effective_n_jobs(n_jobs), cpu_count())
    with _one_blas_thread, fft.set_workers(workers):
        yield


def run_tasks(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    n_tasks: int,
    n_jobs: int | None,
) -> Iterator[Result]:
    """Yield ``function(task)`` in order, holding only a few tasks at a time.

    A lone task gets all the threads. Several go to joblib: to threads by default,
    or to the backend in force, such as Dask, so they must pickle.
    """
    if n_tasks == 1 or effective_n_jobs(n_jobs) == 1:
        for task in tasks:
            yield _run(function, task, n_jobs)
    else:
        parallel = Parallel(n_jobs, prefer="threads", return_as="generator")
        yield from parallel(delayed(_run)(function, task, 1) for task in tasks)


def _run(function: Callable[[Task], Result], task: Task, n_jobs: int | None) -> Result:
    with threads(n_jobs):
        return function(task)
