"""The paper's denoiser: a basis for each tree, then a hard threshold."""

from dataclasses import dataclass
from math import prod
from typing import ClassVar, NamedTuple

import numpy as np

from skqwp._typing import Array, Kind
from skqwp.packets.bases import FIXED_BASES, decompose, reconstruct
from skqwp.packets.plan import Plan
from skqwp.packets.search import best_depths, node_costs
from skqwp.restoration.driver import Track
from skqwp.restoration.noise import white_sigma
from skqwp.restoration.units import Units
from skqwp.restoration.windows import Layout, Window, whole_window

BASES = ("best", *FIXED_BASES)
PAPER_ORDER = 4
# Default thresholds over the noise's RMS modulus. The paper's lie at 2.2 to 2.4 for
# complex coefficients; real ones have heavier tails.
COMPLEX_THRESHOLD, REAL_THRESHOLD = 2.3, 3.2


class Cut(NamedTuple):
    units: Units
    depths: Array  # each channel's basis
    thresholds: Array  # to broadcast against the coefficients


@dataclass(frozen=True)
class HardThreshold:
    """Drops the `share` of smallest coefficients or, if None, those within noise."""

    has_steps: ClassVar[bool] = False
    layout: Layout
    order: int
    kind: Kind
    basis: str
    share: float | None
    sigma: Array | None

    def calibrate(self, x: Array) -> Cut:
        if self.share is not None:
            units = Units.plain(x)
        else:
            sigma = white_sigma(x) if self.sigma is None else self.sigma
            units = Units.of(x, sigma)
        window = whole_window(x.shape[2:], self.layout)
        plan, x = self._plan(window), units.convert(window.read(x))
        depths = choose_depths(plan, x, self.basis)
        if self.share is not None:
            moduli = abs(decompose(plan, x, depths))
            return Cut(units, depths, _rank_thresholds(plan, moduli, self.share))
        factor = COMPLEX_THRESHOLD if self.kind == "qwp" else REAL_THRESHOLD
        thresholds = np.full(plan.n_bands, factor * np.sqrt(plan.noise_gain))
        thresholds.flat[0] = 0  # the lowest band is never sparse
        return Cut(units, depths, thresholds.reshape(plan.n_bands + (1,) * plan.ndim))

    def restore(self, x: Array, window: Window, cut: Cut, track: Track) -> Array:
        plan = self._plan(window)
        z = decompose(plan, cut.units.convert(x), cut.depths)
        z *= abs(z) <= cut.thresholds  # what is dropped
        return x - cut.units.revert(reconstruct(plan, z, cut.depths))

    def _plan(self, window: Window) -> Plan:
        return Plan(window.shape, self.order, self.layout.levels, self.kind)


def choose_depths(plan: Plan, x: Array, basis: str) -> Array:
    """Return the depth map of a fixed basis, or each channel's best under l1."""
    if basis == "best":
        return best_depths(node_costs(plan, x, "l1"), plan.ndim)
    return FIXED_BASES[basis](plan)


def _rank_thresholds(plan: Plan, moduli: Array, share: float) -> Array:
    """The largest modulus to drop from each sample's trees, over all its channels."""
    trees = moduli if plan.has_trees else moduli[:, :, None]
    trees = trees.swapaxes(1, 2)
    count = prod(trees.shape[2:])
    rank = round(share * count)
    ranked = np.partition(trees.reshape(*trees.shape[:2], count), rank - 1)
    thresholds = ranked[..., rank - 1] * (rank > 0)
    return thresholds.reshape(len(trees), 1, -1, *(1,) * (moduli.ndim - 3))
