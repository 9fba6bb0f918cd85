"""The stages of the loop: how its weight, its σ and its denoiser change in each.

A step whose denoiser is told of noise σ has the weight ``λ·(noise / σ)²``, where
`noise` is that of the data. Each σ is over the data's deviation. The constants come
from coarse searches.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy import ndimage

from skqwp._utils.batch import axes, n_axes
from skqwp._utils.typing import Array
from skqwp.restoration.denoisers.base import Denoiser
from skqwp.restoration.noise.model import Noise
from skqwp.restoration.solvers.denoising import remove_noise
from skqwp.restoration.solvers.loop import Stage, Step
from skqwp.restoration.solvers.problem import Problem
from skqwp.restoration.units import Units

# Under Bregman iteration, λ grows with the noise that the data step lets in. This line
# runs through the best values for Gaussian, box and motion blur, and for none.
LEAST_LAMBDA = 0.17
LAMBDA_SLOPE = 0.75
USUAL_LAMBDA = 0.4  # The noise that is let in is judged at this λ.
# After the annealing, λ also grows this fast with the noise variance.
LAMBDA_GROWTH = 4

FIRST_SIGMA = 4  # The annealing starts with this σ.
MOMENTUM_DISTANCE = 1.5  # This far from known values, the momentum is half its limit.

SPLITTING_LAMBDA = 0.21
SPLITTING_SIGMA = 1.8  # The denoiser's last σ, over the problem's.
SPLITTING_DECAY = 4  # The denoiser's first σ over its last.
SPLITTING_MOMENTUM = 0.65

REFINEMENT_SIGMA = 1.2  # The σ that sets the weight, over the problem's last.
REFINEMENT_VARIANCE = 0.55  # The variance removed, over the most that a data step adds.

DATA_STEP_SIGMA = 0.2  # The σ that sets the weight, over that of the refinement.
BOUNDED_STEPS = 20

DENSITY_VALUES = 81  # The fraction that is known is measured over this many values.
LEAST_DENSITY = 0.1


@dataclass(frozen=True)
class Annealing:
    """Many quick steps with a falling σ, so that strong structure settles first."""

    denoisers: Sequence[Denoiser]
    shared_sigma: float = FIRST_SIGMA  # the first, where gaps have another channel
    most_sigma: float = FIRST_SIGMA
    memory: float = 0.9  # Below 1, the loop settles although the denoisers change.
    relaxation: float = 1
    momentum: float = 0.75  # It acts far from known values, since holes fill slowly.
    averaged: float = 0.3  # the fraction of the steps whose mean is the result
    separate: bool = False  # whether channels that have the same gaps go alone

    def stage(self, problem: Problem, v: Array) -> Stage:
        units, shared = problem.calibration.units, problem.calibration.shared
        first = (1 - shared) * FIRST_SIGMA + shared * self.shared_sigma
        first = np.maximum(np.minimum(first, self.most_sigma), problem.last_sigma)
        sigmas = np.geomspace(first, problem.last_sigma, len(self.denoisers))
        if self.separate:
            # Mixing channels blurs their own patterns, and pays only across gaps.
            mixed = shared.reshape(-1, 1, 1) > 0.5
            rotation = np.where(mixed, units.rotation, np.eye(v.shape[1]))
            units = units._replace(rotation=rotation)

        distance = _distance(problem.operator.known).astype(v.dtype)
        # Packets ring if they fill a gap from too far away.
        fade = cache(lambda reach: 1 / (1 + (distance / reach) ** 4))
        variance = _bregman_lambda(problem) * problem.operator.noise**2
        momentum = self.momentum * distance / (distance + MOMENTUM_DISTANCE)
        steps = []
        for denoiser, sigma in zip(self.denoisers, sigmas.astype(v.dtype), strict=True):
            denoise = partial(
                denoise_components,
                denoiser,
                units,
                Noise.white(sigma),
                fade(denoiser.reach),
            )
            steps.append(Step(variance / sigma**2, denoise, momentum))
        return Stage(
            steps,
            memory=self.memory,
            relaxation=self.relaxation,
            n_averaged=max(1, round(self.averaged * len(steps))),
        )


@dataclass(frozen=True)
class Splitting:
    """A few steps of half-quadratic splitting, for a strong and slow denoiser."""

    denoisers: Sequence[Denoiser]

    def stage(self, problem: Problem, v: Array) -> Stage:
        variance = _grown(SPLITTING_LAMBDA, problem) * problem.operator.noise**2
        factors = np.geomspace(SPLITTING_DECAY, 1, len(self.denoisers)).tolist()
        steps: list[Step] = []
        for denoiser, factor in zip(self.denoisers, factors, strict=True):
            sigma = factor * SPLITTING_SIGMA * problem.last_sigma
            denoise = partial(
                denoise_components,
                denoiser,
                problem.calibration.units,
                Noise.white(sigma),
                1,
            )
            # The first step's move is a change of denoiser, and no trend to follow.
            momentum = SPLITTING_MOMENTUM if len(steps) > 1 else 0
            steps.append(Step(variance / sigma**2, denoise, momentum))
        return Stage(steps)


@dataclass(frozen=True)
class Refinement:
    """Bregman steps in which each estimate guides the next, which builds up texture."""

    denoisers: Sequence[Denoiser]
    kept: float = 0  # the weight in the result of the estimate before
    kept_if_noisy: float = 0  # more of it, since many steps let strong noise back in

    def stage(self, problem: Problem, v: Array) -> Stage:
        lam = _grown(_bregman_lambda(problem), problem).mean(axis=1, keepdims=True)
        sigma = (
            REFINEMENT_SIGMA * problem.last_sigma * np.sqrt(REFINEMENT_VARIANCE / lam)
        )
        weight, units = _refinement_weight(problem), problem.calibration.units
        steps = [
            Step(
                weight,
                partial(denoise_components, denoiser, units, Noise.white(sigma), 1),
            )
            for denoiser in self.denoisers
        ]
        noise = problem.operator.noise.mean(axis=1, keepdims=True) / problem.last_sigma
        return Stage(steps, memory=1, kept=self.kept + self.kept_if_noisy * noise)


@dataclass(frozen=True)
class DataStep:
    """Gives back the detail that the data is sure of, and a denoiser has removed."""

    def stage(self, problem: Problem, v: Array) -> Stage:
        weight = _refinement_weight(problem) / DATA_STEP_SIGMA**2
        if not problem.bounds:
            return Stage([Step(weight, lambda u, _: u)])
        # Merely clipping the step's ringing would add to the flux. So ADMM solves it
        # within the bounds, with the pull towards `v` in the place of the denoiser.
        penalty = np.sqrt(weight)
        step = Step(
            penalty, lambda u, _: (weight * v + penalty * u) / (weight + penalty)
        )
        return Stage([step] * BOUNDED_STEPS, memory=1)


@dataclass(frozen=True)
class Cleaning:
    """Gives the estimate the data's noise back, and removes it by the whole model."""

    denoisers: Sequence[Denoiser]

    def stage(self, problem: Problem, v: Array) -> Stage:
        exact = problem.operator.noise == 0
        if exact.all():
            return Stage([])
        units, noise_units, model, *_ = problem.calibration

        def denoise(denoiser: Denoiser, u: Array, pilot: Array) -> Array:
            x = units.unscaled(u)
            x = remove_noise(x, problem.window, noise_units, model, denoiser)
            return np.where(exact, pilot, units.scaled(x).astype(v.dtype))

        side = round(DENSITY_VALUES ** (1 / n_axes(v)))
        known, inside = (
            ndimage.uniform_filter(mask.astype(v.dtype), side, axes=axes(v))
            for mask in np.broadcast_arrays(problem.operator.known, problem.inside)
        )
        density = (known / inside.clip(LEAST_DENSITY)).clip(LEAST_DENSITY)
        weight = 0 * problem.operator.noise
        steps = [Step(weight, partial(denoise, d)) for d in self.denoisers]
        # Where few values are known, they are weighted to hold the noise of all.
        return Stage(steps, relaxation=density**-0.5)


def denoise_components(
    denoiser: Denoiser,
    units: Units,
    noise: Noise,
    gain: Array | float,
    u: Array,
    pilot: Array,
) -> Array:
    """Add `gain` times what a denoiser changes in the decorrelated channels."""
    noisy = units.rotated(u)
    clean = denoiser.denoise(noisy, noise, units.rotated(pilot))
    return u + gain * units.unrotated(clean - noisy)


def _bregman_lambda(problem: Problem) -> Array:
    weight = USUAL_LAMBDA * (problem.operator.noise / problem.last_sigma) ** 2
    return LEAST_LAMBDA + LAMBDA_SLOPE * problem.operator.noise_fraction(weight)


def _grown(lam: Array | float, problem: Problem) -> Array:
    return np.minimum(lam * (1 + LAMBDA_GROWTH * problem.operator.noise**2), 1)


def _refinement_weight(problem: Problem) -> Array:
    sigma = REFINEMENT_SIGMA * problem.last_sigma
    return (
        _grown(_bregman_lambda(problem), problem)
        * (problem.operator.noise / sigma) ** 2
    )


def _distance(known: Array) -> Array:
    """Each place's distance to the nearest at which a channel is known."""
    gaps = known.sum(axis=1) == 0
    return np.stack([ndimage.distance_transform_edt(gap) for gap in gaps])[:, None]
