"""The network for pictures, for any number of channels and at two scales."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft

from skqwp._utils.arrays import Array, Shape
from skqwp._utils.neighbours import cell_means
from skqwp.networks.backend import Weights, load_weights, own_or_shipped
from skqwp.networks.pictures import CELL, predict_noise
from skqwp.restoration.denoisers.base import Denoiser
from skqwp.restoration.denoisers.learned.inputs import picture_inputs, whole_cells
from skqwp.restoration.noise.jpeg import grid_offset
from skqwp.restoration.noise.model import Noise

# Smooth areas keep a ripple that is wider than the network sees. It runs again on the
# picture reduced this many times.
COARSE = 4
LEFT_OVER = 0.065  # There, the ripple is like noise of this fraction of σ.
BLANK = 1e-8  # With this fraction of its energy in its colours, a picture is grey.


@dataclass(frozen=True)
class LearnedPicture(Denoiser):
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


def used_channels(x: Array) -> Array:
    """Return 1 for each sample that is grey, and else its number of channels."""
    values = x.reshape(*x.shape[:2], -1)
    energy = np.einsum("nci,nci->nc", values, values, dtype=float)
    return np.where(energy[:, 1:].sum(axis=1) <= BLANK * energy[:, 0], 1, x.shape[1])


def in_groups(predict: Callable[..., Array], noise: Noise, *pictures: Array) -> Array:
    """Return ``predict(noise, *pictures)``, by the first channel and two others.

    The network takes only grey pictures, or three colours.
    """
    height, width = pictures[0].shape[2:]
    x, *_ = planes = list(map(whole_cells, pictures))
    sigma = whole_cells(noise.sigma) if noise.sigma[0, 0].size > 1 else noise.sigma
    sigma, spectrum = (
        np.broadcast_to(a, x.shape[:2] + a.shape[2:]) for a in (sigma, noise.spectrum)
    )
    found, n_channels = np.zeros_like(x), x.shape[1]
    for start in reversed(range(1, max(2, n_channels), 2)):
        group = [0, *range(start, min(start + 2, n_channels))]
        if start > 1 and not x[:, group[1:]].any():  # such as an alpha channel
            continue
        # A colour that is missing counts as blank.
        filled = group + group[-1:] * (len(group) == 2)
        parts = [plane[:, filled] for plane in planes]
        for part in parts:
            part[:, len(group) :] = 0
        told = noise._replace(sigma=sigma[:, filled], spectrum=spectrum[:, filled])
        found[:, group] = predict(told, *parts)[:, : len(group)]
    return found[..., :height, :width]


def _noise_in(weights: Weights, x: Array, noise: Noise) -> Array:
    return in_groups(
        lambda told, part: predict_noise(weights, picture_inputs(part, told)), noise, x
    )


def _resample(x: Array, shape: Shape) -> Array:
    """Change the size of pictures, keeping the frequencies that both sizes have."""
    spectrum = fft.dctn(x, axes=(2, 3), norm="forward")
    return fft.idctn(spectrum, s=shape, axes=(2, 3), norm="forward")
