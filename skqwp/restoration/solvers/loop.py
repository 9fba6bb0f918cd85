"""The plug-and-play loop: a data step, then a denoiser in the place of a prior.

With ``prox(g, w)`` the x that minimises ``|A(x) − y|² + w·|x − g|²``, each step is

    b  = memory · (u − v)
    z  = prox(v + momentum · (v − v_before) − b, w)
    u  = v + relaxation · (z − v) + b
    v  = clip(D(u))

where the regularisation weight w and the denoiser D change from step to step. A memory
of 1 makes it Bregman iteration, or ADMM, and a memory of 0 half-quadratic splitting.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from skqwp._utils.arrays import Array
from skqwp.restoration.noise.model import Model, Noise
from skqwp.restoration.operators.base import Operator
from skqwp.restoration.units import Units
from skqwp.tiling.windows import Window


class Calibration(NamedTuple):
    """What holds for each whole sample, and so for all of its windows."""

    units: Units  # in which the data has a deviation of 1
    noise_units: Units  # in which its noise has a deviation of 1
    model: Model
    missing: Array  # the fraction of the values
    shared: Array  # the fraction of the gaps in which another channel is known
    floors: Array  # (sample, channel, side, 1, ...): the values that it rests on, or ∓∞

    def sample(self, index: int) -> "Calibration":
        one = slice(index, index + 1)
        return Calibration(
            Units._make(part[one] for part in self.units),
            Units._make(part[one] for part in self.noise_units),
            self.model.sample(index),
            self.missing[one],
            self.shared[one],
            self.floors[one],
        )


class Problem(NamedTuple):
    """One window's inverse problem, in the `scaled` units of the calibration."""

    operator: Operator
    calibration: Calibration
    window: Window
    inside: Array  # whether a place of the window can hold data
    relative_noise: Noise  # over the operator's RMS
    last_sigma: Array  # the least noise that a denoiser is told of
    bounds: tuple[Array, ...]  # low and high, or none

    def clip(self, v: Array) -> Array:
        return v.clip(*self.bounds) if self.bounds else v


class Step(NamedTuple):
    weight: Array
    denoise: Callable[[Array, Array], Array]  # D, given u and then v as a pilot
    momentum: Array | float = 0


class Stage(NamedTuple):
    """Steps that share their constants."""

    steps: Sequence[Step]
    memory: float = 0
    relaxation: Array | float = 1
    n_averaged: int = 1  # The mean of this many last estimates is the result.
    kept: Array | float = 0  # The weight in the result of the estimate before.


class Schedule(Protocol):
    """A way to make a stage. It must pickle."""

    def stage(self, problem: Problem, v: Array) -> Stage:
        """Return the stage that improves the estimate `v`."""


def iterate(problem: Problem, schedules: Sequence[Schedule], v: Array) -> Array:
    """Run each schedule's stage in turn, from the estimate `v`."""
    removed, dual = np.zeros_like(v), np.zeros_like(v)
    for schedule in schedules:
        stage = schedule.stage(problem, v)
        if not stage.steps:
            continue
        start, before, total = v, v, np.zeros_like(v)
        for index, step in enumerate(stage.steps, -len(stage.steps)):
            b = stage.memory * removed
            guess = v + step.momentum * (v - before) - b
            z, dual = problem.operator.prox(guess, step.weight, dual)
            u = v + stage.relaxation * (z - v)
            u += b
            before, v = v, problem.clip(step.denoise(u, v))
            removed = u - v
            if index >= -stage.n_averaged:
                total += v
        v = total / stage.n_averaged
        v += stage.kept * (start - v)
    return v
