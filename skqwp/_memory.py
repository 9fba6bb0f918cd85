"""A quick refusal of work that would not fit in memory."""

import os
import sys
from pathlib import Path


def memory_limit() -> float:
    """The bytes that this process may use: the least of RAM and any cap on it."""
    if sys.platform == "win32":
        return 2.0**38  # the standard library cannot tell; refuse only the hopeless
    import resource

    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    container = Path("/sys/fs/cgroup/memory.max")
    if container.is_file() and (cap := container.read_text().strip()).isdigit():
        limits.append(int(cap))
    return min(limit for limit in limits if limit > 0)


def check_fits(n_bytes: float, what: str, mend: str) -> None:
    """Refuse at once what would otherwise swap or be killed."""
    if n_bytes > 2**27 and n_bytes > (limit := memory_limit()):
        raise MemoryError(
            f"{what} would take {n_bytes / 1e9:,.1f} GB, but at most "
            f"{limit / 1e9:,.1f} GB of memory can be had. {mend}"
        )
