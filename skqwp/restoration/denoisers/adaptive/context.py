"""What the gain function sees of each coefficient and of its neighbours."""

from typing import NamedTuple

import numpy as np

from skqwp._utils.arrays import Array
from skqwp._utils.blocks import Block
from skqwp._utils.neighbours import local_mean, neighbour_sum
from skqwp.packets.plan import Plan
from skqwp.restoration.bands import get_bands

# Energies are in units of the noise variance. Beyond this range the gain is constant.
FLOOR = 0.03
CEILING = 1e5
# By the number of axes, the level from which the gain function sees no difference.
DEEPEST_LEVEL = {1: 10, 2: 5, 3: 3}

Read = tuple[Array, Array]  # a map, and the bands at which each band reads it


class Context(NamedTuple):
    """The inputs of the gain function, kept small until a block of them is needed."""

    maps: Array  # (sample, channel, map, position): log energies, a row for each band
    table: Array  # (input, band): the row of `maps` that gives each input
    shared: Array  # (sample, channel, input, band): inputs that a whole band shares

    def inputs(self, block: Block) -> tuple[Array, Array]:
        """Return the local inputs and the shared ones, for a block of coefficients."""
        samples, channels, bands, positions = block
        local = self.maps[samples, channels, :, positions]
        if positions.stop - positions.start >= self.maps.shape[-1]:
            local = np.take(local, self.table[:, bands], axis=2, mode="clip")
        else:
            local = local[:, :, self.table[:, bands]]
        return local, self.shared[samples, channels, :, bands]


def make_context(plan: Plan, energy: Array, extras: list[Array]) -> Context:
    """Return the context of coefficients from their energies over the noise's.

    `energy` is ``(sample, channel, band, *positions)``. Each of the `extras` has that
    shape too, and is an energy that only the coefficient itself gets to see.
    """
    bands = get_bands(plan.n_bands)
    ndim, (n_samples, n_channels, n_bands) = plan.ndim, energy.shape[:3]
    local = local_mean(energy, ndim)
    own = np.arange(n_bands)[None]
    surroundings = (_in_time, _in_a_plane, _in_space)[ndim - 1]
    wide, *oriented = surroundings(energy, local, bands.direction)
    reads = [
        (energy, np.vstack([own, bands.near])),
        (local, np.vstack([own, bands.near, bands.far])),
        wide,
        *((extra, own) for extra in extras),
        *oriented,
    ]
    if n_channels > 1:
        for values in (energy, local):
            others = values.sum(axis=1, keepdims=True) - values
            reads.append((others / (n_channels - 1), own))

    size, n_pools = len(reads) * n_bands, len(bands.pools)
    maps = np.empty(
        (n_samples, n_channels, size + 2 * n_pools + 1, energy[0, 0, 0].size), "f4"
    )
    table = []
    for start, (values, rows) in zip(range(0, size, n_bands), reads, strict=True):
        target = maps[:, :, start : start + n_bands]
        _compress(values.reshape(target.shape), out=target)
        table.append(start + rows)
    maps[:, :, -1] = np.log(FLOOR)
    if n_channels == 1:  # it looks like a channel whose companions are empty
        table.append(np.full((2, n_bands), maps.shape[2] - 1))
    for k in range(2):  # pools of the first two maps
        start = size + k * n_pools
        source = maps[:, :, k * n_bands : (k + 1) * n_bands]
        np.matmul(bands.pools, source, out=maps[:, :, start : start + n_pools])
        table.append(start + bands.pooled)
    return Context(maps, np.vstack(table), _band_inputs(plan, energy))


def _compress(energy: Array, out: Array | None = None) -> Array:
    clipped = np.clip(energy, FLOOR, CEILING, out=out)
    return np.log(clipped, out=clipped)


def _in_time(energy: Array, local: Array, direction: Array) -> list[Read]:
    """A wide mean, the two neighbours, and a wider mean."""
    wide = local_mean(local, 1, 3)
    return _own(wide, neighbour_sum(energy, -1), local_mean(wide, 1, 9))


def _in_a_plane(energy: Array, local: Array, direction: Array) -> list[Read]:
    """A wide mean, the two neighbours along the oscillation, and the two across."""
    across, down = neighbour_sum(energy, -1), neighbour_sum(energy, -2)
    steep = direction == 2
    along = across.copy()
    along[:, :, steep], down[:, :, steep] = down[:, :, steep], across[:, :, steep]
    oblique = direction % 2 == 1
    mean = (along[:, :, oblique] + down[:, :, oblique]) / 2
    along[:, :, oblique] = down[:, :, oblique] = mean
    return _own(local_mean(local, 2, 3), along, down)


def _in_space(energy: Array, local: Array, direction: Array) -> list[Read]:
    """A wide mean, and the two neighbours along each axis, from the fastest on."""
    first, *others = (neighbour_sum(energy, axis) for axis in (-3, -2, -1))
    # The three maps follow each other, so each band picks its own order among them.
    rows = np.arange(direction.shape[1]) + direction.shape[1] * direction
    wide = _own(local_mean(local, 3))
    return [*wide, (first, rows), *((other, rows[:0]) for other in others)]


def _own(*maps: Array) -> list[Read]:
    return [(values, np.arange(values.shape[2])[None]) for values in maps]


def _band_inputs(plan: Plan, energy: Array) -> Array:
    shared = [*get_bands(plan.n_bands).place]
    level = min(sum(plan.levels) / plan.ndim, DEEPEST_LEVEL[plan.ndim])
    shared += [level / 2 - 2, 4 / plan.order - 1, energy.shape[1] > 1]
    if plan.ndim == 1:  # signals are often stationary, and images are not
        shared.append(_compress(energy.mean(axis=-1)))
    shape = energy.shape[:3]
    return np.stack([np.broadcast_to(t, shape) for t in shared], axis=2, dtype="f4")
