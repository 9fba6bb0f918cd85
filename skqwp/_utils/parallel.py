"""Spreading work over threads, or over the workers of joblib's backend in force."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from itertools import islice
from threading import Event
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, cpu_count, delayed
from joblib.parallel import ThreadingBackend, get_active_backend
from scipy import fft
from tqdm import tqdm

from skqwp._utils.blas import one_blas_thread

Task = TypeVar("Task")
Result = TypeVar("Result")
# The tasks that are held at once for each worker, whether waiting, running or done.
TASKS_PER_WORKER = 3

# Only the main thread sees Ctrl-C. This tells a worker that its caller has left.
_abandoned: ContextVar[Event] = ContextVar("abandoned")


@contextmanager
def threads(n_jobs: int | None) -> Iterator[None]:
    """Let the transform and `thread_map` use `n_jobs` threads, and BLAS only one.

    Our code also expects NumPy's default handling of underflow and the like.
    """
    if (workers := _count_workers(n_jobs)) > 1:
        workers = min(workers, cpu_count())  # A cluster has more than this machine.
    errors = np.errstate(all="warn", under="ignore")
    with one_blas_thread(), fft.set_workers(workers), errors:
        yield


def run_tasks(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    n_tasks: int,
    n_jobs: int | None,
    label: str | None = None,
) -> Iterator[Result]:
    """Yield ``function(task)`` in order. With a `label`, a bar counts the tasks.

    A lone task gets all the threads. Several get one each, or go to the backend that
    `joblib.parallel_config` sets, such as Dask, so they must pickle.
    """
    workers = _count_workers(n_jobs)
    if n_tasks == 1 or workers == 1:
        results: Iterator[Result] = map(partial(_run, function, workers), tasks)
    elif type(get_active_backend(prefer="threads")[0]) is ThreadingBackend:
        results = _on_threads(function, tasks, workers)
    else:
        results = _on_backend(function, iter(tasks), workers)
    with one_blas_thread():
        yield from tqdm(results, label, n_tasks) if label else results


def unpacked(function: Callable[..., Result], arguments: Iterable[Any]) -> Result:
    """Run a task of several arguments. Unlike a lambda, this pickles."""
    return function(*arguments)


def thread_map(
    function: Callable[[Task], Result], items: Iterable[Task]
) -> list[Result]:
    """Map over `items` on as many threads as `scipy.fft.set_workers` allows.

    That setting is local to a thread. So a map inside `function` runs serially,
    unless there is only one item and this map needs no threads itself.
    """

    def run(part: list[Task]) -> list[Result]:
        abandoned, results = _abandoned.get(None), []
        for item in part:
            if abandoned and abandoned.is_set():
                raise CancelledError
            results.append(function(item))
        return results

    items = list(items)
    workers = min(fft.get_workers(), len(items))
    if workers <= 1:
        return run(items)
    # A task for each small item would keep the threads waiting for Python's lock.
    size = -(-len(items) // (4 * workers))
    parts = (items[start : start + size] for start in range(0, len(items), size))
    with one_blas_thread():
        return [result for part in _on_threads(run, parts, workers) for result in part]


def _on_threads(
    function: Callable[[Task], Result], tasks: Iterable[Task], workers: int
) -> Iterator[Result]:
    """joblib's threads would run ahead of a slow consumer, and outlive a Ctrl-C."""
    futures: deque[Future[Result]] = deque()
    abandoned = Event()
    pool = ThreadPoolExecutor(
        workers, initializer=_abandoned.set, initargs=(abandoned,)
    )
    try:
        for task in tasks:
            futures.append(pool.submit(_run, function, 1, task))
            if len(futures) == TASKS_PER_WORKER * workers:
                yield futures.popleft().result()
        while futures:
            yield futures.popleft().result()
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)


def _on_backend(
    function: Callable[[Task], Result], tasks: Iterator[Task], workers: int
) -> Iterator[Result]:
    # No two tasks share an array, so to map arrays to files would only fill a disk.
    with Parallel(workers, max_nbytes=None) as parallel:
        while some := list(islice(tasks, TASKS_PER_WORKER * workers)):
            yield from parallel(delayed(_run)(function, 1, task) for task in some)


def _run(function: Callable[[Task], Result], n_jobs: int, task: Task) -> Result:
    with threads(n_jobs):
        return function(task)


def _count_workers(n_jobs: int | None) -> int:
    """Resolve `n_jobs` as joblib does for a caller that prefers threads."""
    backend, _ = get_active_backend(prefer="threads")
    # Given that preference, joblib drops the n_jobs of `parallel_config`: ask again.
    _, configured = get_active_backend(prefer=None, require=None)
    n_jobs = n_jobs or configured or backend.default_n_jobs
    return 1 if n_jobs == 1 else backend.effective_n_jobs(n_jobs)
