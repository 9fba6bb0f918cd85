"""The paper's restoration: split Bregman iteration on an l1 penalty.

With A the operator, f the data, F̃ the transform and F its inverse, each step solves
``(AᵀA + μ) u = Aᵀf + μ F(d − b)``, shrinks ``d = soft(F̃u + b, λ/μ)`` and adds
``F̃u − d`` to b. The limit minimises ``|Au − f|²/2 + λ|F̃u|₁/c``, where c is the frame
bound.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from skqwp._utils.arrays import Array, deviation, per_channel
from skqwp._utils.fill import smooth_fill
from skqwp.packets.bases import decompose, reconstruct
from skqwp.packets.plan import Plan
from skqwp.restoration.denoisers.threshold import choose_depths
from skqwp.restoration.noise.estimate import NoiseEstimator
from skqwp.restoration.noise.model import Noise
from skqwp.restoration.operators.base import OperatorFactory
from skqwp.restoration.operators.conjugate import conjugate_gradient
from skqwp.restoration.units import Units
from skqwp.tiling.survey import Survey
from skqwp.tiling.windows import Layout, Window, whole_window

# The default λ for data of unit deviation, from the paper's three cases: a multiple of
# the noise variance, and a floor. The default μ makes the threshold λ/μ that deviation.
LAM_PER_VARIANCE = 1.5
LEAST_LAM = 4e-5
CG_TOLERANCE = 1e-12  # Only an exact solution ends the steps early.


class BregmanCalibration(NamedTuple):
    units: Units
    noise: Array  # (sample, channel, 1, ...)
    basis: str | Array
    lam: Array  # (sample, 1, ...)
    mu: Array


@dataclass(frozen=True)
class SplitBregman:
    """The l1 method. A given `lam` applies to the data as it is, uncentred."""

    fills_gaps: ClassVar[bool] = True
    layout: Layout
    estimator: NoiseEstimator
    make_operator: OperatorFactory
    order: int
    basis: str
    lam: float | None
    mu: float | None
    n_iter: int
    cg_iter: int

    def calibrate(self, survey: Survey, *, tiled: bool) -> BregmanCalibration:
        x = survey.values
        scale = per_channel(deviation(x), x)
        if self.lam is None:
            units = Units.of(smooth_fill(x), scale.reshape(x.shape[:2]))
            noise = per_channel(self.estimator(*survey).sigma(), x) / units.scale
            variance = np.mean(noise**2, axis=1, keepdims=True)
            lam = mu = np.maximum(LAM_PER_VARIANCE * variance, LEAST_LAM)
        else:
            units, threshold = Units.plain(x), scale.mean(axis=1, keepdims=True)
            noise, lam = 0 * scale, np.full_like(threshold, self.lam)
            mu = lam / np.where(threshold > 0, threshold, 1)
        if self.mu is not None:
            mu = np.full_like(mu, self.mu)
        basis: str | Array = self.basis
        if tiled and self.basis == "best":
            window = whole_window(x.shape[2:], self.layout)
            start = units.rotated(smooth_fill(units.scaled(window.read(x))))
            basis = choose_depths(self._plan(window), start, basis)
        return BregmanCalibration(units, noise, basis, lam, mu)

    def restore(
        self, x: Array, window: Window, calibration: BregmanCalibration
    ) -> Array:
        (units, noise, basis, lam, mu), plan = calibration, self._plan(window)
        known = ~np.isnan(x)
        # Mirrored values steady the border under this penalty, unless blur spoils them.
        if any(self.layout.seams):
            known &= window.mask(self.layout.seams)
        u = smooth_fill(units.scaled(x))
        operator = self.make_operator(u, known, Noise.white(noise))
        data, depths = operator.adjoint(u), choose_depths(plan, units.rotated(u), basis)
        threshold = (lam / mu).reshape(-1, *(1,) * (1 + len(plan.coef_shape)))

        def normal(v: Array) -> Array:
            return operator.adjoint(operator.forward(v)) + mu * v

        b = np.zeros(1)
        for _ in range(self.n_iter):
            z = decompose(plan, units.rotated(u), depths) + b
            # What soft thresholding removes is the new b, so d − b is z − 2b.
            b = z * (threshold / np.maximum(abs(z), threshold))
            z -= 2 * b
            target = data + mu * units.unrotated(reconstruct(plan, z, depths))
            u = conjugate_gradient(normal, target, u, self.cg_iter, CG_TOLERANCE)
        exact = self.lam is None and not operator.noise.any()
        return np.where(known & exact, x, units.unscaled(u))

    def _plan(self, window: Window) -> Plan:
        return Plan(window.shape, self.order, self.layout.levels)
