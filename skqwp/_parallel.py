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


_blas_owner = Lock()


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """Hold BLAS at one thread, unless another caller already does.

    The limit is global to the process. Overlapping callers that each restored what
    they found would leave it on, and threadpoolctl lets only its setter lift it.
    """
    with ExitStack() as stack:
        if _blas_owner.acquire(blocking=False):
            stack.callback(_blas_owner.release)
            stack.enter_context(_pools().limit(limits=1, user_api="blas"))
        yield


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController()  # it scans the loaded libraries, which is slow


@contextmanager
def threads(n_jobs: int | None) -> Iterator[None]:
    """Let the transform and `thread_map` use `n_jobs` threads, and BLAS no more.

    The products here are too small for BLAS's threads to pay, and with one thread its
    rounding does not depend on `n_jobs`.
    """
    workers = 1 if n_jobs == 1 else min(effective_n_jobs(n_jobs), cpu_count())
    with _one_blas_thread(), fft.set_workers(workers):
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
        with _one_blas_thread():
            yield from parallel(delayed(_run)(function, task, 1) for task in tasks)


def _run(function: Callable[[Task], Result], task: Task, n_jobs: int | None) -> Result:
    with threads(n_jobs):
        return function(task)
