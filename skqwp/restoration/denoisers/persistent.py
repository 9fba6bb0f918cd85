"""Shrinkage that favours held tones, for declipping sound.

The rule is Siedenburg, Kowalski and Dörfler's persistent empirical Wiener filter, here
on packets with sharp bands. The constants come from a search on synthesised music.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from skqwp._utils.arrays import Array, Shape
from skqwp.packets.plan import Plan
from skqwp.packets.spinning import make_spins
from skqwp.restoration.denoisers.base import Denoiser
from skqwp.restoration.noise.model import Noise

PERSISTENCE = 7  # Energies are averaged over this many coefficients in time.
BAND_WEIGHTS = (0.1, 0.8, 0.1)  # They average the energies of adjacent bands.
# Clipping spreads distortion to where the sound has little. So the threshold rises as
# this power of the smoothed spectrum falls.
TILT = 0.2
ENVELOPE_BANDS = 33  # The spectrum is smoothed over this many bands.


@dataclass(frozen=True)
class Persistent(Denoiser):
    """Shrinks in a single transform, which shifts with the `step`."""

    order: int
    levels: Shape
    step: int

    def denoise(self, x: Array, noise: Noise, pilot: Array | None = None) -> Array:
        (spin,) = make_spins(Plan(x.shape[2:], self.order, self.levels), [1], self.step)
        z = spin.forward(x.astype("f4"))  # Only what is removed loses precision.
        energy = ndimage.correlate1d(abs(z) ** 2, BAND_WEIGHTS, axis=2)
        energy = ndimage.uniform_filter1d(energy, PERSISTENCE, mode="wrap")
        spectrum = energy.mean(axis=-1, keepdims=True)
        envelope = ndimage.uniform_filter1d(spectrum, ENVELOPE_BANDS, axis=2)
        envelope /= spectrum.mean(axis=2, keepdims=True).clip(1e-30)
        threshold = noise.of_coefficients(spin) * envelope.clip(1e-6) ** -TILT
        threshold = threshold.astype("f4")
        z *= threshold / np.maximum(energy, threshold)
        return x - spin.inverse(z)
