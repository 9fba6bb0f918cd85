"""What the network sees of a picture and its noise. Its training uses this too.

Everything is relative to the local mean and the local σ, so offset and scale drop out.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from skqwp._utils.arrays import Array
from skqwp._utils.neighbours import cell_means
from skqwp.networks.pictures import CELL, LEVELS, Inputs, packets
from skqwp.packets.extension import mirror, padded_shape
from skqwp.restoration.noise.model import Noise

LOWPASS_WIDTH = 1.5  # In cells. The noise that so wide a mean keeps is negligible.
TYPICAL_LOG_ENERGY = 0.8
# Clip the inputs to these limits, since the network has seen few examples beyond them.
LEAST_POWER = 1e-3  # A band's, over the mean of the noise's spectrum.
MOST_ENERGY = 1e5  # A coefficient's, over the noise's.
MOST_LOG_SIGMA = 3  # Of σ over its local mean.


def whole_cells(x: Array) -> Array:
    """Continue pictures as their mirror image, to a multiple of the cell."""
    return mirror(x, padded_shape(x.shape[2:], LEVELS))


def picture_inputs(x: Array, noise: Noise) -> Inputs:
    """Return the inputs for pictures of one or three channels."""
    spectrum = noise.band_powers((CELL, CELL))
    spectrum = np.broadcast_to(spectrum, (*x.shape[:2], CELL, CELL))
    power = spectrum.mean((2, 3), keepdims=True)
    spectrum = (spectrum / power).clip(LEAST_POWER).astype("f4")
    sigma = (noise.sigma * np.sqrt(power)).astype("f4")
    spin, detail = packets(x.shape[2:]), x - lowpass(x)
    z = spin.forward(detail)
    energy = np.abs(z)
    energy *= energy
    energy /= Noise(sigma, spectrum).of_coefficients(spin)
    energy = np.ascontiguousarray(np.moveaxis(energy, 2, -1))
    energy.clip(0, MOST_ENERGY, out=energy)
    guide = None
    if x.shape[1] > 1:
        guide = _compress((energy.sum(axis=1, keepdims=True) - energy) / 2)
    log_sigma = np.log(sigma) - lowpass(np.log(sigma[:, :1]))
    flags = np.empty((*x.shape[:2], 2), "f4")
    flags[..., 0], flags[..., 1] = np.reshape(noise.compressed, (-1, 1)), x.shape[1] > 1
    return Inputs(
        z[..., None].view(detail.dtype),
        _compress(energy),
        guide,
        detail,
        np.broadcast_to(sigma, x.shape),
        np.broadcast_to(log_sigma.clip(-MOST_LOG_SIGMA, MOST_LOG_SIGMA), x.shape),
        np.concatenate([np.log(spectrum).reshape(*x.shape[:2], -1) / 4, flags], axis=2),
    )


def _compress(energy: Array) -> Array:
    energy += 1
    np.log(energy, out=energy)
    energy -= TYPICAL_LOG_ENERGY
    return energy


def lowpass(x: Array) -> Array:
    """Smooth the means of the cells, and interpolate between them."""
    if x.shape[2:] == (1, 1):
        return x
    low = cell_means(x, (CELL, CELL))
    low = ndimage.gaussian_filter(low, LOWPASS_WIDTH, axes=(2, 3), radius=3)
    # Each place is the mean of the nine around it, had each cell been repeated.
    offsets = np.arange(CELL) - np.array([[-CELL], [0], [CELL]])
    weights = np.minimum(offsets + 5, 12 - offsets).clip(0, CELL).astype(x.dtype) / 9
    for _ in range(2):
        padded = np.pad(low.swapaxes(2, 3), [(0, 0)] * 3 + [(1, 1)], "edge")
        low = sliding_window_view(padded, 3, axis=3).copy() @ weights
        low = low.reshape(*padded.shape[:3], -1)
    return low
