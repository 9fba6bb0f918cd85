"""Adaptive denoising: passes of shrinkage, then on request a non-local refinement."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from skqwp._typing import Array
from skqwp.packets.plan import Plan
from skqwp.restoration.driver import Track
from skqwp.restoration.gain import load_gains
from skqwp.restoration.noise import noise_spectrum, white_sigma
from skqwp.restoration.ridge import refine
from skqwp.restoration.shrinkage import make_views, shrink
from skqwp.restoration.units import Units, axes, working_dtype
from skqwp.restoration.windows import Layout, Window

# By number of axes: each pass's views, as shares of the level, and their gains' file.
PASSES = {
    1: ((1, 0.7, 0.45, 0.2), (0.85, 0.6, 0.35, 0.1), (1, 0.7, 0.45, 0.2)),
    2: ((1, 0.6), (0.8, 0.4)),
}
GAINS = {1: "signals", 2: "images"}
# The defaults: edges want short packets, and tones sharp bands.
ORDERS, DEEPEST = {1: 4, 2: 2}, {1: 10, 2: 5}
LEAST_POWER = 1e-4  # a grey picture stored as RGB has no noise in its colours


class Noise(NamedTuple):
    """Units in which the noise is about 1, and its spectrum in them."""

    units: Units
    spectrum: Array

    @classmethod
    def of(
        cls, x: Array, sigma: Array | None = None, *, generous: bool = False
    ) -> "Noise":
        """Describe white noise of a given `sigma`, or else estimate the noise."""
        units = Units.of(x, white_sigma(x) if sigma is None else sigma)
        if sigma is not None or x.ndim == 3:
            return cls(units, np.ones(units.scale.shape))
        spectrum = noise_spectrum(units.convert(x), generous=generous)
        return cls(units, spectrum.clip(LEAST_POWER))

    def sigma(self) -> Array:
        """Return the σ over all bands in the data's units, as ``(sample, channel)``."""
        units, power = self.units, self.spectrum.mean(axes(self.spectrum))
        shares = np.einsum("nkc,nk->nc", units.rotation**2, power)
        return np.sqrt(shares) * (units.scale * units.active).reshape(shares.shape)


@dataclass(frozen=True)
class AdaptiveDenoising:
    """Shrinks each coefficient by its neighbours; `patches` adds the refinement."""

    has_steps: ClassVar[bool] = True
    layout: Layout
    order: int
    sigma: Array | None
    patches: bool

    def calibrate(self, x: Array) -> Noise:
        return Noise.of(x, self.sigma, generous=True)

    def restore(self, x: Array, window: Window, noise: Noise, track: Track) -> Array:
        noisy = noise.units.convert(x).astype(working_dtype(x))
        plan = Plan(window.shape, self.order, self.layout.levels)
        estimate = shrink_passes(noisy, noise.spectrum, plan, track)
        if self.patches:
            # Mirrored patches would repeat their noise.
            inside = window.inside((0,) * plan.ndim)
            parts = noisy[inside], estimate[inside]
            estimate[inside] = refine(*parts, noise.spectrum, track)
        return x + noise.units.revert(estimate - noisy)


def shrink_passes(x: Array, spectrum: Array, plan: Plan, track: Track) -> Array:
    """Return the estimate of normalised data after all passes of shrinkage."""
    gains, estimate = load_gains(GAINS[plan.ndim]), None
    for step in track(range(len(gains))):
        views = make_views(plan, PASSES[plan.ndim][step], step)
        estimate = shrink(x, estimate, spectrum, views, gains[step])
    assert estimate is not None
    return estimate
