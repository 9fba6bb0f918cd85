"""A Wiener filter in narrow bands, for signals whose noise is far from white."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from skqwp._utils.batch import axes
from skqwp._utils.typing import Array, Shape
from skqwp.packets.plan import Plan
from skqwp.packets.spinning import Spin, make_spins
from skqwp.restoration.denoisers.base import Denoiser
from skqwp.restoration.noise.model import Noise

# The constants come from a coarse search on synthetic speech.
FRACTIONS = (0.7, 0.8, 0.9)  # The levels, as fractions of the deepest.
# These average the energies over time, in each pass.
FIRST_WEIGHTS = np.full(5, 0.2)
SECOND_WEIGHTS = np.array([0.25, 0.5, 0.25])
# Real noise swells and fades. Where the signal adds little to a band, little is lost by
# assuming up to this much more of it.
MOST_EXCESS = 4
# An estimate errs low where the signal is strong, so each band's pauses may raise it.
QUIET_QUANTILE = 0.15
QUIET_ENERGY = 0.55  # At that quantile, noise alone has this fraction of its variance.
MOST_UNDERSTATED = 2
LEAST_TILT = 10  # From this ratio of its bands' powers on, noise is far from white.


@dataclass(frozen=True)
class Wiener(Denoiser):
    """Leaves signals whose noise is nearly white to a `usual` denoiser.

    That one averages over wide bands too, and keeps the lowest, where rumble lies.
    """

    order: int
    levels: Shape
    usual: Denoiser

    def denoise(self, x: Array, noise: Noise, pilot: Array | None = None) -> Array:
        spectrum = noise.spectrum
        tilted = spectrum.max(axes(x)) > LEAST_TILT * spectrum.min(axes(x))
        tilted = np.broadcast_to(tilted.any(axis=1), len(x))
        result = x.copy() if tilted.all() else self.usual.denoise(x, noise, pilot)
        if tilted.any():
            plan = Plan(x.shape[2:], self.order, self.levels)
            first = _average(make_spins(plan, FRACTIONS, 0), x, noise, None)
            second = _average(make_spins(plan, FRACTIONS, 1), x, noise, first)
            result[tilted] = second[tilted]
        return result


def _average(spins: list[Spin], x: Array, noise: Noise, pilot: Array | None) -> Array:
    return np.mean([_filter(spin, x, noise, pilot) for spin in spins], axis=0)


def _filter(spin: Spin, x: Array, noise: Noise, pilot: Array | None) -> Array:
    z, variances = spin.forward(x), noise.of_coefficients(spin)
    energy = abs(z) ** 2
    quiet = np.quantile(
        ndimage.correlate1d(energy / variances, FIRST_WEIGHTS),
        QUIET_QUANTILE,
        axis=-1,
        keepdims=True,
    )
    variances = variances * (quiet / QUIET_ENERGY).clip(1, MOST_UNDERSTATED)
    # The signal is taken to be there half the time.
    active = 2 * np.mean(energy / variances, axis=-1, keepdims=True) - 1
    variances = variances * MOST_EXCESS ** (1 / active.clip(1))
    if pilot is None:
        snr = ndimage.correlate1d(energy, FIRST_WEIGHTS) / variances - 1
    else:
        energy = abs(spin.forward(pilot)) ** 2
        snr = ndimage.correlate1d(energy, SECOND_WEIGHTS) / variances
    return x - spin.inverse(z / (1 + snr.clip(0)))
