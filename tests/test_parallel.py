import os
from threading import Barrier, Event, get_ident

import pytest
from joblib import parallel_config
from scipy import fft

from skqwp._utils import parallel
from skqwp._utils.parallel import TASKS_PER_WORKER, run_tasks

# Python warns of any fork in a process with threads, as the multiprocessing backend's.
pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
HELD = 2 * TASKS_PER_WORKER
PATIENCE = 10  # seconds; only a test that fails waits so long


@pytest.mark.parametrize("backend", ["threading", "loky", "multiprocessing"])
def test_a_slow_consumer_gets_results_in_order_and_few_ahead(backend):
    tasks = iter(range(50))
    with parallel_config(backend):
        for index, result in enumerate(run_tasks(str, tasks, 50, 2)):
            assert result == str(index)
            assert 50 - tasks.__length_hint__() <= index + HELD
    assert index == 49


def test_a_slow_first_task_holds_back_the_later_ones():
    started, overtaken, overrun = [], Event(), Event()

    def work(index):
        started.append(index)
        if index == 0:
            assert overtaken.wait(PATIENCE)
            overrun.wait(0.05)
            return max(started)
        if index >= HELD - 1:
            (overtaken if index < HELD else overrun).set()

    first, *_ = run_tasks(work, range(50), 50, 2)
    assert first == HELD - 1


@pytest.mark.parametrize("backend", ["loky", "multiprocessing"])
def test_a_backend_of_processes_is_used(backend):
    with parallel_config(backend, n_jobs=2):
        # The workers must be able to import the function, so it cannot be defined here.
        found = set(run_tasks(eval, ["__import__('os').getpid()"] * 4, 4, None))
    assert found
    assert os.getpid() not in found


@pytest.mark.parametrize(
    ("config", "n_jobs", "expected"),
    [
        ({}, None, 1),
        ({}, 2, 2),
        ({"n_jobs": 2}, None, 2),
        ({"n_jobs": 2}, 1, 1),
        ({"n_jobs": 2}, 3, 3),
        ({"n_jobs": 2, "prefer": "threads"}, None, 2),
        ({"n_jobs": 2, "backend": "threading"}, None, 2),
        ({"n_jobs": 2, "backend": "loky", "require": "sharedmem"}, None, 2),
        ({"backend": "sequential"}, 2, 1),
    ],
    ids=str,
)
def test_the_number_of_threads(monkeypatch, config, n_jobs, expected):
    monkeypatch.setattr(parallel, "cpu_count", lambda: 8)
    together = Barrier(expected, timeout=PATIENCE)

    def meet(_):
        together.wait()
        return get_ident(), fft.get_workers()

    with parallel_config(**config):
        threads, within = zip(*run_tasks(meet, range(6), 6, n_jobs), strict=True)
        lone = list(run_tasks(lambda _: fft.get_workers(), [0], 1, n_jobs))
    assert len(set(threads)) == expected
    assert set(within) == {1}
    assert lone == [expected]


def test_threads_work_inside_a_daemon_such_as_a_dask_worker(monkeypatch):
    monkeypatch.setattr("multiprocessing.process.BaseProcess.daemon", True)
    assert get_ident() not in run_tasks(lambda _: get_ident(), range(4), 4, 2)
