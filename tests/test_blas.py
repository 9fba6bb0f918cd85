"""BLAS has one thread while we work, and gets its own limit back."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import permutations

import pytest
from threadpoolctl import threadpool_limits

from skqwp._utils import blas
from skqwp._utils.parallel import run_tasks, threads


def limits(_=None):
    return {library.num_threads for library in blas._libraries()}


@pytest.fixture(autouse=True)
def two_threads():
    with threadpool_limits(2, "blas"):
        if limits() != {2}:
            pytest.skip("This BLAS cannot be set to two threads.")
        yield


@pytest.mark.parametrize("order", list(permutations(range(2))))
def test_callers_that_overlap_leave_no_limit_behind(order):
    own, other = ExitStack(), ExitStack()
    with ThreadPoolExecutor(1) as pool:
        own.enter_context(threads(1))
        pool.submit(other.enter_context, threads(1)).result()
        assert pool.submit(limits).result() == limits() == {1}
        leave = [own.close, lambda: pool.submit(other.close).result()]
        leave[order[0]]()
        assert [limits(), pool.submit(limits).result()][order[1]] == {1}
        leave[order[1]]()
    assert limits() == {2}


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_tasks_are_made_and_run_under_the_limit(n_jobs):
    tasks = map(limits, range(9))
    seen = run_tasks(lambda when_made: when_made | limits(), tasks, 9, n_jobs)
    assert list(seen) == [{1}] * 9
    assert limits() == {2}


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_task_that_raises_lifts_the_limit(n_jobs):
    with pytest.raises(ZeroDivisionError):
        list(run_tasks(lambda n: 1 / n, range(-4, 20), 24, n_jobs))
    assert limits() == {2}
