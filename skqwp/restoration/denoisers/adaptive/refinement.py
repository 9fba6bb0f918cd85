"""Refining a network's result in packets of any order and level.

It is one more pass of shrinkage, with that result as the pilot. Its gain function was
trained to do so: where the bands' energies show that the network has left signal in
what it removed, or noise in what it kept, it acts as a Wiener filter, and elsewhere it
leaves the pilot alone.
"""

from dataclasses import dataclass
from math import prod

import numpy as np

from skqwp._utils.arrays import NAMES, Array, axes, n_axes, working_dtype
from skqwp._utils.memory import check_fits
from skqwp.networks.gains import load_gains
from skqwp.packets.plan import Plan
from skqwp.packets.spinning import Spin
from skqwp.restoration.bands import get_bands
from skqwp.restoration.denoisers.adaptive.shrinkage import shrink
from skqwp.restoration.denoisers.base import Denoiser
from skqwp.restoration.noise.model import Noise
from skqwp.tiling.driver import BYTES_PER_VALUE
from skqwp.tiling.windows import Layout, whole_window

# The blend with a result that lacks the smallest coefficients. It halves for those
# whose energy over the noise's is FAINT, so that what is plainly there stays.
BLEND = 0.4
FAINT = 0.25
STEEP = 0.8  # At this deviation of its log spectrum, a signal is refined half as much.


@dataclass(frozen=True)
class Refined(Denoiser):
    """Refines the result of a `first` denoiser, and drops a `fraction` of it."""

    first: Denoiser
    order: int
    layout: Layout  # of the packets, which may be far longer than the first one's
    fraction: float = 0

    def denoise(self, x: Array, noise: Noise, pilot: Array | None = None) -> Array:
        window = whole_window(x[noise.inside].shape[2:], self.layout)
        size = BYTES_PER_VALUE[n_axes(x)] * x.shape[1] * prod(window.shape)
        check_fits(size, f"A window of shape {window.shape}", "Use a lower level.")
        result = self.first.denoise(x, noise, pilot)

        def read(a: Array) -> Array:
            a = np.broadcast_to(a, x.shape)[noise.inside]
            return window.read(a.astype(working_dtype(x), copy=False))

        if noise.sigma[0, 0].size > 1:
            noise = noise._replace(sigma=read(noise.sigma))
        plan = Plan(window.shape, self.order, self.layout.levels)
        spin = Spin(plan, (0,) * n_axes(x))
        (gain,) = load_gains(f"refined_{NAMES[n_axes(x)]}")
        pilot = read(result)
        refined = shrink(read(x), pilot, noise, [spin], gain, wide=True)
        if n_axes(x) == 1:
            # Steep noise is known only roughly, and its strong bands leak into the weak
            # ones. There, more energy than expected is no sign of lost signal.
            spread = np.log(noise.spectrum).std(axis=2, keepdims=True)
            refined = pilot + (refined - pilot) / (1 + (spread / STEEP) ** 4)
        if self.fraction:
            refined -= _smallest(spin, refined, noise, self.fraction)
        result[noise.inside] = refined[window.core]
        return result


def _smallest(spin: Spin, x: Array, noise: Noise, fraction: float) -> Array:
    """The part of `x` that goes with this fraction of its coefficients."""
    z = spin.forward(x)
    energy = abs(z) ** 2 / noise.of_coefficients(spin)
    small = energy <= np.quantile(energy, fraction, axes(z), keepdims=True)
    small[:, :, get_bands(spin.plan.n_bands).lowest] = False
    z *= small * BLEND / (1 + energy / FAINT)
    return spin.inverse(z)
