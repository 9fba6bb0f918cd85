"""The learned prior: the network, for any number of channels and at two scales."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from skqwp._typing import Array, Shape
from skqwp.restoration.neighbours import cell_means
from skqwp.restoration.noise.model import Noise
from skqwp.restoration.priors.base import Prior
from skqwp.restoration.priors.learned.inputs import CELL, describe
from skqwp.restoration.priors.learned.network import predict_noise
from skqwp.restoration.weights import load_weights

# Smooth areas keep a ripple that is wider than the network sees. At this reduction, it
# is like noise of this fraction of σ; more would harm photographs.
COARSE, LEFT_OVER = 4, 0.065


@dataclass(frozen=True)
class Learned(Prior):
    """Runs the network on the picture, and again on its result at a coarser scale."""

    def denoise(self, x: Array, noise: Noise, pilot: Array | None = None) -> Array:
        x = x.astype("f4")
        x -= _in_groups(x, noise)
        coarse = _resample(x, tuple(n // COARSE for n in x.shape[2:]))
        margins = [(0, 0), (0, 0), *((0, -n % CELL) for n in coarse.shape[2:])]
        sigma = cell_means(noise.sigma, (COARSE, COARSE))
        sigma = (
            sigma * LEFT_OVER * np.sqrt(noise.band_powers((CELL, CELL))[..., :1, :1])
        )
        sigma = np.pad(sigma, margins, "edge") if sigma[0, 0].size > 1 else sigma
        ripple = _in_groups(np.pad(coarse, margins, "symmetric"), Noise.white(sigma))
        x -= _resample(ripple[..., : coarse.shape[2], : coarse.shape[3]], x.shape[2:])
        return x


def _in_groups(x: Array, noise: Noise) -> Array:
    """Return the noise, taking three channels at a time: the first and two others."""
    sigma, spectrum = (np.broadcast_to(a, x.shape[:2] + a.shape[2:]) for a in noise[:2])
    found, n_channels = np.zeros_like(x), x.shape[1]
    for start in reversed(range(1, max(2, n_channels), 2)):
        group = [0, *range(start, min(start + 2, n_channels))]
        if start > 1 and not x[:, group[1:]].any():  # such as an alpha channel
            continue
        # A colour that is missing counts as blank.
        filled = group + group[-1:] * (len(group) == 2)
        part = x[:, filled]
        part[:, len(group) :] = 0
        told = noise._replace(sigma=sigma[:, filled], spectrum=spectrum[:, filled])
        result = predict_noise(load_weights(__package__), describe(part, told))
        found[:, group] = result[:, : len(group)]
    return found


def _resample(x: Array, shape: Shape) -> Array:
    """Change the size of pictures, keeping the frequencies that both sizes have."""
    spectrum = fft.dctn(x, axes=(2, 3), norm="forward")
    return fft.idctn(spectrum, s=shape, axes=(2, 3), norm="forward")
