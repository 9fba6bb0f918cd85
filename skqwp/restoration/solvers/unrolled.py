"""The stage that deblurs pictures: a few steps, trained against their final error.

``examples/training/train_deblurring.py`` trains its network and its constants.
"""

from dataclasses import dataclass
from functools import partial
from math import ceil
from typing import Any

import numpy as np

from skqwp._utils.neighbours import cell_means
from skqwp._utils.typing import Array
from skqwp.networks.pictures import CELL
from skqwp.networks.weights import load_weights
from skqwp.restoration.denoisers.learned.deblurring import Deblurring
from skqwp.restoration.denoisers.learned.ensemble import Turned
from skqwp.restoration.noise.model import Noise
from skqwp.restoration.operators.blur import frequency_response
from skqwp.restoration.solvers.loop import Stage, Step
from skqwp.restoration.solvers.problem import Problem
from skqwp.restoration.solvers.schedules import denoise_components

USUAL_LAMBDA = 0.1  # The fraction of the spectrum that is known is judged at this λ.
LEAST_KNOWN = 0.1


@dataclass(frozen=True)
class Unrolled:
    """Half-quadratic splitting, whose σ, λ and momentum follow from the problem."""

    kernel: Array

    def stage(self, problem: Problem, v: Array) -> Stage:
        passed, steps = self.passed(problem), []
        described = facts(problem, passed)
        for index, row in enumerate(load_weights("deblurring")["schedule"]):
            sigma, weight, momentum = constants(problem, row, described)
            denoiser = Turned(Deblurring(index), index)
            denoise = partial(
                denoise_components,
                denoiser,
                problem.calibration.units,
                Noise(sigma, passed),
                1,
            )
            steps.append(Step(weight, denoise, momentum))
        return Stage(steps)

    def passed(self, problem: Problem) -> Array:
        """Return the fraction of each band that a data step takes from the data."""
        noise = problem.operator.noise.mean(axis=1, keepdims=True)
        known = (1 - problem.calibration.missing).clip(LEAST_KNOWN)
        weight = USUAL_LAMBDA * (noise / problem.last_sigma) ** 2 / known
        half = CELL * ceil(max(CELL, *self.kernel.shape) / 4)
        power = (
            abs(frequency_response(self.kernel, (2 * half, 2 * half))[:, :half]) ** 2
        )
        passed = known * power / (power + weight)
        # A band holds the frequencies of both signs.
        passed = (passed[:, :, :half] + passed[:, :, : half - 1 : -1]) / 2
        return cell_means(passed, (half // CELL,) * 2).astype("f4")


def facts(problem: Problem, passed: Array) -> Array:
    """Return what a step's constants depend on, as ``(fact, sample, 1, 1, 1)``."""
    noise = problem.operator.noise.mean(axis=1, keepdims=True) / problem.last_sigma
    known = passed.mean(axis=(2, 3), keepdims=True)
    parts = (
        noise**0,
        noise - 0.5,
        np.log(problem.last_sigma) + 2,
        2 * known - 0.6,
        problem.calibration.missing,
    )
    return np.array(parts, "f4")


def constants(
    problem: Problem, row: Any, facts: Any, xp: Any = np
) -> tuple[Any, Any, Any]:
    """Return a step's σ, weight and momentum. `xp` is the module of the arrays."""
    log_sigma, log_lambda, momentum = (row[..., None, None, None, None] * facts).sum(
        axis=1
    )
    sigma = xp.asarray(problem.last_sigma) * xp.exp(log_sigma)
    return (
        sigma,
        xp.exp(log_lambda) * (xp.asarray(problem.operator.noise) / sigma) ** 2,
        momentum,
    )
