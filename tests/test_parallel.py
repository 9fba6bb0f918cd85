from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_info, threadpool_limits

from skqwp._parallel import run_tasks


def blas_threads(_=None):
    return {p["num_threads"] for p in threadpool_info() if p["user_api"] == "blas"}


def run(n_jobs):
    return set().union(*run_tasks(blas_threads, range(3), 3, n_jobs))


def test_tasks_get_one_blas_thread():
    with threadpool_limits(2, "blas"):
        assert run(1) | run(2) <= {1}


def test_overlapping_callers_lift_the_limit():
    before = blas_threads()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(run, [1, 2] * 4))
        assert blas_threads() == before


def test_results_keep_their_order():
    assert list(run_tasks(str, range(50), 50, 2)) == list(map(str, range(50)))
