"""Cycle spinning: transforms of shifted copies, whose aliasing averages out."""

from collections.abc import Callable, Sequence
from math import ceil
from typing import NamedTuple

import numpy as np

from skqwp._utils.arrays import Array, Shape
from skqwp.packets.plan import Plan

# Ratios whose multiples spread points evenly: powers of the plastic number in a square,
# and of its counterpart in a cube.
SHIFT_RATIOS = {
    1: (0.75487767,),
    2: (0.75487767, 0.56984029),
    3: (0.81917251, 0.67104361, 0.54970048),
}

SHORT_SIGNAL = 2**13


class Spin(NamedTuple):
    """The transform of a circularly shifted copy."""

    plan: Plan
    shift: Shape

    def forward(self, x: Array) -> Array:
        """Return coefficients as ``(sample, channel, band, *positions)``."""
        shifted = np.roll(x, self.shift, range(2, x.ndim))
        z = _apply(self.plan, self.plan.forward, shifted)
        return z.reshape(*x.shape[:2], -1, *self.plan.band_shape)

    def inverse(self, z: Array) -> Array:
        z = z.reshape(*z.shape[:2], *self.plan.coef_shape)
        x = _apply(self.plan, self.plan.inverse, z)
        return np.roll(x, np.negative(self.shift), range(2, x.ndim))


def _apply(plan: Plan, transform: Callable[[Array], Array], x: Array) -> Array:
    """Rounding depends on the batch, which in single precision would show."""
    if len(x) == 1 or x.real.dtype == np.float64:
        return transform(x)
    if plan.ndim == 1 and x[0].size <= SHORT_SIGNAL:
        # They are too many to go one at a time.
        result = transform(x.astype(np.result_type(x, float)))
        return result.astype("c8" if np.iscomplexobj(result) else "f4")
    return np.array(list(map(transform, x)))


def scale_levels(levels: Shape, fraction: float) -> Shape:
    return tuple(max(1, round(fraction * level)) for level in levels)


def make_spins(plan: Plan, fractions: Sequence[float], step: int) -> list[Spin]:
    """Return a spin at each of the `fractions` of the depth, shifted by the `step`."""
    spins = []
    for index, fraction in enumerate(fractions, step * len(fractions)):
        levels = scale_levels(plan.levels, fraction)
        shift = tuple(
            int(index * ratio % 1 * 2**level)
            for ratio, level in zip(SHIFT_RATIOS[plan.ndim], levels, strict=True)
        )
        # Shallow levels are there for jumps, which short packets serve best.
        order = plan.order if fraction >= 0.5 else 2 * ceil(plan.order / 4)
        spins.append(Spin(Plan(plan.shape, order, levels), shift))
    return spins
