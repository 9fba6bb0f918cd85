"""A quick refusal of work that would not fit in memory."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

ROOT = Path("/")
SURELY_FITS = 2**27  # Fewer bytes are not worth the time that a check takes.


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
    for file in _cgroup_files():
        with suppress(OSError, ValueError):  # Without a cap it is absent or says "max".
            limits.append(int(file.read_text()))
    return min(limit for limit in limits if limit > 0)


def _cgroup_files() -> Iterator[Path]:
    """Yield the files that may cap this process's control group or a parent of it."""
    groups: dict[str, Path] = {}
    for line in _read_proc("cgroup"):
        _, controllers, path = line.split(":", 2)
        groups |= dict.fromkeys(controllers.split(","), Path(path))
    for line in _read_proc("mountinfo"):
        _, _, _, top, mount, *_, system, _, options = line.split(" ")
        if system == "cgroup2":
            group, name = groups.get("", Path()), "memory.max"
        elif system == "cgroup" and "memory" in options.split(","):
            group, name = groups.get("memory", Path()), "memory.limit_in_bytes"
        else:
            continue
        # A container mounts only the part of the hierarchy that lies below `top`.
        own = group.relative_to(top) if group.is_relative_to(top) else Path()
        yield from (ROOT / mount[1:] / folder / name for folder in (own, *own.parents))


def _read_proc(name: str) -> list[str]:
    try:
        return os.fsdecode((ROOT / "proc/self" / name).read_bytes()).split("\n")[:-1]
    except OSError:  # Only Linux has these files.
        return []
