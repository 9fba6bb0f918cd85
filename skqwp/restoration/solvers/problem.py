"""One window's inverse problem, and the iterations that solve it.

Each step pulls the estimate towards the data, and then denoises it as if it held noise
of a level that falls from step to step, so strong structure settles first. The
constants come from coarse searches, like those of `dimensions`.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from skqwp._typing import Array
from skqwp.restoration.dimensions import Schedule, axes
from skqwp.restoration.noise.model import Noise
from skqwp.restoration.operators.base import Operator
from skqwp.restoration.priors.base import Prior
from skqwp.restoration.progress import progress
from skqwp.restoration.units import Units

# The assumed noise starts no higher than this when the data step amplifies noise, since
# that noise would stay.
FIRST_ILL_POSED_SIGMA = 1.5
# The weight of the prior is a multiple of the ratio of real to assumed noise variance.
# That multiple grows from the first of these to their sum with the noise that the data
# step lets in, which is judged at the third. The line runs through the best multiples
# for Gaussian, box and motion blur, and for none.
LEAST_TRUST, MORE_TRUST, USUAL_TRUST = 0.17, 0.75, 0.4
MOMENTUM_DISTANCE = 1.5  # from known values, at which the momentum is half its limit
# The multiple in `split`, which grows with the noise's variance by the second, up to 1.
SPLIT_TRUST, SPLIT_GROWTH = 0.21, 4
# Its σ falls by the first of these, to where the annealing ends times the second.
SPLIT_FALL, SPLIT_SIGMA, SPLIT_MOMENTUM = 6, 1.2, 0.35
# A last data step, at this fraction of the last σ, returns what the data is sure of.
FINAL_SIGMA = 0.2
# It keeps to bounds by Bregman iteration, whose weight is this times its own's root.
BOUND_STEPS, BOUND_STIFFNESS, FLUX_STEPS = 20, 1, 5


class Problem(NamedTuple):
    """All is in `units.scaled`, in which the data has a deviation of 1."""

    operator: Operator
    units: Units
    lent: Array  # the fraction of the gaps in which another channel is known
    last: Array  # the σ that the annealing ends at
    bounds: tuple[Array, ...]  # low and high, or none

    def anneal(self, priors: Sequence[Prior], schedule: Schedule) -> Array:
        """Bregman iteration from the data itself, which suits many quick steps."""
        operator, noise, lent = self.operator, self.operator.noise, self.lent
        first = (1 - lent) * schedule.first_sigma + lent * schedule.lent_sigma
        change_by = (self._separated() if schedule.separate else self)._change
        let_in = operator.noise_fraction(USUAL_TRUST * (noise / self.last) ** 2)
        variance = (LEAST_TRUST + MORE_TRUST * let_in) * noise**2
        v = previous = operator.data
        distance = _distance(operator.known).astype(v.dtype)
        fade = cache(lambda reach: 1 / (1 + (distance / reach) ** 4))
        momentum = schedule.momentum * distance / (distance + MOMENTUM_DISTANCE)
        if operator.ill_posed:  # momentum would let noise in
            first, momentum = np.minimum(first, FIRST_ILL_POSED_SIGMA), 0 * momentum
        sigmas = np.geomspace(np.maximum(first, self.last), self.last, len(priors))
        n_averaged = max(1, round(schedule.averaged * len(sigmas)))
        b, total = np.zeros_like(v), np.zeros_like(v)
        for step, sigma in enumerate(progress(sigmas.astype(v.dtype))):
            prior, guess = priors[step], v + momentum * (v - previous) - b
            pulled = operator.pull(guess, variance / sigma**2)
            u = v + schedule.relaxation * (pulled - v) + b
            change = change_by(prior, u, sigma) * fade(prior.reach)
            previous, v = v, self._bounded(u + change)
            b = schedule.memory * (u - v)
            if step >= len(sigmas) - n_averaged:
                total += v
        return total / n_averaged

    def split(self, priors: Sequence[Prior], v: Array) -> Array:
        """Half-quadratic splitting from `v`, for a few steps of a strong prior."""
        noise, last = self.operator.noise, SPLIT_SIGMA * self.last
        trust = np.minimum(SPLIT_TRUST * (1 + SPLIT_GROWTH * noise**2), 1)
        weight, guess = trust * (noise / last) ** 2, v
        factors = np.geomspace(SPLIT_FALL, 1, len(priors)).tolist()
        for step, prior in enumerate(progress(priors)):
            u = self.operator.pull(guess, weight / factors[step] ** 2)
            change = self._change(prior, u, factors[step] * last)
            previous, v = v, self._bounded(u + change)
            guess = v + SPLIT_MOMENTUM * (v - previous) if step else v
        return self._pull_within_bounds(v, weight / FINAL_SIGMA**2)

    def _pull_within_bounds(self, guess: Array, weight: Array) -> Array:
        """Merely clipping the data step's ringing would add to the flux."""
        v = self._bounded(self.operator.pull(guess, weight))
        b, stiffness = np.zeros_like(v), BOUND_STIFFNESS * np.sqrt(weight)
        for _ in range(BOUND_STEPS if self.bounds else 0):
            middle = (weight * guess + stiffness * (v - b)) / (weight + stiffness)
            u = self.operator.pull(middle, weight + stiffness) + b
            v = self._bounded(u)
            b = u - v
        return self._keep_flux(v) if self.bounds else v

    def _keep_flux(self, v: Array) -> Array:
        """Take off what bounds have added: a floor of noise, and then a gain."""
        operator, shift, (low, high) = self.operator, 0 * self.last, self.bounds
        # Data that lies far out of bounds is not meant to be matched.
        beyond = abs(operator.data - self._bounded(operator.data))
        counted = operator.known & (beyond < 4 * operator.noise)

        def total(x: Array) -> Array:
            return np.sum(counted * x, axes(v), v.dtype, keepdims=True)

        for _ in range(FLUX_STEPS):
            u = self._bounded(v + shift)
            misfit = total(operator.data - operator.forward(u))
            shift = shift + misfit / total((low < u) & (u < high)).clip(1)
            shift = shift.clip(-operator.noise, operator.noise)
        v, dark = self._bounded(v + shift), np.where(np.isfinite(low), low, high)
        wanted, found = (total(y - dark) for y in (operator.data, operator.forward(v)))
        gain = np.divide(wanted, found, np.ones_like(found), where=found != 0)
        return self._bounded(dark + gain.clip(0.9, 1.1) * (v - dark))

    def _separated(self) -> "Problem":
        """Mixing channels blurs their own patterns, and pays only if they lend."""
        rotation, lends = self.units.rotation, self.lent.reshape(-1, 1, 1) > 0.5
        rotation = np.where(lends, rotation, np.eye(rotation.shape[1]))
        return self._replace(units=self.units._replace(rotation=rotation))

    def _change(self, prior: Prior, u: Array, sigma: Array) -> Array:
        """Return what a prior adds to `u`. It works on decorrelated channels."""
        noisy = self.units.rotated(u)
        return self.units.unrotated(prior.denoise(noisy, Noise.white(sigma)) - noisy)

    def _bounded(self, v: Array) -> Array:
        return v.clip(*self.bounds) if self.bounds else v


def _distance(known: Array) -> Array:
    """Each place's distance to the nearest at which a channel is known."""
    gaps = known.sum(axis=1) == 0
    return np.stack([ndimage.distance_transform_edt(gap) for gap in gaps])[:, None]
