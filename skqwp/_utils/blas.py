"""Holding BLAS at one thread, for callers that may overlap.

Our matrix products are too small for its threads to pay, and its rounding changes with
their number. The limit belongs to the whole process in some builds of BLAS, and to each
thread in others, such as MKL and those on OpenMP.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import Lock, Thread

from threadpoolctl import LibController, ThreadpoolController

_lock = Lock()
_n_callers = 0
_after_last_caller = ExitStack()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS; a limit on the whole process lasts until the last caller leaves."""
    global _n_callers
    after_this_caller = ExitStack()
    try:
        with _lock:
            _n_callers += 1
            for library in _libraries():
                if (before := library.num_threads or 1) > 1:
                    shared = _is_process_wide(library)
                    undo = _after_last_caller if shared else after_this_caller
                    undo.callback(_set_threads, library, before)
                    _set_threads(library, 1)
        yield
    finally:
        with _lock:
            after_this_caller.close()
            _n_callers -= 1
            if not _n_callers:
                _after_last_caller.close()


@cache
def _libraries() -> list[LibController]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


@cache
def _is_process_wide(library: LibController) -> bool:
    """Set the limit from another thread, and see whether this thread has it too."""
    other = Thread(target=_set_threads, args=(library, 1))
    other.start()
    other.join()
    return library.num_threads == 1


def _set_threads(library: LibController, count: int) -> None:
    # For OpenBLAS, the public setter of recent threadpoolctl obeys only the thread that
    # called it first. Our last caller, which restores the limit, may be any thread.
    getattr(library, "_real_set_num_threads", library.set_num_threads)(count)
