"""Memory caps, on imitations of the files that Linux provides."""

import sys

import pytest

from skqwp._utils import memory

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no caps.")
CAP, LOOSER, TINY = 200_000_000, 400_000_000, 1000
V1_NO_CAP = 9223372036854771712
V1 = "40 36 0:36 {} /sys/fs/cgroup/memory rw shared:9 - cgroup cgroup rw,memory"
V2 = "46 36 0:42 {} /sys/fs/cgroup rw,relatime - cgroup2 cgroup2 rw"
OTHER_MOUNTS = [
    "27 1 8:1 / / rw - ext4 /dev/sda1 rw",
    "28 27 0:5 / /no/source rw - tmpfs  rw",
    "37 36 0:33 / /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu",
]
# For each case: the process's groups, the mounts, and the files below /sys/fs/cgroup.
CASES = {
    "v2 container": (["0::/"], [V2.format("/")], {"memory.max": CAP}),
    "v2 own group": (
        ["0::/a/b"],
        [V2.format("/")],
        {"a/b/memory.max": CAP, "a/memory.max": LOOSER, "a/c/memory.max": TINY},
    ),
    "v2 parent": (
        ["0::/a/b:c/d"],
        [V2.format("/")],
        {"a/b:c/d/memory.max": "max", "a/b:c/memory.max": CAP, "a/memory.max": "max"},
    ),
    "v1 parent": (
        ["5:cpu:/c", "4:memory:/a/b", "0::/"],
        [V1.format("/")],
        {
            "memory/a/b/memory.limit_in_bytes": V1_NO_CAP,
            "memory/a/memory.limit_in_bytes": CAP,
            "memory/c/memory.limit_in_bytes": TINY,
        },
    ),
    "v1 container": (
        ["4:memory:/docker/1f"],
        [V1.format("/docker/1f")],
        {"memory/memory.limit_in_bytes": CAP},
    ),
    "v1 group in a container, with two controllers": (
        ["4:blkio,memory:/docker/1f/job"],
        [V1.format("/docker/1f") + ",blkio"],
        {"memory/job/memory.limit_in_bytes": CAP},
    ),
    "v2 below a v1 hierarchy": (
        ["1:cpu:/", "0::/a"],
        [V2.format("/").replace("fs/cgroup", "fs/cgroup/unified")],
        {"unified/a/memory.max": CAP},
    ),
}


@pytest.fixture(autouse=True)
def root(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "ROOT", tmp_path)
    return tmp_path


def write(path, *lines):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{line}\n" for line in lines))


@pytest.mark.parametrize(("groups", "mounts", "files"), CASES.values(), ids=CASES)
def test_the_tightest_cgroup_cap_refuses(root, groups, mounts, files):
    write(root / "proc/self/cgroup", *groups)
    write(root / "proc/self/mountinfo", *OTHER_MOUNTS, *mounts)
    for name, value in files.items():
        write(root / "sys/fs/cgroup" / name, value)
    memory.check_fits(CAP, "This", "Use less.")
    with pytest.raises(MemoryError, match=r"^This .* at most 0.2 GB .* Use less.$"):
        memory.check_fits(CAP + 1, "This", "Use less.")


def test_without_cgroups_ram_and_the_address_space_count(monkeypatch):
    assert CAP < memory.memory_limit() < 2**50
    monkeypatch.setattr("resource.getrlimit", lambda _: (CAP, -1))
    assert memory.memory_limit() == CAP
