"""Bounds on memory: a quick refusal of work that would not fit, and bounded caches."""

import os
import sys
from collections.abc import Callable
from operator import attrgetter
from pathlib import Path
from threading import Lock
from typing import Any, TypeVar, cast

from cachetools import LRUCache, cached

Function = TypeVar("Function", bound=Callable[..., Any])

SURELY_FITS = 2**27  # Fewer bytes are not worth the time that a check takes.
# Where a container finds its own cap, under version 2 and version 1 of cgroups.
CAPS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_fits(n_bytes: float, what: str, advice: str) -> None:
    """Refuse at once what would otherwise swap or be killed."""
    if n_bytes > SURELY_FITS and n_bytes > (limit := memory_limit()):
        raise MemoryError(
            f"{what} would take {n_bytes / 1e9:,.1f} GB, but at most "
            f"{limit / 1e9:,.1f} GB of memory can be had. {advice}"
        )


def memory_limit() -> float:
    """The bytes that this process may use: the least of RAM and any cap on it."""
    if sys.platform == "win32":
        return 2.0**38  # The standard library cannot tell, so refuse only the hopeless.
    import resource

    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    caps = [Path(cap).read_text().strip() for cap in CAPS if os.access(cap, os.R_OK)]
    limits += [int(cap) for cap in caps if cap.isdigit()]
    return min(limit for limit in limits if limit > 0)


def byte_cache(n_bytes: int) -> Callable[[Function], Function]:
    """Return a decorator that keeps the latest results, up to `n_bytes` in all."""
    return cast(Any, cached(LRUCache(n_bytes, attrgetter("nbytes")), lock=Lock()))
