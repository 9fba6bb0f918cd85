"""Lengths at which the FFT is fast."""

from functools import lru_cache
from math import prod


@lru_cache(4096)
def smooth_length(least: int, primes: tuple[int, ...] = (2, 3, 5, 7, 11)) -> int:
    """Return the first length from `least` on that has no other prime factor.

    Results depend on it, and SciPy's `next_fast_len` may change between releases.
    """
    length = least
    while pow(prod(primes), length.bit_length(), length):
        length += 1
    return length
