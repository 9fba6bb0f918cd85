"""The progress bar, and how soon work stops once it is interrupted."""

from concurrent.futures import CancelledError
from threading import Event

import numpy as np
import pytest
from tqdm import tqdm

from skqwp import denoise, inpaint
from skqwp._utils.parallel import run_tasks
from skqwp.tiling import windows

PATIENCE = 10  # seconds; only a test that fails waits so long


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize(
    ("restore", "shape"),
    [
        (lambda x, **k: inpaint(x, x > 1, n_iter=4, **k), (200, 40)),
        (lambda x, **k: denoise(x, method="nonlocal", **k), (200, 40)),
        (denoise, (64, 16, 16)),
    ],
)
def test_the_bar_has_a_label_and_moves_within_a_tile(
    rng, monkeypatch, capsys, restore, shape, n_jobs
):
    moves, update = [], tqdm.update

    def record(bar, ticks):
        moves.append(ticks / bar.total)
        update(bar, ticks)

    monkeypatch.setattr(tqdm, "update", record)
    monkeypatch.setattr(windows, "TILE_VALUES", 2**12)
    restore(rng.normal(size=shape), verbose=True, n_jobs=n_jobs)
    assert sum(moves) == pytest.approx(1)
    assert max(moves) < 0.15
    assert "ing: 100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    "work",
    [
        lambda x: denoise(x, sigma=1),
        lambda x: inpaint(x, x > 1),
        lambda x: inpaint(x, kernel=np.ones((3, 3)) / 9, lam=1),
    ],
)
def test_an_interrupt_stops_the_tasks_that_are_running(rng, work):
    started, outcomes = Event(), []

    def endless(_):
        started.set()
        try:
            for _ in range(1000):
                work(rng.normal(size=(32, 32)))
        except CancelledError:
            outcomes.append("stopped")

    def tasks():
        yield 0
        assert started.wait(PATIENCE)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        list(run_tasks(endless, tasks(), 2, n_jobs=2))
    assert outcomes == ["stopped"]
