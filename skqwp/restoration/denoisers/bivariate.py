"""A quick shrinkage rule, for the many steps of an iteration."""

from dataclasses import dataclass

import numpy as np

from skqwp._utils.arrays import Array, Shape
from skqwp._utils.neighbours import local_mean
from skqwp.packets.plan import Plan
from skqwp.packets.spinning import make_spins, scale_levels
from skqwp.restoration.bands import get_bands
from skqwp.restoration.denoisers.base import Denoiser
from skqwp.restoration.noise.model import Noise

# The modulus shrinks by STRENGTH·v/s: v is the noise variance, and s² is the energy
# around the coefficient less NOISE_FRACTION·v.
STRENGTH = 1.5
NOISE_FRACTION = 0.5
BAND_FRACTION = 0.3  # The adjacent bands' weight in that energy.
# The transforms that take turns: a fraction of the level, and an increase of the order.
CYCLE = ((1, 4), (0.6, 0), (0.8, 2), (0.4, 0))
# Packets ring if they fill a gap from further away than this many of their own widths.
REACH = 0.45


@dataclass(frozen=True)
class Bivariate(Denoiser):
    """Shrinks in a single transform, which changes with the `step`."""

    order: int
    levels: Shape
    step: int

    @property
    def reach(self) -> float:
        fraction, _ = CYCLE[self.step % len(CYCLE)]
        return REACH * 2 ** max(scale_levels(self.levels, fraction))

    def denoise(self, x: Array, noise: Noise, pilot: Array | None = None) -> Array:
        fraction, increase = CYCLE[self.step % len(CYCLE)]
        plan = Plan(x.shape[2:], self.order + increase, self.levels)
        (spin,) = make_spins(plan, [fraction], self.step)
        z = spin.forward(x)
        z *= _removed(spin.plan, z, noise.of_coefficients(spin).astype(x.dtype))
        return x - spin.inverse(z)


def _removed(plan: Plan, z: Array, variance: Array) -> Array:
    """The fraction of each coefficient that goes."""
    bands = get_bands(plan.n_bands)
    energy = np.abs(z)
    energy *= energy
    energy[:, :, bands.lowest] = 0
    around = energy[:, :, bands.near[0]]
    for near in bands.near[1:]:
        around += energy[:, :, near]
    around *= BAND_FRACTION / len(bands.near) / (1 - BAND_FRACTION)
    around += local_mean(energy, plan.ndim)
    around -= NOISE_FRACTION / (1 - BAND_FRACTION) * variance
    around *= energy
    limit = STRENGTH**2 / (1 - BAND_FRACTION) * variance**2
    np.maximum(around, limit, out=around)
    removed = np.sqrt(np.divide(limit, around, out=around), out=around)
    removed[:, :, bands.lowest] = 0
    return removed
