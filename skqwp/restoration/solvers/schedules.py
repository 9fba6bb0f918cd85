"""The stages of the loop: how its weight, its σ and its denoiser change in each.

A step whose denoiser is told of noise σ has the weight ``λ·(noise / σ)²``, where
`noise` is that of the data. Each σ is over the data's deviation. The constants come
from coarse searches.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy import ndimage

from skqwp._utils.arrays import Array, axes, mix, n_axes
from skqwp.networks.signals import N_BANDS
from skqwp.restoration.denoisers.base import Denoiser
from skqwp.restoration.denoisers.checked import Checked
from skqwp.restoration.noise.model import Noise
from skqwp.restoration.operators.blur import frequency_response
from skqwp.restoration.operators.clipping import Clipping
from skqwp.restoration.solvers.denoising import remove_noise
from skqwp.restoration.solvers.loop import Problem, Stage, Step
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

SPLITTING_FIRST = 1.5  # The σ of the error that splitting assumes in its first step.
SPLITTING_LAST = 5  # The same in its last step, as a multiple of the noise's σ.
SPLITTING_MOMENTUM = 0.4
LEAST_RELATIVE = 0.1  # A place's σ counts as at least this fraction of the RMS.
ALIASED = 0.1  # Gaps spread this fraction of the estimate's error over the known bands.

REFINEMENT_SIGMA = 1.2  # The σ that sets the weight, over the problem's last.
REFINEMENT_VARIANCE = 0.55  # The variance removed, over the most that a data step adds.

DATA_STEP_SIGMA = 0.2  # The σ that sets the weight, over that of the refinement.
BOUNDED_STEPS = 20  # A data step within bounds takes this many steps of ADMM.

# A step is a jump if it is so many times the mean of the others around it.
JUMP = 3.5
JUMP_CONTEXT = 129
JUMPY = 0.25  # If less of what is clipped lies beside one, they are notes' attacks.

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

    def stage(self, problem: Problem, v: Array) -> Stage:
        units, shared = problem.calibration.units, problem.calibration.shared
        first = (1 - shared) * FIRST_SIGMA + shared * self.shared_sigma
        first = np.maximum(np.minimum(first, self.most_sigma), problem.last_sigma)
        sigmas = np.geomspace(first, problem.last_sigma, len(self.denoisers))

        distance = _distance(problem.operator.known).astype(v.dtype)
        # Packets ring if they fill a gap from too far away.
        fade = cache(lambda reach: 1 / (1 + (distance / reach) ** 4))
        variance = _bregman_lambda(problem) * problem.operator.noise**2
        momentum = self.momentum * distance / (distance + MOMENTUM_DISTANCE)
        steps = []
        for denoiser, sigma in zip(self.denoisers, sigmas.astype(v.dtype), strict=True):
            noise, gain = Noise.white(sigma), fade(denoiser.reach)
            denoise = on_components(denoiser, units, noise, gain)
            steps.append(Step(variance / sigma**2, denoise, momentum))
        return Stage(
            steps,
            memory=self.memory,
            relaxation=self.relaxation,
            n_averaged=max(1, round(self.averaged * len(steps))),
        )


@dataclass(frozen=True)
class Splitting:
    """Half-quadratic splitting for signals, whose denoiser is told each step's error.

    That error is far from white: it is largest where the kernel has left little.
    """

    kernel: Array
    denoisers: Sequence[Denoiser]

    def stage(self, problem: Problem, v: Array) -> Stage:
        units, noise = problem.calibration.units, problem.operator.noise
        # A wide hole takes nothing from the rest, so only known places count.
        seen = problem.operator.known
        known = np.sum(_density(problem, v) * seen, 2) / seen.sum(2).clip(1)
        known = known[..., None].clip(LEAST_DENSITY)
        response = frequency_response(self.kernel, (4 * N_BANDS,))[1::2]
        passed = known * abs(response) ** 2
        # The step lets in most noise where it trusts the data most, so that place sets
        # the error's spectrum.
        factor = problem.relative_noise.sigma.clip(LEAST_RELATIVE) ** 2
        least = factor.min(axis=2, keepdims=True)
        variance = least * noise**2 * problem.relative_noise.band_powers((N_BANDS,))
        last = np.hypot(SPLITTING_LAST * noise, problem.last_sigma)
        sigmas = np.geomspace(last.clip(SPLITTING_FIRST), last, len(self.denoisers))
        mixed = partial(mix, units.rotation**2)
        steps: list[Step] = []
        for denoiser, sigma in zip(self.denoisers, sigmas, strict=True):
            taken = passed / (passed + variance / sigma**2)  # from the data
            # The geometric mean of the step's whole error and the noise let in.
            error = (1 - taken) * np.sqrt(taken + 1e-3) + ALIASED * (1 - known) * taken
            told = Noise(np.sqrt(mixed(factor / least)), mixed(sigma**2 * error))
            denoise = on_components(denoiser, units, told)
            # The first step's move is a change of denoiser, and no trend to follow.
            momentum = SPLITTING_MOMENTUM if len(steps) > 1 else 0
            steps.append(Step((noise / sigma) ** 2, denoise, momentum))
        return Stage(steps)


@dataclass(frozen=True)
class Refinement:
    """Bregman steps in which each estimate guides the next, which builds up texture."""

    denoisers: Sequence[Denoiser]
    kept: float = 0  # the weight in the result of the estimate before
    kept_if_noisy: float = 0  # more of it, since many steps let strong noise back in

    def stage(self, problem: Problem, v: Array) -> Stage:
        lam = _grown(problem).mean(axis=1, keepdims=True)
        sigma = REFINEMENT_SIGMA * problem.last_sigma
        told = Noise.white(sigma * np.sqrt(REFINEMENT_VARIANCE / lam))
        weight, units = _refinement_weight(problem), problem.calibration.units
        steps = [Step(weight, on_components(d, units, told)) for d in self.denoisers]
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
        pull = weight / (weight + penalty)
        step = Step(penalty, lambda u, _: u + pull * (v - u))
        return Stage([step] * BOUNDED_STEPS, memory=1)


@dataclass(frozen=True)
class Tempering:
    """Beside a jump, lets a clipped signal rise no faster than it came to the limit.

    Held tones cannot make a jump, so the loop hides one behind large invented swings.
    """

    def stage(self, problem: Problem, v: Array) -> Stage:
        operator = problem.operator
        assert isinstance(operator, Clipping)
        x, known, clipped = operator.data, operator.known, operator.sides != 0
        steps = abs(np.diff(x, prepend=x[..., :1]))
        flat = clipped & (steps == 0)
        around = partial(ndimage.uniform_filter1d, size=JUMP_CONTEXT)
        others = around(steps) - steps / JUMP_CONTEXT
        jumps = steps * around(1.0 - flat) > JUMP * others
        seeds = clipped & (jumps | np.roll(jumps, -1, axis=2))
        beside = ndimage.binary_propagation(seeds, np.ones((1, 1, 3)), clipped)
        beside &= (beside.sum(2) > JUMPY * clipped.sum(2))[..., None]
        backwards = np.flip(_rise(np.flip(x, 2), np.flip(known, 2)), 2)
        most = np.minimum(_rise(x, known), backwards)
        tempered = np.where(beside, v.clip(x - most, x + most), v)
        return Stage([Step(0 * operator.noise, lambda *_: tempered)])


def _rise(x: Array, known: Array) -> Array:
    """How far the slope of the last known values would carry a signal past them."""
    places = np.arange(x.shape[2])
    last = np.maximum.accumulate(known * places, axis=2)
    slopes = abs(np.diff(x, prepend=x[..., :1]))
    return np.take_along_axis(slopes, last, axis=2) * (places - last)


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
            x, checked = units.unscaled(u), Checked(denoiser, finds_points=False)
            x = remove_noise(x, problem.window, noise_units, model, checked)
            return np.where(exact, pilot, units.scaled(x).astype(v.dtype))

        weight = 0 * problem.operator.noise
        steps = [Step(weight, partial(denoise, d)) for d in self.denoisers]
        # Where few values are known, they are weighted to hold the noise of all.
        return Stage(steps, relaxation=_density(problem, v) ** -0.5)


def on_components(
    denoiser: Denoiser, units: Units, noise: Noise, gain: Array | float = 1
) -> Callable[[Array, Array], Array]:
    """Return a step's D: it adds `gain` times the change in decorrelated channels."""

    def denoise(u: Array, pilot: Array) -> Array:
        noisy = units.rotated(u)
        clean = denoiser.denoise(noisy, noise, units.rotated(pilot))
        return u + gain * units.unrotated(clean - noisy)

    return denoise


def _bregman_lambda(problem: Problem) -> Array:
    weight = USUAL_LAMBDA * (problem.operator.noise / problem.last_sigma) ** 2
    return LEAST_LAMBDA + LAMBDA_SLOPE * problem.operator.noise_fraction(weight)


def _grown(problem: Problem) -> Array:
    lam = _bregman_lambda(problem)
    return np.minimum(lam * (1 + LAMBDA_GROWTH * problem.operator.noise**2), 1)


def _refinement_weight(problem: Problem) -> Array:
    sigma = REFINEMENT_SIGMA * problem.last_sigma
    return _grown(problem) * (problem.operator.noise / sigma) ** 2


def _density(problem: Problem, v: Array) -> Array:
    """The fraction of the values around each place that is known."""
    side = round(DENSITY_VALUES ** (1 / n_axes(v)))
    known, inside = (
        ndimage.uniform_filter(mask.astype(v.dtype), side, axes=axes(v))
        for mask in np.broadcast_arrays(problem.operator.known, problem.inside)
    )
    return (known / inside.clip(LEAST_DENSITY)).clip(LEAST_DENSITY)


def _distance(known: Array) -> Array:
    """Each place's distance to the nearest at which a channel is known."""
    gaps = known.sum(axis=1) == 0
    return np.stack([ndimage.distance_transform_edt(gap) for gap in gaps])[:, None]
