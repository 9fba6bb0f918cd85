"""Running a solver over a batch: in blocks of small samples, or tiles of large ones."""

from collections.abc import Iterator
from functools import partial
from math import prod
from typing import Any, ClassVar, NamedTuple, Protocol

from tqdm import tqdm

from skqwp._blocks import blocks
from skqwp._memory import check_fits
from skqwp._parallel import run_tasks, threads
from skqwp._samples import Samples
from skqwp._typing import Array
from skqwp.restoration.dimensions import dimension
from skqwp.restoration.progress import show_progress
from skqwp.restoration.tiling.holes import Holes
from skqwp.restoration.tiling.survey import survey
from skqwp.restoration.tiling.windows import Layout, Window, make_windows

# Small samples go together up to this many values, which spreads Python's overhead.
BLOCK_VALUES = 2**17


class Solver(Protocol):
    """A way to restore data. It and its calibration must pickle."""

    fills_gaps: ClassVar[bool]  # if so, holes that are wider than a tile come filled

    @property
    def layout(self) -> Layout:
        """What the solver needs of its windows."""

    def calibrate(self, x: Array, *, tiled: bool) -> Any:
        """Return what holds for each whole sample, such as its noise.

        If the sample is `tiled`, `x` is its survey, and all tiles get the result.
        """

    def restore(self, x: Array, window: Window, calibration: Any) -> Array:
        """Return the restored `x`, which is what `window` read. Do not write to it."""


class _Task(NamedTuple):
    x: Array  # whole samples, or with a calibration one tile
    window: Window
    calibration: Any = None


def restore_batch(
    solver: Solver,
    samples: Samples,
    out: Array,
    *,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Array:
    """Restore every sample into `out`, and return `out`."""
    windows = make_windows(samples.shape, samples.n_channels, solver.layout)
    size = samples.n_channels * max(prod(window.shape) for window in windows)
    check_fits(
        dimension(samples.values).bytes_per_value * size,
        f"A window of shape {windows[0].shape} in {samples.n_channels} channel(s)",
        "Use a lower level, a smaller kernel or fewer channels.",
    )
    count = BLOCK_VALUES // size if len(windows) == 1 else 1
    groups = [group for (group,) in blocks((len(samples),), count)]
    tasks = (task for g in groups for task in _tasks(solver, samples[g], windows))
    targets = [(group, *window.target) for group in groups for window in windows]
    # The bar of the tasks would stand still through a lone one, so its steps get one.
    run = partial(_run, solver, verbose and len(targets) == 1)
    results = run_tasks(run, tasks, len(targets), n_jobs)
    if verbose:
        results = tqdm(results, total=len(targets))
    for target, result in zip(targets, results, strict=True):
        out[target] = result
    return out


def _tasks(solver: Solver, samples: Samples, windows: list[Window]) -> Iterator[_Task]:
    if len(windows) == 1:
        yield _Task(samples.read(dtype=float), windows[0])
        return
    with threads(1):
        calibration = solver.calibrate(survey(samples, solver.layout.grain), tiled=True)
    holes = Holes(samples, solver.layout.margins)
    for window in windows:
        tile = samples.read(window.source, float)
        tile = holes.fill(tile, window) if solver.fills_gaps else tile
        yield _Task(tile, window, calibration)


def _run(solver: Solver, verbose: bool, task: _Task) -> Array:
    x, window, calibration = task
    if calibration is None:
        x, calibration = window.read(x), solver.calibrate(x, tiled=False)
    with show_progress(verbose):
        return solver.restore(x, window, calibration)[window.core]
