"""Shrinkage of each coefficient by its neighbours, averaged over several levels.

A pass improves an estimate p of the clean data from the noisy data z. In each of a few
transforms it moves every coefficient by ``a·p + b·(z − p)``, where a gain function
gives a and b from the energies around it. The first pass starts from p = z.
"""

from collections.abc import Sequence
from math import ceil
from typing import NamedTuple

import numpy as np

from skqwp._blocks import blocks, thread_map
from skqwp._typing import Array, Shape
from skqwp.packets.parameters import max_level
from skqwp.packets.plan import Plan
from skqwp.restoration.context import Context, describe
from skqwp.restoration.gain import Gain
from skqwp.restoration.neighbours import get_bands, local_mean

# Beyond this energy over the noise's, shrinkage fades as a Wiener filter's does. So a
# strong coefficient is kept, however far it lies outside the training data.
STRONG = 10.0
# Coefficients a block, so that the gain function's layers stay in cache.
BLOCK_SIZE = 8192


class View(NamedTuple):
    """The transform of a circularly shifted copy; shifts average out its aliasing."""

    plan: Plan
    shift: Shape

    def forward(self, x: Array) -> Array:
        """Return coefficients as ``(sample, channel, band, *positions)``."""
        z = self.plan.forward(np.roll(x, self.shift, range(2, x.ndim)))
        return z.reshape(*x.shape[:2], -1, *self.plan.band_shape)

    def inverse(self, z: Array) -> Array:
        x = self.plan.inverse(z.reshape(*z.shape[:2], *self.plan.coef_shape))
        return np.roll(x, np.negative(self.shift), range(2, x.ndim))


def deep_levels(shape: Shape, deepest: int) -> Shape:
    """Return the default levels of the adaptive methods, which also use those above."""
    spare = 2 if len(shape) == 1 else 1  # so that a band keeps several coefficients
    return tuple(min(deepest, max(1, max_level(n) - spare)) for n in shape)


def make_views(plan: Plan, shares: Sequence[float], step: int) -> list[View]:
    """Return a view at each of the `shares` of the plan's depth.

    Shifts follow a low-discrepancy sequence, and differ with each `step`.
    """
    views = []
    for index, share in enumerate(shares, step * len(shares)):
        levels = tuple(max(1, round(share * level)) for level in plan.levels)
        shift = tuple(
            int(index * ratio % 1 * 2**level)
            # The powers of the plastic number, which spread points evenly in a square.
            for ratio, level in zip((0.75487767, 0.56984029), levels, strict=False)
        )
        # Shallow views are there for jumps, which short packets serve best.
        order = plan.order if share >= 0.5 else 2 * ceil(plan.order / 4)
        views.append(View(Plan(plan.shape, order, levels), shift))
    return views


def shrink(
    x: Array, pilot: Array | None, noise: Array, views: Sequence[View], gain: Gain
) -> Array:
    """Return one pass's estimate of the clean `x`, from the last one's if any.

    `noise` is a noise spectrum, as in `band_variances`.
    """

    def change(view: View) -> Array:
        context, directions = examine(view, x, pilot, noise)
        for block in blocks(directions[0].shape, BLOCK_SIZE):
            weights = gain.layers(*context.inputs(block))[-1]
            first, *others = (direction[block] for direction in directions)
            first *= weights[:, :, 0].reshape(first.shape)
            for other in others:
                first += other * weights[:, :, 1].reshape(first.shape)
        return view.inverse(directions[0])

    changes = thread_map(change, views)
    return (x if pilot is None else pilot) + sum(changes) / len(changes)


def examine(
    view: View, x: Array, pilot: Array | None, noise: Array
) -> tuple[Context, list[Array]]:
    """Return the gain function's inputs, and the coefficients its outputs weigh."""
    plan = view.plan
    precision = (1 / band_variances(noise, plan)).astype(x.dtype)
    lowest = get_bands(plan.n_bands).lowest
    z = view.forward(x)
    p = z if pilot is None else view.forward(pilot)
    directions, extras = [p], []
    energy = _energy(p, precision)
    energy[:, :, lowest] = 0  # or the local brightness would steer the shrinkage
    if pilot is not None:
        noisy = _energy(z, precision)
        noisy[:, :, lowest] = 0
        z -= p
        residual = _energy(z, precision)
        extras = [noisy, local_mean(noisy, plan.ndim), residual]
        directions.append(z)
    context = describe(plan, energy, extras)
    p *= STRONG / np.maximum(energy, STRONG)
    p[:, :, lowest] = 0
    return context, [d.reshape(*d.shape[:3], -1) for d in directions]


def _energy(z: Array, precision: Array) -> Array:
    energy = np.abs(z)
    energy *= energy
    energy *= precision
    return energy.astype(np.float32, copy=False)


def band_variances(noise: Array, plan: Plan) -> Array:
    """Return the noise variance of each band, to broadcast against a view's output.

    `noise` is ``(sample, channel, *bands)``: the power of the noise in the bands of any
    one level, scaled so that white noise has σ² in each. One band stands for white.
    """
    for axis, count in enumerate(plan.n_bands, 2):
        if noise.shape[axis] <= count:
            noise = noise.repeat(count // noise.shape[axis], axis)
        else:
            split = (*noise.shape[:axis], count, -1, *noise.shape[axis + 1 :])
            noise = noise.reshape(split).mean(axis + 1)
    variances = np.tile(noise.reshape(*noise.shape[:2], -1), plan.ndim)  # for each tree
    return plan.noise_gain * variances.reshape(variances.shape + (1,) * plan.ndim)
