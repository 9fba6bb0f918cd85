"""Computing maps tile by tile."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise, product
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from skqwp._utils.arrays import Array, Shape
from skqwp._utils.batch import Batch
from skqwp._utils.parallel import run_tasks, unpacked
from skqwp.features.filtering import Grid, Patch, index

BLOCK_PLACES = 2**16  # Small samples are stacked up to this size.
Function = Callable[[Patch, Grid], Array]


class Tiling(NamedTuple):
    """Tiles of every `step`-th place, which span about `n_places` with their `halo`."""

    n_places: float
    reach: list[int]  # how far beyond a tile the data is read, along each axis
    halo: int = 0
    step: int = 1

    def grids(self, shape: Shape) -> list[Grid]:
        cuts, room = {}, self.n_places
        # Short axes go first, and leave their room to the others.
        for done, axis in enumerate(np.argsort(shape).tolist()):
            side, length = room ** (1 / (len(shape) - done)), shape[axis]
            room /= min(length, side)
            core = max(side - 2 * self.halo, self.halo, self.step)
            count = 1 if length <= side else ceil(length / core)
            places = range(0, length, self.step)
            edges = (len(places) * k // count for k in range(count + 1))
            cuts[axis] = [places[start:stop] for start, stop in pairwise(edges)]
        return list(product(*(cuts[axis] for axis in range(len(shape)))))

    def map(
        self,
        function: Function,
        read: Callable[[Batch], Array],
        batch: Batch,
        n_jobs: int | None,
        label: str | None = None,
    ) -> Any:
        """Return ``(sample, *axes, column)``, or a list if the samples' sizes differ.

        `function` maps what was `read` near a tile to ``(column, sample, *tile)``.
        """
        groups = {shape: batch[places] for shape, places in batch.shapes.items()}
        jobs = [
            (shape, slice(start, start + count), grid)
            for shape, group in groups.items()
            for count in [max(1, BLOCK_PLACES // int(np.prod(shape)))]
            for start, grid in product(range(0, len(group), count), self.grids(shape))
        ]

        def tasks() -> Iterator[tuple[Patch, Grid]]:
            for shape, some, grid in jobs:
                if not any(places.start for places in grid):  # a block's first tile
                    x = Patch.whole(read(groups[shape][some]), len(shape))
                yield x.near(grid, self.reach), grid

        task = partial(unpacked, function)
        results = run_tasks(task, tasks(), len(jobs), n_jobs, label)
        outs: dict[Shape, Array] = {}
        for (shape, some, grid), tile in zip(jobs, results, strict=True):
            whole = tuple(range(0, length, self.step) for length in shape)
            size = len(tile), len(groups[shape]), *map(len, whole)
            if shape not in outs:
                outs[shape] = tile if tile.shape == size else np.empty(size, tile.dtype)
            if outs[shape] is not tile:
                outs[shape][:, some][index(whole, grid)] = tile
        # Each column lies together in memory, yet a reshape to rows is still a view.
        rows = {shape: np.moveaxis(out, 0, -1) for shape, out in outs.items()}
        if len(rows) == 1:
            return rows[batch.shape]
        each = {shape: iter(samples) for shape, samples in rows.items()}
        return [next(each[x.shape[1:]]) for x in batch.samples]
