"""The best-basis search of Coifman and Wickerhauser."""

from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
from scipy.special import entr

from skqwp._utils.arrays import Array
from skqwp.packets.plan import Plan

COSTS = ("entropy", "l1")
Cost = Literal["entropy", "l1"] | Callable[[Array], Any]


def node_costs(
    plan: Plan, x: Array, cost: Cost, *, split_parts: bool = False
) -> list[Array]:
    """Return the nodes' costs as ``(..., trees, *bands)``, for each level from 1.

    `split_parts` treats the real and imaginary parts of a signal's coefficients as
    two trees.
    """
    ndim = plan.ndim
    costs = []
    for depth in range(1, plan.depth + 1):
        z = plan.at_depth(depth).forward(x)
        if split_parts:
            z = np.stack([z.real, z.imag], axis=-3)
        elif not plan.has_trees:
            z = np.expand_dims(z, -1 - 2 * ndim)
        costs.append(_cost_of_bands(z, ndim, cost))
    return costs


def _cost_of_bands(z: Array, ndim: int, cost: Cost) -> Array:
    positions = tuple(range(-ndim, 0))
    if callable(cost):
        nodes = z.reshape(-1, *z.shape[-ndim:])
        values = np.array([np.sum(cost(node)) for node in nodes])
        if values.dtype.kind not in "biuf" or not np.isfinite(values).all():
            raise ValueError(
                "cost must return finite real numbers. Coefficients may be zero, and "
                "complex: take abs() of them first."
            )
        return values.astype(float).reshape(z.shape[:-ndim])
    modulus = abs(z).astype(float, copy=False)
    if cost == "l1":
        return modulus.sum(positions)
    # A tree has the same energy at every level, so the entropy of these fractions
    # is a sum over the nodes.
    energy = np.square(modulus, out=modulus)
    total = energy.sum(tuple(range(-2 * ndim, 0)), keepdims=True)
    energy /= np.where(total > 0, total, 1)
    return entr(energy, out=energy).sum(positions)


def best_depths(costs: Sequence[Array], ndim: int) -> Array:
    """Return the depth map of least total cost. A tie goes to the shallower node."""
    best, child_axes = costs[-1], tuple(range(1 - 2 * ndim, 0, 2))
    depths = np.full(best.shape, len(costs))
    for depth in range(len(costs) - 1, 0, -1):
        own = costs[depth - 1]
        children = _by_parent(best, own, ndim).sum(child_axes)
        keep = np.expand_dims(own <= children, child_axes)
        np.copyto(_by_parent(depths, own, ndim), depth, where=keep)
        best = np.minimum(own, children)
    return depths


def _by_parent(cells: Array, parents: Array, ndim: int) -> Array:
    """View `cells` with each band axis split into (parent, descendant)."""
    shape = list(cells.shape[:-ndim])
    for total, count in zip(cells.shape[-ndim:], parents.shape[-ndim:], strict=True):
        shape += [count, total // count]
    return cells.reshape(shape)
