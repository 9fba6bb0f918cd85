"""The network for pictures, for any number of channels and at two scales."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from skqwp._utils.neighbours import cell_means
from skqwp._utils.typing import Array, Shape
from skqwp.networks.backend import Weights, load_weights, own_or_shipped
from skqwp.networks.pictures import CELL, predict_noise
from skqwp.restoration.denoisers.base import Denoiser
from skqwp.restoration.denoisers.learned.groups import in_groups, used_channels
from skqwp.restoration.denoisers.learned.inputs import picture_inputs
from skqwp.restoration.noise.jpeg import grid_offset
from skqwp.restoration.noise.model import Noise

# Smooth areas keep a ripple that is wider than the network sees. It runs again on the
# picture reduced this many times.
COARSE = 4
LEFT_OVER = 0.065  # There, the ripple is like noise of this fraction of σ.


@dataclass(frozen=True)
class Learned(Denoiser):
    """Runs the network on the picture, and if `coarse` again at a coarser scale."""

    coarse: bool = True
    weights: Weights | None = None  # for the first run

    def denoise(self, x: Array, noise: Noise, pilot: Array | None = None) -> Array:
        x = x.astype("f4", order="C")  # or sums would round by the batch's layout
        counts = used_channels(x)
        if not np.any(noise.compressed) and (counts == x.shape[1]).all():
            return self._denoise(x, noise)
        for k, used in enumerate(counts):
            own = noise.sample(k).first(used)
            # The network knows JPEG's blocks as its cells.
            shift = grid_offset(x[k, 0]) if np.any(own.compressed) else (0, 0)
            moved = np.roll(x[k : k + 1, :used], np.negative(shift), (2, 3))
            x[k, :used] = np.roll(self._denoise(moved, own), shift, (2, 3))
        return x

    def _denoise(self, x: Array, noise: Noise) -> Array:
        x -= _noise_in(own_or_shipped(self.weights, "pictures"), x, noise)
        if not self.coarse:
            return x
        reduced = _resample(x, tuple(n // COARSE for n in x.shape[2:]))
        lowest = noise.band_powers((CELL, CELL))[..., :1, :1]
        sigma = cell_means(noise.sigma, (COARSE, COARSE)) * LEFT_OVER * np.sqrt(lowest)
        ripple = _noise_in(load_weights("pictures"), reduced, Noise.white(sigma))
        x -= _resample(ripple, x.shape[2:])
        return x


def _noise_in(weights: Weights, x: Array, noise: Noise) -> Array:
    return in_groups(
        lambda told, part: predict_noise(weights, picture_inputs(part, told)), noise, x
    )


def _resample(x: Array, shape: Shape) -> Array:
    """Change the size of pictures, keeping the frequencies that both sizes have."""
    spectrum = fft.dctn(x, axes=(2, 3), norm="forward")
    return fft.idctn(spectrum, s=shape, axes=(2, 3), norm="forward")
