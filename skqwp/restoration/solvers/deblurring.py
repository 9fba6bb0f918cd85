"""What follows the annealing under a blur: a strong prior, patches, and the data.

The constants come from coarse searches, like those of `dimensions`.
"""

from collections.abc import Sequence

import numpy as np

from skqwp._typing import Array
from skqwp.restoration.dimensions import axes, dimension
from skqwp.restoration.priors.base import Prior
from skqwp.restoration.progress import progress
from skqwp.restoration.solvers.problem import Problem
from skqwp.restoration.solvers.recipes import Recipe

# The trust in any prior grows with the noise's variance by this, up to 1.
TRUST_GROWTH = 4
SPLIT_TRUST = 0.21  # in the strong prior, before that
# Its σ falls by the first of these, to where the annealing ends times the second.
SPLIT_FALL, SPLIT_SIGMA, SPLIT_MOMENTUM = 4, 1.8, 0.65
# The σ of the steps with patches, over where the annealing ends, and the variance that
# they remove, over the peak of the noise that the data step lets in.
PATCH_SIGMA, PATCH_VARIANCE = 1.2, 0.55
# What gaps hide settles slowly: with more than this fraction, those steps are repeated.
MANY_GAPS, GAP_REPEATS = 0.2, 2
# A last data step, at this fraction of their σ, returns what the data is sure of.
FINAL_SIGMA = 0.2
# It keeps to bounds by Bregman iteration, whose weight is this times its own's root.
BOUND_STEPS, BOUND_STIFFNESS, FLUX_STEPS = 20, 1, 5


def deblur(problem: Problem, recipe: Recipe, v: Array, missing: Array) -> Array:
    """Improve the estimate `v`, given the fraction of each sample that is `missing`."""
    trust, sigma = _grown(problem.trust(), problem), PATCH_SIGMA * problem.last
    weight = trust * (problem.operator.noise / sigma) ** 2
    sigma = sigma * np.sqrt(PATCH_VARIANCE / trust.mean(axis=1, keepdims=True))

    def refine(priors: Sequence[Prior], v: Array, b: Array) -> tuple[Array, Array]:
        """Bregman iteration. Each estimate guides the next, which builds up texture."""
        for prior in progress(priors):
            u = problem.operator.pull(v - b, weight) + b
            v = problem.bounded(u + problem.change(prior, u, sigma, pilot=v))
            b = u - v
        return v, b

    unrefined, b = _split(problem, recipe.deblurrers, v)
    v, b = refine(recipe.refiners, unrefined, b)
    if (gappy := missing > MANY_GAPS).any():
        v = np.where(gappy, refine([*recipe.refiners] * GAP_REPEATS, v, b)[0], v)
    v = v + dimension(v).unrefined_weight * (unrefined - v)
    return _pull_within_bounds(problem, v, weight / FINAL_SIGMA**2)


def _grown(trust: Array | float, problem: Problem) -> Array:
    return np.minimum(trust * (1 + TRUST_GROWTH * problem.operator.noise**2), 1)


def _split(problem: Problem, priors: Sequence[Prior], v: Array) -> tuple[Array, Array]:
    """Half-quadratic splitting. Returns the estimate, and what was last removed."""
    noise, last = problem.operator.noise, SPLIT_SIGMA * problem.last
    trust = _grown(SPLIT_TRUST, problem)
    weight, guess = trust * (noise / last) ** 2, v
    factors = np.geomspace(SPLIT_FALL, 1, len(priors)).tolist()
    for step, prior in enumerate(progress(priors)):
        u = problem.operator.pull(guess, weight / factors[step] ** 2)
        change = problem.change(prior, u, factors[step] * last)
        previous, v = v, problem.bounded(u + change)
        guess = v + SPLIT_MOMENTUM * (v - previous) if step else v
    return v, u - v


def _pull_within_bounds(problem: Problem, guess: Array, weight: Array) -> Array:
    """Merely clipping the data step's ringing would add to the flux."""
    v = problem.bounded(problem.operator.pull(guess, weight))
    if not problem.bounds:
        return v
    b, stiffness = np.zeros_like(v), BOUND_STIFFNESS * np.sqrt(weight)
    for _ in range(BOUND_STEPS):
        middle = (weight * guess + stiffness * (v - b)) / (weight + stiffness)
        u = problem.operator.pull(middle, weight + stiffness) + b
        v = problem.bounded(u)
        b = u - v
    return _keep_flux(problem, v)


def _keep_flux(problem: Problem, v: Array) -> Array:
    """Take off what bounds have added: a floor of noise, and then a gain."""
    operator, shift, (low, high) = problem.operator, 0 * problem.last, problem.bounds
    # Data that lies far out of bounds is not meant to be matched.
    beyond = abs(operator.data - problem.bounded(operator.data))
    counted = operator.known & (beyond < 4 * operator.noise)

    def total(x: Array) -> Array:
        return np.sum(counted * x, axes(v), v.dtype, keepdims=True)

    for _ in range(FLUX_STEPS):
        u = problem.bounded(v + shift)
        misfit = total(operator.data - operator.forward(u))
        shift = shift + misfit / total((low < u) & (u < high)).clip(1)
        shift = shift.clip(-operator.noise, operator.noise)
    v, dark = problem.bounded(v + shift), np.where(np.isfinite(low), low, high)
    wanted, found = (total(y - dark) for y in (operator.data, operator.forward(v)))
    gain = np.divide(wanted, found, np.ones_like(found), where=found != 0)
    return problem.bounded(dark + gain.clip(0.9, 1.1) * (v - dark))
