"""One window's inverse problem, and the annealed loop that solves it.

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
from skqwp.restoration.dimensions import Schedule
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
        change_by = (self._separated() if schedule.separate else self).change
        variance = self.trust() * noise**2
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
            previous, v = v, self.bounded(u + change)
            b = schedule.memory * (u - v)
            if step >= len(sigmas) - n_averaged:
                total += v
        return total / n_averaged

    def trust(self) -> Array:
        """Return the multiple in the weight of a prior under Bregman iteration."""
        weight = USUAL_TRUST * (self.operator.noise / self.last) ** 2
        return LEAST_TRUST + MORE_TRUST * self.operator.noise_fraction(weight)

    def change(
        self, prior: Prior, u: Array, sigma: Array, pilot: Array | None = None
    ) -> Array:
        """Return what a prior adds to `u`. It works on decorrelated channels."""
        noisy = self.units.rotated(u)
        pilot = None if pilot is None else self.units.rotated(pilot)
        denoised = prior.denoise(noisy, Noise.white(sigma), pilot)
        return self.units.unrotated(denoised - noisy)

    def bounded(self, v: Array) -> Array:
        return v.clip(*self.bounds) if self.bounds else v

    def _separated(self) -> "Problem":
        """Mixing channels blurs their own patterns, and pays only if they lend."""
        rotation, lends = self.units.rotation, self.lent.reshape(-1, 1, 1) > 0.5
        rotation = np.where(lends, rotation, np.eye(rotation.shape[1]))
        return self._replace(units=self.units._replace(rotation=rotation))


def _distance(known: Array) -> Array:
    """Each place's distance to the nearest at which a channel is known."""
    gaps = known.sum(axis=1) == 0
    return np.stack([ndimage.distance_transform_edt(gap) for gap in gaps])[:, None]
