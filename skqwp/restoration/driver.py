"""Running a method over a batch: in blocks of small samples, or tiles of large ones."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from math import prod
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from tqdm import tqdm

from skqwp._blocks import blocks
from skqwp._memory import check_fits
from skqwp._parallel import run_tasks, threads
from skqwp._typing import Array
from skqwp.restoration.holes import Holes
from skqwp.restoration.source import Source
from skqwp.restoration.windows import Layout, Window, make_windows

# Small samples go together up to this many values, which spreads Python's overhead.
BLOCK_VALUES = 2**17
BYTES_PER_VALUE = 250  # the methods' working memory, as measured
Track = Callable[[Any], Iterable[Any]]  # wraps a method's steps, to show progress


class Method(Protocol):
    """A way to restore data. It and its calibration must pickle."""

    has_steps: ClassVar[bool]  # whether `restore` loops through `track`

    @property
    def layout(self) -> Layout:
        """What the method needs of its windows."""

    def calibrate(self, x: Array) -> Any:
        """Return what all tiles of a sample must share, such as its noise."""

    def restore(
        self, x: Array, window: Window, calibration: Any, track: Track
    ) -> Array:
        """Return the restored `x`, which is what `window` read."""


class _Task(NamedTuple):
    x: Array  # whole samples, or with a calibration one tile
    window: Window
    calibration: Any = None


def restore_batch(
    method: Method,
    source: Source,
    out: Array,
    *,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Array:
    """Restore every sample of `source` into `out`, and return `out`."""
    n_samples, n_channels, *shape = source.values.shape
    windows = make_windows(tuple(shape), n_channels, method.layout)
    size = n_channels * max(prod(window.shape) for window in windows)
    check_fits(
        BYTES_PER_VALUE * size,
        f"A window of shape {windows[0].shape} in {n_channels} channel(s)",
        "Use a lower level, a smaller kernel or fewer channels.",
    )
    groups = [group for (group,) in blocks((n_samples,), BLOCK_VALUES // size)]
    if len(windows) > 1:
        groups = [slice(index, index + 1) for index in range(n_samples)]

    def tasks() -> Iterator[_Task]:
        for part in map(source.take, groups):
            if len(windows) == 1:
                yield _Task(part.read(np.asarray), windows[0])
            else:
                yield from _tiles(method, part, windows)

    targets = [(group, *window.target) for group in groups for window in windows]
    lone = len(targets) == 1 and method.has_steps  # then the bar counts those
    run = partial(_run, method, tqdm if verbose and lone else iter)
    results = run_tasks(run, tasks(), len(targets), n_jobs)
    if verbose and not lone:
        results = tqdm(results, total=len(targets))
    for target, result in zip(targets, results, strict=True):
        out[target] = result
    return out


def _tiles(method: Method, sample: Source, windows: list[Window]) -> Iterator[_Task]:
    with threads(1):
        calibration = method.calibrate(sample.survey())
    holes = Holes(sample, method.layout.margins)
    for window in windows:
        yield _Task(holes.fill(sample.read(window.read), window), window, calibration)


def _run(method: Method, track: Track, task: _Task) -> Array:
    x, window, calibration = task
    if calibration is None:
        x, calibration = window.read(x), method.calibrate(x)
    return method.restore(x, window, calibration, track)[window.core]
