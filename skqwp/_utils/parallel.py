"""Spreading work over threads, or over the workers of joblib's backend in force."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, nullcontext
from itertools import chain, islice
from typing import TypeVar

from joblib import cpu_count
from joblib.parallel import ThreadingBackend, get_active_backend
from scipy import fft
from sklearn.utils.parallel import Parallel, delayed
from tqdm import tqdm

from skqwp._utils.blas import one_blas_thread
from skqwp._utils.progress import TICKS_PER_TASK, progress_bar, reporting, thread_pool

Task = TypeVar("Task")
Result = TypeVar("Result")
# The tasks that are held at once for each worker, whether waiting, running or done.
TASKS_PER_WORKER = 3


@contextmanager
def threads(n_jobs: int | None) -> Iterator[None]:
    """Let the transform and `thread_map` use `n_jobs` threads, and BLAS only one."""
    if (workers := _count_workers(n_jobs)) > 1:
        workers = min(workers, cpu_count())  # A cluster has more than this machine.
    with one_blas_thread(), fft.set_workers(workers):
        yield


def run_tasks(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    n_tasks: int,
    n_jobs: int | None,
    label: str | None = None,
) -> Iterator[Result]:
    """Yield ``function(task)`` in order, holding only a few tasks for each worker.

    A lone task gets all the threads. Several get one each, or go to the backend that
    `joblib.parallel_config` sets, such as Dask, so they must pickle. With a `label`,
    a bar shows the progress.
    """
    workers = _count_workers(n_jobs)
    one_by_one = chain.from_iterable(_draw(tasks, 1))
    with nullcontext() if label is None else progress_bar(label, n_tasks) as bar:
        if n_tasks == 1 or workers == 1:
            yield from (_run(function, task, workers, bar) for task in one_by_one)
        elif type(get_active_backend(prefer="threads")[0]) is ThreadingBackend:
            yield from _on_threads(function, one_by_one, workers, bar)
        else:
            yield from _on_backend(function, tasks, workers, bar)


def _on_threads(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    workers: int,
    bar: tqdm | None,
) -> Iterator[Result]:
    """Start a task for each result taken. joblib would run ahead of a slow consumer."""
    futures: deque[Future[Result]] = deque()
    with thread_pool(workers) as pool:
        for task in tasks:
            futures.append(pool.submit(_run, function, task, 1, bar))
            if len(futures) == TASKS_PER_WORKER * workers:
                yield futures.popleft().result()
        while futures:
            yield futures.popleft().result()


def _on_backend(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    workers: int,
    bar: tqdm | None,
) -> Iterator[Result]:
    # No two tasks share an array, so to map arrays to files would only fill a disk.
    with Parallel(workers, max_nbytes=None) as parallel:
        for batch in _draw(tasks, TASKS_PER_WORKER * workers):
            with reporting(bar, TICKS_PER_TASK * len(batch)):
                results = parallel(delayed(_run)(function, t, 1, None) for t in batch)
            yield from results


def _count_workers(n_jobs: int | None) -> int:
    """Resolve `n_jobs` as joblib does for a caller that prefers threads."""
    backend, _ = get_active_backend(prefer="threads")
    # Given that preference, joblib drops the n_jobs of `parallel_config`: ask again.
    _, configured = get_active_backend(prefer=None, require=None)
    n_jobs = n_jobs or configured or backend.default_n_jobs
    return 1 if n_jobs == 1 else backend.effective_n_jobs(n_jobs)


def _draw(tasks: Iterable[Task], count: int) -> Iterator[list[Task]]:
    """Yield lists of `count` tasks. Making a task may need BLAS too."""
    remaining = iter(tasks)
    while True:
        with one_blas_thread():
            batch = list(islice(remaining, count))
        if not batch:
            return
        yield batch


def _run(
    function: Callable[[Task], Result], task: Task, n_jobs: int, bar: tqdm | None
) -> Result:
    with threads(n_jobs), reporting(bar):
        return function(task)
