"""Adaptive inpainting and deblurring: Bregman iteration around adaptive shrinkage.

Each step pulls the estimate towards the data, then shrinks it in one transform as if it
held noise of a level that falls from step to step, so strong structure settles first.
Similar patches then finish the job: by kriging if the known values are exact, and
otherwise as the denoiser of a few more steps.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import ndimage

from skqwp._typing import Array, Shape
from skqwp.packets.plan import Plan
from skqwp.restoration.bivariate import shrinkage_step
from skqwp.restoration.colour import mix, unmix
from skqwp.restoration.consistency import Consistency
from skqwp.restoration.damage import Damage
from skqwp.restoration.driver import Track
from skqwp.restoration.fill import smooth_fill
from skqwp.restoration.grouping import Grouping
from skqwp.restoration.kriging import krige
from skqwp.restoration.ridge import blend
from skqwp.restoration.shrinkage import View, make_views
from skqwp.restoration.units import Units, axes, deviation, working_dtype
from skqwp.restoration.windows import Layout, Window

# These constants come from coarse searches on crops of photographs and on generated
# signals. Dictionaries are by number of axes.

ORDERS, DEEPEST, N_ITER = {1: 4, 2: 2}, {1: 8, 2: 5}, {1: 60, 2: 36}
# The views that take turns: a share of the level, and an increase of the order.
CYCLE = ((1, 4), (0.6, 0), (0.8, 2), (0.4, 0))
# The assumed noise starts and ends at these shares of the data's deviation. It ends
# higher under real noise, and when more than half the values are missing.
FIRST_SIGMA, LAST_SIGMA = 4.0, {1: 0.005, 2: 0.08}
FIRST_BLURRED_SIGMA = 1.5  # from higher, the data step amplifies noise that then stays
LEAST_NOISE = 1e-3  # a blur is never inverted exactly
MEMORY = 0.9  # of the Bregman variable; below 1 it settles although the views change
# Holes fill slowly, so momentum grows with the distance from known values: its limit,
# and the distance at which it is half of that.
MOMENTUM, MOMENTUM_DISTANCE = 0.75, 1.5
AVERAGED_SHARE = 0.3  # of the steps, the last ones, whose mean is the result
# A view acts only this far from known values, in its own band widths, or it would ring.
REACH = 0.45
# The groups of the closing steps under blur or noise: small, since there are several.
CLOSING = {
    1: (Grouping(24, 32, 8, 256),) * 2,
    2: (Grouping(9, 32, 7, 8), Grouping(7, 32, 6, 8)) * 3,
}
CLOSING_VARIANCE = 0.8  # over the peak of the noise that the data step lets in
# A last data step, at this share of the last σ, returns what the data is sure of.
FINAL_SIGMA = 0.2


class Scales(NamedTuple):
    units: Units
    noise: Array  # each channel's σ in those units
    last: Array  # the σ that the last step assumes


@dataclass(frozen=True)
class AdaptiveInpainting:
    """Needs no weights: they follow from the data's deviation, blur and noise."""

    has_steps: ClassVar[bool] = True
    layout: Layout
    order: int
    damage: Damage
    n_iter: int

    def calibrate(self, x: Array) -> Scales:
        units = Units.of(smooth_fill(x), deviation(x))
        noise = self.damage.relative_noise(x, units.scale)
        if self.damage.kernel is not None:
            noise = noise.clip(LEAST_NOISE)
        missing = np.isnan(x).mean((1, *axes(x)), keepdims=True)
        scarcity = np.sqrt(0.5 / (1 - missing.clip(0.5, 0.95)))
        last = np.hypot(LAST_SIGMA[x.ndim - 2] * scarcity, noise.mean(1, keepdims=True))
        return Scales(units, *(v.astype(working_dtype(x)) for v in (noise, last)))

    def restore(self, x: Array, window: Window, scales: Scales, track: Track) -> Array:
        (units, noise, last), damage = scales, self.damage
        if damage.keeps_known and not np.isnan(x[window.core]).any():
            return x
        known = damage.known(x, window)
        start = smooth_fill(units.scaled(x)).astype(noise.dtype)
        blur = damage.blur(window.shape, noise.dtype)
        data = Consistency(start, known, blur, noise, last)
        first = FIRST_SIGMA if blur.is_identity else FIRST_BLURRED_SIGMA
        sigmas = np.geomspace(np.maximum(first, last), last, self.n_iter)
        v, b = self._anneal(data, units.rotation, track(sigmas.astype(noise.dtype)))
        if damage.keeps_known:
            u, extent = np.where(known, start, v), damage.extent(window)
            u[extent] = krige(u[extent], known[extent])
            return np.where(known, x, units.unscaled(u))
        variances = CLOSING_VARIANCE * last**2 / data.caution.mean(1, keepdims=True)
        for grouping in CLOSING[x.ndim - 2]:
            u = data.pull(v - b, last) + b
            pair = mix(units.rotation, u), mix(units.rotation, v)
            v = unmix(units.rotation, blend(*pair, variances, grouping))
            b = u - v
        return units.unscaled(data.pull(v, FINAL_SIGMA * last)) / damage.gain

    def _anneal(
        self, data: Consistency, rotation: Array, sigmas: Iterable[Array]
    ) -> tuple[Array, Array]:
        """Return the estimate and the Bregman variable after a step at each σ."""
        v = previous = data.start
        b, total = np.zeros_like(v), np.zeros_like(v)
        n_averaged = max(1, round(AVERAGED_SHARE * self.n_iter))
        distance = _distance(data.known).astype(v.dtype)
        reach = cache(lambda depth: 1 / (1 + (distance / (REACH * 2**depth)) ** 4))
        momentum = MOMENTUM * distance / (distance + MOMENTUM_DISTANCE)
        momentum *= data.blur.is_identity  # under blur it lets noise in
        for step, sigma in enumerate(sigmas):
            view = self._view(v.shape[2:], step)
            u = data.pull(v + momentum * (v - previous) - b, sigma) + b
            change = unmix(rotation, shrinkage_step(mix(rotation, u), sigma, view))
            change *= reach(view.plan.depth)
            previous, v, b = v, u + change, -MEMORY * change
            if step >= self.n_iter - n_averaged:
                total += v
        return total / n_averaged, b

    def _view(self, shape: Shape, step: int) -> View:
        share, increase = CYCLE[step % len(CYCLE)]
        plan = Plan(shape, self.order + increase, self.layout.levels)
        return make_views(plan, [share], step)[0]


def _distance(known: Array) -> Array:
    """Each place's distance to the nearest at which a channel is known."""
    gaps = known.sum(axis=1) == 0
    return np.stack([ndimage.distance_transform_edt(gap) for gap in gaps])[:, None]
