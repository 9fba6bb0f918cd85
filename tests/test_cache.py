from concurrent.futures import ThreadPoolExecutor

import numpy as np

from skqwp._utils.cache import ByteCache


def test_the_least_recently_used_value_goes_first():
    cache = ByteCache(200)
    first, second = (cache.get(key, lambda: np.zeros(10)) for key in "ab")
    assert cache.get("a", lambda: np.ones(10)) is first
    cache.get("c", lambda: np.zeros(10))
    assert cache.get("a", lambda: np.ones(10)) is first
    assert cache.get("b", lambda: np.ones(10)) is not second


def test_the_bound_holds_under_threads():
    cache = ByteCache(1000)

    def fetch(n):
        return len(cache.get(n, lambda: np.zeros(n)))

    sizes = list(range(200)) * 5
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(fetch, sizes)) == sizes
    assert 0 < cache.nbytes <= 1000
