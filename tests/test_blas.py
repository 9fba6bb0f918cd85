"""The limit on BLAS, on the real library and on models of both kinds of build."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import permutations
from threading import local
from types import SimpleNamespace

import pytest
from threadpoolctl import threadpool_limits

from skqwp._utils import blas as limiter
from skqwp._utils.blas import one_blas_thread
from skqwp._utils.parallel import run_tasks, threads


class ModelLibrary:
    """A BLAS of 4 threads, whose limit is kept in `state`."""

    def __init__(self, state):
        self.state = state

    @property
    def num_threads(self):
        return getattr(self.state, "count", 4)

    def set_num_threads(self, count):
        self.state.count = count


class Caller:
    """A thread that takes one step at a time, so that a test sets their order."""

    def __init__(self, pool):
        self.pool, self.stack = pool, ExitStack()

    def do(self, function, *arguments):
        return self.pool.submit(function, *arguments).result()

    def enter(self):
        self.do(self.stack.enter_context, one_blas_thread())

    def leave(self):
        self.do(self.stack.close)


def limits(_=None):
    return {library.num_threads for library in limiter._libraries()}


@pytest.fixture
def callers():
    with ExitStack() as stack:
        yield [Caller(stack.enter_context(ThreadPoolExecutor(1))) for _ in range(3)]


@pytest.fixture(params=["real", "process-wide", "per thread"])
def blas(request, monkeypatch):
    """A BLAS that the test's own thread has limited to 2 threads."""
    if request.param == "real":
        with threadpool_limits(2, "blas"):
            if limits() != {2}:
                pytest.skip("This BLAS cannot be set to two threads.")
            yield
    else:
        state = local() if request.param == "per thread" else SimpleNamespace()
        library = ModelLibrary(state)
        library.set_num_threads(2)
        monkeypatch.setattr(limiter, "_libraries", lambda: [library])
        yield


@pytest.mark.usefixtures("blas")
def test_the_limit_holds_in_whatever_order_callers_leave(callers):
    before = [caller.do(limits) for caller in callers]
    for order in permutations(callers):
        for caller in callers:
            caller.enter()
        for caller in order:
            assert caller.do(limits) == {1}
            caller.leave()
        assert [caller.do(limits) for caller in callers] == before
        assert limits() == {2}


@pytest.mark.usefixtures("blas")
def test_the_thread_that_set_its_own_limit_may_leave_first(callers):
    with threads(1):
        with threads(1):
            callers[0].enter()
        assert limits() == {1}
    assert callers[0].do(limits) == {1}
    callers[0].leave()
    assert limits() == {2}


@pytest.mark.usefixtures("blas")
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_tasks_are_made_and_run_under_the_limit(n_jobs):
    tasks = map(limits, range(9))
    seen = run_tasks(lambda when_made: when_made | limits(), tasks, 9, n_jobs)
    assert list(seen) == [{1}] * 9
    assert limits() == {2}


@pytest.mark.usefixtures("blas")
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_task_that_raises_lifts_the_limit(n_jobs):
    with pytest.raises(ZeroDivisionError):
        list(run_tasks(lambda n: 1 / n, range(-4, 20), 24, n_jobs))
    assert limits() == {2}


@pytest.mark.usefixtures("blas")
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_abandoned_results_do_not_keep_the_limit(n_jobs):
    results = run_tasks(str, range(2), 2, n_jobs)
    assert [next(results), next(results)] == ["0", "1"]
    assert limits() == {2}  # The generator is still open.
    results = run_tasks(str, range(50), 50, n_jobs)
    next(results)
    results.close()
    assert limits() == {2}
