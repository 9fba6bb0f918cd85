"""A quick shrinkage rule, for the many steps of an iteration."""

import numpy as np

from skqwp._typing import Array
from skqwp.restoration.neighbours import get_bands, local_mean
from skqwp.restoration.shrinkage import View

# The modulus shrinks by STRENGTH·v/s: v is the noise variance, and s² is the energy
# around the coefficient less NOISE_SHARE·v.
STRENGTH, NOISE_SHARE = 1.5, 0.5
BAND_SHARE = 0.3  # of the adjacent bands in that energy


def shrinkage_step(x: Array, sigma: Array, view: View) -> Array:
    """Return what shrinkage adds to `x`, for white noise of each sample's `sigma`."""
    plan = view.plan
    bands = get_bands(plan.n_bands)
    z = view.forward(x)
    variance = plan.noise_gain * sigma[..., None] ** 2
    energy = np.abs(z)
    energy *= energy
    energy[:, :, bands.lowest] = 0
    around = energy[:, :, bands.near[0]]
    for near in bands.near[1:]:
        around += energy[:, :, near]
    around *= BAND_SHARE / len(bands.near) / (1 - BAND_SHARE)
    around += local_mean(energy, plan.ndim)
    around -= NOISE_SHARE / (1 - BAND_SHARE) * variance
    around *= energy
    limit = STRENGTH**2 / (1 - BAND_SHARE) * variance**2
    np.maximum(around, limit, out=around)
    removed = np.sqrt(np.divide(limit, around, out=around), out=around)
    removed[:, :, bands.lowest] = 0
    z *= removed
    return -view.inverse(z)
