"""The paper's restoration: split Bregman iteration on an l1 penalty.

With P the choice of known values, K the blur, F̃ the transform and F its inverse, each
step solves ``(K*PK + μ) u = K*P f + μ F(d − b)``, shrinks ``d = soft(F̃u + b, λ/μ)``
and adds ``F̃u − d`` to b. The limit minimises ``|P(Ku − f)|²/2 + λ|F̃u|₁/c``, where c
is the frame bound.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from skqwp._typing import Array
from skqwp.packets.bases import decompose, reconstruct
from skqwp.packets.plan import Plan
from skqwp.restoration.colour import mix, unmix
from skqwp.restoration.conjugate import conjugate_gradient
from skqwp.restoration.damage import Damage
from skqwp.restoration.driver import Track
from skqwp.restoration.fill import smooth_fill
from skqwp.restoration.threshold import choose_depths
from skqwp.restoration.units import Units, deviation, per_channel
from skqwp.restoration.windows import Layout, Window, whole_window

# Defaults for data of unit deviation, from the paper's three cases: λ is this times the
# noise variance, but no less than the least; and μ makes λ/μ the threshold.
LAM_PER_VARIANCE, LEAST_LAM, THRESHOLD = 1.5, 4e-5, 1.0
N_ITER, CG_ITER = 50, 30
CG_TOLERANCE = 1e-12  # only an exact solution ends the steps early


class Weights(NamedTuple):
    units: Units
    depths: Array
    lam: Array  # (sample, 1, ...)
    mu: Array


@dataclass(frozen=True)
class SplitBregman:
    """The l1 method. A given `lam` applies to the data as it is, uncentred."""

    has_steps: ClassVar[bool] = True
    layout: Layout
    order: int
    damage: Damage
    basis: str
    lam: float | None
    mu: float | None
    n_iter: int
    cg_iter: int

    def calibrate(self, x: Array) -> Weights:
        scale = deviation(x)
        if self.lam is None:
            units = Units.of(smooth_fill(x), scale)
            noise = self.damage.relative_noise(x, units.scale)
            variance = np.mean(noise**2, axis=1, keepdims=True)
            lam = np.maximum(LAM_PER_VARIANCE * variance, LEAST_LAM)
            threshold = THRESHOLD * np.ones(1)
        else:
            units = Units.plain(smooth_fill(x))
            # `restore` solves for the picture times the kernel's sum.
            lam = self.lam / abs(self.damage.gain) * np.ones(1)
            threshold = THRESHOLD * per_channel(scale, x).mean(axis=1, keepdims=True)
            threshold[threshold == 0] = 1
        mu = lam / threshold
        if self.mu is not None:
            mu = np.full_like(mu, self.mu / self.damage.gain**2)
        window = whole_window(x.shape[2:], self.layout)
        start = mix(units.rotation, smooth_fill(units.scaled(window.read(x))))
        depths = choose_depths(self._plan(window), start, self.basis)
        return Weights(units, depths, lam, mu)

    def restore(
        self, x: Array, window: Window, weights: Weights, track: Track
    ) -> Array:
        units, depths, lam, mu = weights
        plan, damage = self._plan(window), self.damage
        # Unless blur spoils them, mirrored values steady the border under this penalty.
        known = ~np.isnan(x) if damage.kernel is None else damage.known(x, window)
        u = smooth_fill(units.scaled(x))
        blur = damage.blur(window.shape, u.dtype)
        data = blur.adjoint(u * known)
        threshold = lam / mu
        threshold = threshold.reshape(-1, *(1,) * (1 + len(plan.coef_shape)))

        def normal(v: Array) -> Array:
            return blur.adjoint(known * blur.forward(v)) + mu * v

        b = np.zeros(1)
        for _ in track(range(self.n_iter)):
            z = decompose(plan, mix(units.rotation, u), depths) + b
            # What soft thresholding removes is the new b, so d − b is z − 2b.
            b = z * (threshold / np.maximum(abs(z), threshold))
            z -= 2 * b
            prior = unmix(units.rotation, reconstruct(plan, z, depths))
            u = conjugate_gradient(
                normal, data + mu * prior, u, self.cg_iter, CG_TOLERANCE
            )
        restored = units.unscaled(u) / damage.gain
        exact = damage.keeps_known and self.lam is None
        return np.where(known, x, restored) if exact else restored

    def _plan(self, window: Window) -> Plan:
        return Plan(window.shape, self.order, self.layout.levels)
