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

from skqwp._utils.typing import Array
from skqwp.restoration.solvers.problem import Problem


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
