"""The paper's denoiser: a basis for each tree, then a hard threshold."""

from dataclasses import dataclass, replace
from math import prod

import numpy as np

from skqwp._utils.arrays import Array, Shape
from skqwp.packets.bases import FIXED_BASES, decompose, reconstruct
from skqwp.packets.parameters import Kind
from skqwp.packets.plan import Plan
from skqwp.packets.search import best_depths, node_costs
from skqwp.restoration.denoisers.base import Denoiser
from skqwp.restoration.noise.model import Noise

BASES = ("best", *FIXED_BASES)
# Default thresholds over the noise's RMS modulus. The paper's lie at 2.2 to 2.4 for
# complex coefficients; real ones have heavier tails.
COMPLEX_THRESHOLD = 2.3
REAL_THRESHOLD = 3.2


@dataclass(frozen=True)
class HardThreshold(Denoiser):
    """Drops a `fraction` of the coefficients or, if None, those within white noise."""

    order: int
    levels: Shape
    kind: Kind
    basis: str | Array  # a name, or a depth map
    fraction: float | None
    thresholds: Array | None = None

    def for_tiles(self, survey: Array) -> "HardThreshold":
        _, depths, z = self._decompose(survey)
        thresholds = None if self.fraction is None else self._rank(survey, abs(z))
        return replace(self, basis=depths, thresholds=thresholds)

    def denoise(self, x: Array, noise: Noise, pilot: Array | None = None) -> Array:
        plan, depths, z = self._decompose(x)
        moduli, thresholds = abs(z), self.thresholds
        if self.fraction is None:
            factor = COMPLEX_THRESHOLD if self.kind == "qwp" else REAL_THRESHOLD
            bands = np.full(plan.n_bands + (1,) * plan.ndim, factor)
            bands.flat[0] = 0  # the lowest band is never sparse
            rms = np.sqrt(plan.noise_gain * noise.variance())
            thresholds = bands * rms.reshape(rms.shape[:2] + (1,) * (z.ndim - 2))
        elif thresholds is None:
            thresholds = self._rank(x, moduli)
        return x - reconstruct(plan, z * (moduli <= thresholds), depths)

    def _decompose(self, x: Array) -> tuple[Plan, Array, Array]:
        plan = Plan(x.shape[2:], self.order, self.levels, self.kind)
        depths = choose_depths(plan, x, self.basis)
        return plan, depths, decompose(plan, x, depths)

    def _rank(self, x: Array, moduli: Array) -> Array:
        """The largest modulus to drop from each sample's trees, over all channels."""
        assert self.fraction is not None
        trees = moduli.reshape(*x.shape[:2], -1, prod(x.shape[2:])).swapaxes(1, 2)
        rank = round(self.fraction * x[0].size)
        ranked = np.partition(trees.reshape(*trees.shape[:2], -1), rank - 1)
        thresholds = ranked[..., rank - 1] * (rank > 0)
        return thresholds.reshape(len(x), 1, -1, *(1,) * (moduli.ndim - 3))


def choose_depths(plan: Plan, x: Array, basis: str | Array) -> Array:
    """Return the depth map of a given basis, or each channel's best under l1."""
    if not isinstance(basis, str):
        return basis
    if basis == "best":
        return best_depths(node_costs(plan, x, "l1"), plan.ndim)
    return FIXED_BASES[basis](plan)
