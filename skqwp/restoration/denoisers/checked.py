"""The check at the exit: what the noise cannot explain is given back."""

from dataclasses import dataclass

import numpy as np

from skqwp._utils.arrays import Array, Index, mix, per_channel
from skqwp.restoration.denoisers.base import Denoiser
from skqwp.restoration.noise.model import Noise

LEAST_LIMIT = 4.6  # In σ. Gaussian noise goes further once in 250,000 values.
# Noise with a longer tail reaches further. The limit lies beyond the 99th percentile of
# the changes, by this many times its distance from the 90th.
TAIL_SPANS = 2.2
MOST_LIMIT = 12  # A photon that one pixel in a hundred gets lies at 10 σ.
MOST_VALUES = 2**14  # So many show the tails well enough.


@dataclass(frozen=True)
class Checked(Denoiser):
    """Gives back each change that is too large to have been noise."""

    inner: Denoiser

    def denoise(self, x: Array, noise: Noise, pilot: Array | None = None) -> Array:
        clean = self.inner.denoise(x, noise, pilot)
        x, back = x.astype(clean.dtype, copy=False), noise.rotation.swapaxes(1, 2)
        # A point may lie in one channel alone, so the channels are checked.
        change, variance = mix(back, clean - x), mix(back**2, noise.variance())
        change *= _explained(change / np.sqrt(variance, dtype=x.dtype), noise.inside)
        return x + mix(noise.rotation, change)


def _explained(change: Array, inside: Index) -> Array:
    """Return a weight that falls from 1 to 0 where a `change`, over σ, is no noise."""
    some = change[inside].reshape(*change.shape[:2], -1)
    some = some[..., :: 2 * (some.shape[2] // (2 * MOST_VALUES)) + 1]
    near, far = abs(np.quantile(some, [[0.1, 0.9], [0.01, 0.99]], axis=2))
    limits = (far + TAIL_SPANS * (far - near)).clip(LEAST_LIMIT, MOST_LIMIT)
    low, high = (per_channel(limit.astype("f4"), change) for limit in limits)
    excess = np.maximum(change / high, -change / low).clip(0.1, 10)
    for _ in range(5):
        excess *= excess
    return 1 / (1 + excess)
