"""Bases of the packet tree, and the transform in such a basis.

Inside the package a basis is a *depth map*: for each band of the deepest level, the
level of the node that covers it. Its shape is ``(..., trees, *bands)``. There is one
map for all trees, or one for each; the real and the imaginary parts of a signal's
coefficients may count as two trees. A node has as many coefficients as the deepest
bands under it and is stored in their place, so every basis gives the same shape.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from itertools import chain

import numpy as np

from skqwp._utils.arrays import Array, Index, Shape
from skqwp._utils.checks import is_integer
from skqwp.packets.plan import Plan

Node = tuple[int, ...]


@dataclass(frozen=True, init=False)
class Basis:
    """A choice of nodes of the packet tree that covers every frequency once.

    Parameters
    ----------
    *trees : iterable of tuple
        Nodes, each a level and then a band for each axis, such as ``(level, band)``
        for signals. One iterable serves all trees. With ``kind="qwp"`` there may be
        one for each tree instead: two for images, four for volumes, and for signals
        two, for the real and the imaginary parts of the coefficients.

    Attributes
    ----------
    trees : tuple of tuple of tuple
        The nodes of each tree, sorted.

    See Also
    --------
    PacketTransform.basis, PacketTransform.best_basis

    Examples
    --------
    >>> from skqwp import Basis
    >>> Basis([(2, 0), (2, 1), (1, 1)]).trees
    (((1, 1), (2, 0), (2, 1)),)
    """

    trees: tuple[tuple[Node, ...], ...]

    def __init__(self, *trees: Iterable[Node]) -> None:
        listed = [list(tree) for tree in trees]
        if not listed or not all(
            np.ndim(node) == 1 and all(map(is_integer, node))
            for tree in listed
            for node in tree
        ):
            raise ValueError(
                "Basis takes a list of nodes, or one for each tree. A node is a tuple "
                "of integers: a level, and then a band for each axis."
            )
        nodes = [sorted(tuple(map(int, node)) for node in tree) for tree in listed]
        object.__setattr__(self, "trees", tuple(map(tuple, nodes)))


def bands_under(plan: Plan, node: Node) -> tuple[slice, ...]:
    """Return the bands of the deepest level that lie under `node`."""
    depth, *bands = node
    counts = plan.at_depth(max(depth, 0)).n_bands
    if not (
        1 <= depth <= plan.depth
        and len(bands) == plan.ndim
        and all(0 <= band < n for band, n in zip(bands, counts, strict=True))
    ):
        raise ValueError(
            f"Node {node} is not in the tree: it needs a level from 1 to {plan.depth} "
            f"and {plan.ndim} band number(s) below 2**level."
        )
    return tuple(
        slice(band * span, (band + 1) * span)
        for band, span in zip(bands, _spans(plan, depth), strict=True)
    )


def to_depths(plan: Plan, basis: Basis) -> Array:
    """Return the depth map of `basis`, checked against the tree of `plan`."""
    most = max(plan.n_trees, 2 if plan.kind == "qwp" else 1)
    if len(basis.trees) not in (1, most):
        raise ValueError(
            f"The basis has {len(basis.trees)} trees, but kind={plan.kind!r} with "
            f"ndim={plan.ndim} has {most}. Give one node list, or one for each tree."
        )
    depths = np.zeros((len(basis.trees), *plan.n_bands), int)
    covers = np.zeros_like(depths)
    for tree, nodes in enumerate(basis.trees):
        for node in nodes:
            bands = bands_under(plan, node)
            depths[tree][bands] = node[0]
            covers[tree][bands] += 1
    if (covers != 1).any():
        where = np.argwhere(covers != 1)[0].tolist()
        raise ValueError(
            f"A basis must cover each frequency once, but band {tuple(where[1:])} of "
            f"level {plan.depth} is covered {covers[tuple(where)]} times. Add or "
            "remove nodes."
        )
    return depths


def to_basis(plan: Plan, depths: Array) -> Basis:
    """Return the nodes of one depth map."""
    trees: list[list[Node]] = [[] for _ in depths]
    for depth in range(1, plan.depth + 1):
        corners = depths[tuple(np.s_[::span] for span in (1, *_spans(plan, depth)))]
        for tree, *bands in np.argwhere(corners == depth).tolist():
            trees[tree].append((depth, *bands))
    return Basis(*trees)


def level_depths(plan: Plan, depth: int | None = None) -> Array:
    """Return the depth map of all bands of one level, by default the deepest."""
    return np.full((1, *plan.n_bands), plan.depth if depth is None else depth)


def wavelet_depths(plan: Plan) -> Array:
    """Return the depth map that splits only the lowest band of each level."""
    depths = level_depths(plan, 1)
    for depth in range(1, plan.depth):
        depths[0][bands_under(plan, (depth,) + (0,) * plan.ndim)] = depth + 1
    return depths


FIXED_BASES = {"level": level_depths, "wavelet": wavelet_depths}


def decompose(plan: Plan, x: Array, depths: Array) -> Array:
    """Return the coefficients of `x` in a basis, in the shape ``plan.coef_shape``."""

    def part(depth: int) -> Array:
        level = plan.at_depth(depth)
        return _select(plan, relayout(level.forward(x), plan, level), depths == depth)

    return reduce(np.add, map(part, np.unique(depths).tolist()))


def reconstruct(plan: Plan, z: Array, depths: Array) -> Array:
    """Undo `decompose`."""

    def part(depth: int) -> Array:
        level = plan.at_depth(depth)
        return level.inverse(relayout(_select(plan, z, depths == depth), level, plan))

    return reduce(np.add, map(part, np.unique(depths).tolist()))


def split(plan: Plan, z: Array, basis: Basis) -> list[Array]:
    """Return a copy of each node's coefficients, tree after tree."""
    trees = tree_nodes(plan, basis)
    if plan.has_trees:
        parts = list(np.moveaxis(z, -len(plan.coef_shape), 0))
    else:
        parts = [z] if len(trees) == 1 else [z.real, z.imag]
    positions = (slice(None),) * plan.ndim
    pieces = []
    for part, nodes in zip(parts, trees, strict=True):
        used = {node[0] for node in nodes}
        levels = {depth: relayout(part, plan.at_depth(depth), plan) for depth in used}
        for depth, *bands in nodes:
            index: Index = (..., *bands, *positions)
            pieces.append(levels[depth][index].copy())
    return pieces


def tree_nodes(plan: Plan, basis: Basis) -> tuple[tuple[Node, ...], ...]:
    """Return the nodes of each tree, where one list may stand for all of them."""
    return basis.trees * plan.n_trees if len(basis.trees) == 1 else basis.trees


def relayout(z: Array, new: Plan, old: Plan) -> Array:
    """Rearrange coefficients shaped for `old` as `new`, each node in its place."""
    if new.levels == old.levels:
        return z
    # Side by side, the bands of any level form one mosaic of the sample's shape.
    apart = range(-2 * old.ndim, 0)
    paired = [*apart[::2], *apart[1::2]]
    sides = chain(*zip(new.n_bands, new.band_shape, strict=True))
    mosaic = np.moveaxis(z, apart, paired).reshape(*z.shape[: apart[0]], *sides)
    return np.moveaxis(mosaic, paired, apart)


def _spans(plan: Plan, depth: int) -> Shape:
    """Count the deepest bands under a node of level `depth`, along each axis."""
    return tuple(2 ** max(0, level - depth) for level in plan.levels)


def _select(plan: Plan, z: Array, chosen: Array) -> Array:
    """Zero the coefficients of the bands that are not `chosen` in a depth map."""
    if chosen.all():
        return z
    chosen = chosen.reshape(chosen.shape + (1,) * plan.ndim)
    if plan.has_trees:
        return z * chosen
    parts = np.moveaxis(chosen, -1 - 2 * plan.ndim, 0)
    if len(parts) == 1:
        return z * parts[0]
    return z.real * parts[0] + 1j * (z.imag * parts[1])
