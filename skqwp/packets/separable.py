"""The transform of a block of samples, one axis after another.

The coefficients' own memory is the workspace, because memory that is touched for the
first time can cost more than the arithmetic. Once some axes are done, each of their
bands fills a contiguous slab of its tree. The next axis splits that slab into bands in
place, and with Ψ− also fills the same slab of a new tree. An axis comes first in the
slab when its turn comes, and its positions go last, so all end up in their order.
"""

from collections.abc import Callable, Sequence
from math import prod

import numpy as np

from skqwp._utils.arrays import Array, Index
from skqwp._utils.blocks import Block, blocks
from skqwp._utils.memory import byte_cache
from skqwp._utils.parallel import thread_map
from skqwp.packets.axis import Axis
from skqwp.packets.cascade import Cascade
from skqwp.packets.mixing import Dense, Mixing
from skqwp.packets.parameters import Kind

# The values that a route gets at a time: with its temporaries they about fill a
# second-level cache.
BLOCK_VALUES = 2**15
BLOCK_LINES = 16  # Matrix products need this many lines to be efficient, however long.
# Each route was measured to beat the next up to about these sizes.
DENSE_LENGTH = 64  # A complex line counts as twice its length.
MIXING_LENGTH = 2**14
MIXING_LEVEL = 6

Route = Dense | Mixing | Cascade


@byte_cache(2**27)
def get_route(
    length: int, order: int, level: int, kind: Kind, dtype: np.dtype
) -> Route:
    """Return the fastest way to transform lines of this `length`."""
    axis = Axis(length, order, level, kind, dtype)
    if length * axis.n_signs <= DENSE_LENGTH:
        return Dense(axis)
    small = length <= MIXING_LENGTH and level <= MIXING_LEVEL
    return Mixing(axis) if small else Cascade(axis)


def forward(routes: Sequence[Route], x: Array, z: Array) -> None:
    """Write the coefficients of the samples `x` to the contiguous array `z`."""
    size, n_trees, n_slabs = x[0].size, len(x), 1
    for route in routes:
        axis = route.axis
        # The trees that later axes will add stay empty for now.
        trees = z.reshape(n_trees, axis.n_signs, -1, size)[:, :, 0]
        source = x if n_slabs == 1 else trees[:, 0]
        lines, bands = _views(axis, source, trees, n_trees, n_slabs)
        _map_lines(route.forward, axis, lines, bands)
        n_trees, n_slabs = n_trees * axis.n_signs, n_slabs << axis.level


def inverse(routes: Sequence[Route], z: Array, x: Array) -> None:
    """Write the samples that have the coefficients `z` to the contiguous array `x`."""
    size, n_trees = x[0].size, z.size // x[0].size
    n_slabs = prod(2**route.axis.level for route in routes)
    for route in reversed(routes):
        axis = route.axis
        n_trees, n_slabs = n_trees // axis.n_signs, n_slabs >> axis.level
        merged = x if n_slabs == 1 else np.empty((n_trees, size), axis.dtype)
        lines, bands = _views(axis, merged, z, n_trees, n_slabs)
        _map_lines(route.inverse, axis, bands, lines)
        z = merged


def _views(
    axis: Axis, whole: Array, split: Array, n_trees: int, n_slabs: int
) -> tuple[Array, Array]:
    """View the slabs before and after their split as a route takes them."""
    positions, signs, bands = axis.coef_shape
    whole = whole.reshape(n_trees, n_slabs, axis.length, -1)
    split = split.reshape(n_trees, signs, n_slabs, bands, -1, positions)
    return whole.transpose(2, 0, 1, 3), split.transpose(5, 1, 3, 0, 2, 4)


def _map_lines(
    function: Callable[[Array, Array], None], axis: Axis, source: Array, out: Array
) -> None:
    """Call ``function(source, out)`` on blocks of lines."""
    n_lines = max(BLOCK_LINES, BLOCK_VALUES // axis.length)
    parts = [(..., lines) for (lines,) in blocks(out.shape[-1:], n_lines)]

    def run(block: Block) -> None:
        slabs: Index = (..., *block, slice(None))
        values, target = source[slabs], out[slabs]
        if len(parts) > 1 and np.may_share_memory(values, target):
            values = values.copy("K")  # or one part would overwrite another's lines
        thread_map(lambda part: function(values[part], target[part]), parts)

    thread_map(run, blocks(out.shape[-3:-1], n_lines // out.shape[-1]))
