"""Caps on memory, and the bounded cache."""

import sys

import numpy as np
import pytest

from skqwp._utils import memory

CAP = 200_000_000
not_on_windows = pytest.mark.skipif(sys.platform == "win32", reason="It has no caps.")


@not_on_windows
def test_a_container_s_cap_refuses(tmp_path, monkeypatch):
    (tmp_path / "open").write_text("max\n")
    (tmp_path / "tight").write_text(f"{CAP}\n")
    caps = [tmp_path / name for name in ("open", "absent", "tight")]
    monkeypatch.setattr(memory, "CAPS", caps)
    memory.check_fits(CAP, "This", "Use less.")
    with pytest.raises(MemoryError, match=r"^This .* at most 0.2 GB .* Use less.$"):
        memory.check_fits(CAP + 1, "This", "Use less.")


@not_on_windows
def test_ram_and_the_address_space_count(monkeypatch):
    assert CAP < memory.memory_limit() < 2**50
    monkeypatch.setattr("resource.getrlimit", lambda _: (CAP, -1))
    assert memory.memory_limit() == CAP


def test_the_cache_is_bounded_in_bytes():
    zeros = memory.byte_cache(200)(lambda n: np.zeros(n))
    first, second = zeros(10), zeros(11)
    assert zeros(10) is first
    zeros(12)
    assert zeros(10) is first
    assert zeros(11) is not second
    assert zeros(100) is not zeros(100)
