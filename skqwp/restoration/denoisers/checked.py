"""The check at the exit: what the noise cannot explain is given back."""

from dataclasses import dataclass

import numpy as np

from skqwp._utils.arrays import Array, mix, per_channel
from skqwp.restoration.denoisers.base import Denoiser
from skqwp.restoration.noise.model import Noise

LEAST_LIMIT = 4.6  # In σ. Gaussian noise goes further once in 250,000 values.
# Noise with a longer tail reaches further. The limit lies beyond the 99th percentile of
# the changes, by this many times its distance from the 90th.
TAIL_SPANS = 2.2
MOST_LIMIT = 12  # A photon that one pixel in a hundred gets lies at 10 σ.
# The 99th percentile lies among points if it is beyond so many σ, and so many times as
# far from the 90th as that is from the median. In speckle, that ratio is 1.4.
LEAST_POINT = 2.4
POINT_SPANS = 2.5
GROUND = 0.5  # With this fraction of equal neighbours, the values are rare counts.
MOST_VALUES = 2**14  # So many show the tails well enough.


@dataclass(frozen=True)
class Checked(Denoiser):
    """Gives back each change that is too large to have been noise."""

    inner: Denoiser
    finds_points: bool = True  # False if the noise itself lies in scattered values.

    def denoise(self, x: Array, noise: Noise, pilot: Array | None = None) -> Array:
        clean = self.inner.denoise(x, noise, pilot)
        x, back = x.astype(clean.dtype, copy=False), noise.rotation.swapaxes(1, 2)
        # A point may lie in one channel alone, so the channels are checked.
        change, variance = mix(back, clean - x), mix(back**2, noise.variance())
        del clean  # A cube needs the room.
        ratio = np.divide(change, np.sqrt(variance), dtype="f4")
        limits = _limits(ratio[noise.inside], x[noise.inside], self.finds_points)
        low, high = (per_channel(limit.astype("f4"), x) for limit in limits)
        excess = np.maximum(ratio / high, -ratio / low).clip(0.1, 10)
        for _ in range(5):  # The 32nd power makes a narrow step at the limit.
            excess *= excess
        change /= 1 + excess
        return x + mix(noise.rotation, change)


def _limits(change: Array, x: Array, finds_points: bool) -> Array:
    """Return the largest fall and rise, over σ, that the noise of `x` explains."""
    some, x = (a.reshape(*a.shape[:2], -1) for a in (change, x))
    step = 2 * (some.shape[2] // (2 * MOST_VALUES)) + 1
    fractions = [[0.5, 0.5], [0.1, 0.9], [0.01, 0.99]]
    middle, near, far = np.quantile(some[..., ::step], fractions, axis=2)
    core, tail, far = abs(near - middle), abs(far - near), abs(far)
    limits = (far + TAIL_SPANS * tail).clip(LEAST_LIMIT, MOST_LIMIT)
    if not finds_points:
        return limits
    # Many points would pass for a long tail, but they lie far from the noise's core.
    # Rare photons do too, on a ground of equal values.
    has_ground = np.mean(x[..., 1::step] == x[..., :-1:step], axis=2) > GROUND
    has_points = (far > LEAST_POINT) & (tail > POINT_SPANS * core) & ~has_ground
    return np.where(has_points, np.minimum(far - tail / 2, LEAST_LIMIT), limits)
