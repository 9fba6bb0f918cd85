"""The network for signals."""

from dataclasses import dataclass

import numpy as np

from skqwp._utils.arrays import Array
from skqwp.networks.backend import Backend, Weights, own_or_shipped
from skqwp.networks.signals import N_BANDS, Inputs, predict_noise
from skqwp.restoration.denoisers.base import Denoiser
from skqwp.restoration.noise.model import Noise


@dataclass(frozen=True)
class LearnedSignal(Denoiser):
    """Needs a length that is a multiple of ``2**level``."""

    level: int
    weights: Weights | None = None

    def denoise(self, x: Array, noise: Noise, pilot: Array | None = None) -> Array:
        net = Backend(own_or_shipped(self.weights, "signals"))
        return x - predict_noise(net, signal_inputs(x, noise, self.level))


def signal_inputs(x: Array, noise: Noise, level: int) -> Inputs:
    variance = np.broadcast_to((noise.sigma**2).astype("f4"), x.shape)
    spectrum = noise.band_powers((N_BANDS,)).astype("f4")
    inside = np.zeros(x.shape[2], bool)
    inside[noise.inside_along(2)] = True
    return Inputs(
        x, variance, np.broadcast_to(spectrum, (*x.shape[:2], N_BANDS)), inside, level
    )
