"""Running a solver over a batch: in blocks of small samples, or tiles of large ones."""

from collections.abc import Callable, Iterator, Mapping
from math import prod
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from skqwp._utils.arrays import Array, Shape
from skqwp._utils.batch import Batch, Places, Samples
from skqwp._utils.memory import check_fits
from skqwp._utils.parallel import run_tasks, threads
from skqwp.tiling.holes import Holes
from skqwp.tiling.survey import Survey, survey
from skqwp.tiling.windows import Layout, Window, make_windows, whole_window

# Small samples go together up to this many values, which spreads Python's overhead.
BLOCK_VALUES = 2**17
# The solvers' working memory, as measured, by the number of axes.
BYTES_PER_VALUE = {1: 250, 2: 250, 3: 450}


class Solver(Protocol):
    """A way to restore data. It and its calibration must pickle."""

    fills_gaps: ClassVar[bool]  # If so, holes that are wider than a tile come filled.

    @property
    def layout(self) -> Layout:
        """What the solver needs of its windows."""

    def calibrate(self, survey: Survey, *, tiled: bool) -> Any:
        """Return what holds for each whole sample, such as its noise.

        If the sample is `tiled`, all tiles get the result.
        """

    def restore(self, x: Array, window: Window, calibration: Any) -> Array:
        """Return the restored `x`, which is what `window` read. Do not write to it."""


class _Block(NamedTuple):
    """Samples of one shape. There is only one, if it needs several windows."""

    samples: Batch
    places: Array
    solver: Solver
    windows: list[Window]


class _Task(NamedTuple):
    solver: Solver
    x: Array  # whole samples, or with a calibration one tile
    window: Window
    calibration: Any = None


def restore_batch(
    solver_for: Callable[[Shape], Solver],
    batch: Batch,
    out: Samples,
    *,
    n_jobs: int | None = None,
    label: str | None = None,
    own: Mapping[int, Solver] | None = None,
) -> None:
    """Restore every sample into `out`, by its `own` solver or that for its shape."""
    groups: list[tuple[Solver, Places]]
    if own:
        groups = [
            (own.get(k) or solver_for(x.shape[1:]), slice(k, k + 1))
            for k, x in enumerate(batch.samples)
        ]
    else:
        groups = [(solver_for(shape), places) for shape, places in batch.shapes.items()]
    blocks = [block for group in groups for block in _blocks(batch, *group)]
    targets = [(block.places, w.target) for block in blocks for w in block.windows]
    tasks = (task for block in blocks for task in _tasks(block))
    results = run_tasks(_run, tasks, len(targets), n_jobs, label)
    for (places, target), result in zip(targets, results, strict=True):
        if isinstance(out, list):
            for place, sample in zip(places, result, strict=True):
                out[place][target] = sample
        else:
            out[places[0] : places[-1] + 1][target] = result


def restore_whole(solver: Solver, x: Array) -> Array:
    """Restore samples of one shape, each in one window."""
    return _run(_Task(solver, x, whole_window(x.shape[2:], solver.layout)))


def _blocks(batch: Batch, solver: Solver, places: Places) -> Iterator[_Block]:
    samples, numbers = batch[places], np.arange(len(batch))[places]
    shape = samples.shape
    windows = make_windows(shape, batch.n_channels, solver.layout)
    size = max(prod(window.shape) for window in windows)
    check_fits(
        BYTES_PER_VALUE[len(shape)] * batch.n_channels * size,
        f"A window of shape {windows[0].shape} in {batch.n_channels} channel(s)",
        "Use a lower level, a smaller kernel or fewer channels.",
    )
    n_values = BLOCK_VALUES // batch.n_channels if len(windows) == 1 else 1
    for part in samples.split(n_values, least=size):
        yield _Block(samples[part], numbers[part], solver, windows)


def _tasks(block: _Block) -> Iterator[_Task]:
    samples, _, solver, windows = block
    if len(windows) == 1:
        yield _Task(solver, samples.read(dtype=float), windows[0])
        return
    with threads(1):
        calibration = solver.calibrate(survey(samples, solver.layout.grain), tiled=True)
    holes = Holes(samples, solver.layout.margins)
    for window in windows:
        tile = samples.read(window.source, float)
        tile = holes.fill(tile, window) if solver.fills_gaps else tile
        yield _Task(solver, tile, window, calibration)


def _run(task: _Task) -> Array:
    solver, x, window, calibration = task
    if calibration is None:
        x, calibration = window.read(x), solver.calibrate(Survey(x), tiled=False)
    return solver.restore(x, window, calibration)[window.core]
