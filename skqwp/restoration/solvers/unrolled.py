"""The stage that deblurs pictures: a few steps, trained against their final error.

``examples/training/recipes/deblurring.py`` trains its network and its constants.
"""

from dataclasses import dataclass
from math import ceil

import numpy as np

from skqwp._utils.arrays import Array
from skqwp._utils.neighbours import cell_means
from skqwp.networks.backend import Backend, load_weights
from skqwp.networks.pictures import CELL
from skqwp.restoration.denoisers.learned.deblurring import Deblurring
from skqwp.restoration.denoisers.learned.ensemble import Turned
from skqwp.restoration.noise.model import Noise
from skqwp.restoration.operators.blur import frequency_response
from skqwp.restoration.solvers.loop import Problem, Stage, Step
from skqwp.restoration.solvers.schedules import on_components

USUAL_LAMBDA = 0.1  # The fraction of the spectrum that is known is judged at this λ.
LEAST_KNOWN = 0.1


@dataclass(frozen=True)
class Unrolled:
    """Half-quadratic splitting, whose σ, λ and momentum follow from the problem."""

    kernel: Array

    def stage(self, problem: Problem, v: Array) -> Stage:
        passed, steps = self.passed(problem), []
        units, described = problem.calibration.units, facts(problem, passed)
        net = Backend(load_weights("deblurring"))
        for index, row in enumerate(net.weights["schedule"]):
            sigma, weight, momentum = constants(net, problem, row, described)
            denoiser = Turned(Deblurring(index), index)
            denoise = on_components(denoiser, units, Noise(sigma, passed))
            steps.append(Step(weight, denoise, momentum))
        return Stage(steps)

    def passed(self, problem: Problem) -> Array:
        """Return the fraction of each band that a data step takes from the data."""
        noise = problem.operator.noise.mean(axis=1, keepdims=True)
        known = (1 - problem.calibration.missing).clip(LEAST_KNOWN)
        weight = USUAL_LAMBDA * (noise / problem.last_sigma) ** 2 / known
        half = CELL * ceil(max(CELL, *self.kernel.shape) / 4)
        response = frequency_response(self.kernel, (2 * half, 2 * half))
        power = abs(response[:, :half]) ** 2
        passed = known * power / (power + weight)
        # A band holds the frequencies of both signs.
        passed = (passed[:, :, :half] + passed[:, :, : half - 1 : -1]) / 2
        return cell_means(passed, (half // CELL,) * 2).astype("f4")


def facts(problem: Problem, passed: Array) -> Array:
    """Return what a step's constants depend on, as ``(fact, sample, 1, 1, 1)``."""
    noise = problem.operator.noise.mean(axis=1, keepdims=True) / problem.last_sigma
    known = passed.mean(axis=(2, 3), keepdims=True)
    level, missing = np.log(problem.last_sigma), problem.calibration.missing
    return np.array([noise**0, noise - 0.5, level + 2, 2 * known - 0.6, missing], "f4")


def constants(
    net: Backend, problem: Problem, row: Array, facts: Array
) -> tuple[Array, Array, Array]:
    """Return a step's σ, weight and momentum, from its `row` of the schedule."""
    terms = row[..., None, None, None, None] * net.constant(facts)
    log_sigma, log_lambda, momentum = terms.sum(axis=1)
    sigma = net.constant(problem.last_sigma) * net.xp.exp(log_sigma)
    ratio = net.constant(problem.operator.noise) / sigma
    return sigma, net.xp.exp(log_lambda) * ratio**2, momentum
