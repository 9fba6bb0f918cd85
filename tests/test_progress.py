"""The progress bar, and how soon work stops once it is interrupted."""

import re
from concurrent.futures import CancelledError
from threading import Event

import numpy as np
import pytest

from skqwp import denoise, inpaint
from skqwp._utils.parallel import run_tasks
from skqwp.tiling import windows

PATIENCE = 10  # seconds; only a test that fails waits so long


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize(
    "restore", [denoise, lambda x, **k: inpaint(x, x > 1, n_iter=2, **k)]
)
def test_the_bar_has_a_label_and_counts_the_tiles(
    rng, monkeypatch, capsys, restore, n_jobs
):
    monkeypatch.setattr(windows, "TILE_VALUES", 2**12)
    restore(rng.normal(size=(200, 40)), verbose=True, n_jobs=n_jobs)
    assert re.search(r"ing: 100%.* ([2-9])/\1 ", capsys.readouterr().err)


@pytest.mark.parametrize(
    "work",
    [
        lambda x: denoise(x, sigma=1),
        lambda x: inpaint(x, x > 1),
        lambda x: inpaint(x, kernel=np.ones((3, 3)) / 9, lam=1),
    ],
)
def test_an_interrupt_stops_the_tasks_that_are_running(rng, work):
    started, stopped = Event(), Event()

    def endless(_):
        started.set()
        try:
            for _ in range(50):
                work(rng.normal(size=(32, 32)))
        except CancelledError:
            stopped.set()

    def tasks():
        yield 0
        assert started.wait(PATIENCE)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        list(run_tasks(endless, tasks(), 2, n_jobs=2))
    assert stopped.is_set()
