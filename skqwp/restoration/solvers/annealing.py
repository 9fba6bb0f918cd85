"""Inpainting and deblurring: Bregman iteration around any priors.

Each step pulls the estimate towards the data, and then denoises it as if it held noise
of a level that falls from step to step, so strong structure settles first.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import ndimage

from skqwp._typing import Array
from skqwp.restoration.dimensions import axes, dimension
from skqwp.restoration.fill import smooth_fill
from skqwp.restoration.noise.model import Estimator, Noise
from skqwp.restoration.operators.base import Damage, Operator
from skqwp.restoration.priors.base import Prior
from skqwp.restoration.progress import progress
from skqwp.restoration.tiling.windows import Layout, Window
from skqwp.restoration.units import Units, deviation, per_channel

# These constants come from coarse searches, like those of `dimensions`.

# The assumed noise starts at this multiple of the data's deviation. It starts lower
# when the data step amplifies noise, since that noise would stay.
FIRST_SIGMA, FIRST_ILL_POSED_SIGMA = 4.0, 1.5
# The weight of the prior is a multiple of the ratio of real to assumed noise variance.
# That multiple grows from the first of these to their sum with the noise that the data
# step lets in, which is judged at the third. The line runs through the best multiples
# for Gaussian, box and motion blur, and for none.
LEAST_TRUST, MORE_TRUST, USUAL_TRUST = 0.17, 0.75, 0.4
MEMORY = 0.9  # of the Bregman variable; below 1 it settles although the priors change
# Holes fill slowly, so momentum grows with the distance from known values: its limit,
# and the distance at which it is half of that.
MOMENTUM, MOMENTUM_DISTANCE = 0.75, 1.5
AVERAGED_FRACTION = 0.3  # of the steps, the last ones, whose mean is the result
CLOSING_VARIANCE = 0.8  # over the peak of the noise that the data step lets in
# A last data step, at this fraction of the last σ, returns what the data is sure of.
FINAL_SIGMA = 0.2


class Calibration(NamedTuple):
    units: Units
    noise: Array  # each channel's σ in those units
    scarcity: Array  # 1, or more when most values are missing


@dataclass(frozen=True)
class Annealing:
    """Needs no weights: they follow from the data's deviation, damage and noise."""

    fills_gaps: ClassVar[bool] = True
    layout: Layout
    estimator: Estimator
    damage: Damage
    priors: Sequence[Prior]  # one for each step
    closing: Sequence[Prior]  # slower ones, for a few more steps on inexact data
    interpolator: Prior  # for the gaps in exact data

    def calibrate(self, x: Array, *, tiled: bool) -> Calibration:
        units, dtype = Units.of(x, deviation(x)), dimension(x).dtype
        noise = per_channel(self.estimator(x).sigma(), x) / units.scale
        missing = np.isnan(x).mean((1, *axes(x)), keepdims=True)
        scarcity = np.sqrt(0.5 / (1 - missing.clip(0.5, 0.95)))
        return Calibration(units, noise.astype(dtype), scarcity.astype(dtype))

    def restore(self, x: Array, window: Window, calibration: Calibration) -> Array:
        (units, noise, scarcity), seams = calibration, self.layout.seams
        known = ~np.isnan(x) & window.mask(seams)
        start = smooth_fill(units.scaled(x)).astype(noise.dtype)
        operator = self.damage(start, known, noise)
        noise, exact = operator.noise, not operator.noise.any()
        if exact and known[window.core].all():
            return x
        last = np.hypot(
            dimension(x).last_sigma * scarcity, noise.mean(1, keepdims=True)
        )
        let_in = operator.noise_fraction(USUAL_TRUST * (noise / last) ** 2)
        trust = LEAST_TRUST + MORE_TRUST * let_in
        v, b = self._anneal(operator, units, trust * noise**2, last)
        if exact:
            gaps = Noise.white(last * ~known, window.inside(seams))
            u = self.interpolator.denoise(np.where(known, start, v), gaps)
            return np.where(known, x, units.unscaled(u))
        weight = trust * (noise / last) ** 2
        sigma = last * np.sqrt(CLOSING_VARIANCE / trust.mean(1, keepdims=True))
        for prior in self.closing:
            u = operator.pull(v - b, weight) + b
            v = prior.denoise(units.rotated(u), Noise.white(sigma), units.rotated(v))
            v = units.unrotated(v)
            b = u - v
        return units.unscaled(operator.pull(v, weight / FINAL_SIGMA**2))

    def _anneal(
        self, operator: Operator, units: Units, variance: Array, last: Array
    ) -> tuple[Array, Array]:
        """Return the estimate and the Bregman variable after a step with each prior."""
        first = FIRST_ILL_POSED_SIGMA if operator.ill_posed else FIRST_SIGMA
        sigmas = np.geomspace(np.maximum(first, last), last, len(self.priors))
        n_averaged = max(1, round(AVERAGED_FRACTION * len(sigmas)))
        v = previous = operator.data
        b, total = np.zeros_like(v), np.zeros_like(v)
        distance = _distance(operator.known).astype(v.dtype)
        fade = cache(lambda reach: 1 / (1 + (distance / reach) ** 4))
        momentum = MOMENTUM * distance / (distance + MOMENTUM_DISTANCE)
        momentum *= not operator.ill_posed  # it would let noise in
        for step, sigma in enumerate(progress(sigmas.astype(v.dtype))):
            prior, guess = self.priors[step], v + momentum * (v - previous) - b
            u = operator.pull(guess, variance / sigma**2) + b
            noisy = units.rotated(u)
            change = units.unrotated(prior.denoise(noisy, Noise.white(sigma)) - noisy)
            change *= fade(prior.reach)
            previous, v, b = v, u + change, -MEMORY * change
            if step >= len(sigmas) - n_averaged:
                total += v
        return total / n_averaged, b


def _distance(known: Array) -> Array:
    """Each place's distance to the nearest at which a channel is known."""
    gaps = known.sum(axis=1) == 0
    return np.stack([ndimage.distance_transform_edt(gap) for gap in gaps])[:, None]
