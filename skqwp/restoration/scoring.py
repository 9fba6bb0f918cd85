"""Estimates of a restoration's error that need no clean data.

Each function returns a mean square error for each sample. Its random numbers are fixed
and the same for every sample, so settings are compared on equal terms.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft, ndimage

from skqwp._typing import Array
from skqwp.restoration.denoising import Noise
from skqwp.restoration.units import axes
from skqwp.restoration.windows import Boundary, survey

Restore = Callable[[Array], Array]

# The added noise, over the data's: more lowers the estimate's variance, and biases it.
PROBE = 0.25
# An estimate may fall below zero. It bends away from there, at this share of the noise.
LEAST_RISK = 0.01
HIDDEN_SHARE = 0.05
# Not a seed that users pick: their mask or noise would be drawn from the same numbers.
SEED = 0x9E3779B97F4A7C15


def decibels(error: Array) -> Array:
    """Return the PSNR, kept finite, of mean square errors in units of the peak."""
    return -10 * np.log10(np.maximum(error, np.finfo(float).eps ** 2))


def estimated_risk(restore: Restore, x: Array) -> Array:
    """Return a Stein estimate of a denoiser's error, from two runs on perturbed data.

    With n drawn like the noise, ``x + εn`` and ``x − n/ε`` hold independent noise, so
    one can judge what was made of the other, however abrupt the denoiser is. The noise
    is always estimated here, so that the denoiser's own σ can be tuned.
    """
    noise = Noise.of(survey(x, x.ndim - 2))
    probe = _draw_like(noise, x.shape)
    up, down = restore(x + PROBE * probe), restore(x - PROBE * probe)
    misfit = ((up - x) ** 2 + (down - x) ** 2) / 2 + probe * (up - down) / PROBE
    variance = np.mean(noise.sigma() ** 2, axis=1)
    risk = misfit.mean(axis=(1, *axes(x))) - variance
    return (risk + np.hypot(risk, 2 * LEAST_RISK * variance)) / 2


def _draw_like(noise: Noise, shape: tuple[int, ...]) -> Array:
    white = np.random.default_rng(SEED).choice([-1.0, 1.0], shape[1:])
    space = range(2, len(shape))
    amplitude = np.sqrt(noise.spectrum)
    for axis in space:  # the cosine transform's bins lie in the order of the bands
        bands = np.arange(shape[axis]) * amplitude.shape[axis] // shape[axis]
        amplitude = amplitude.take(bands, axis)
    return noise.units.revert(fft.idctn(amplitude * white, axes=space, norm="ortho"))


def held_out_error(
    restore: Restore, x: Array, kernel: Array | None, boundary: Boundary
) -> Array:
    """Return the error on known values that are hidden from an inpainter."""
    known = ~np.isnan(x)
    lots = np.random.default_rng(SEED).random(x.shape[2:])
    lots = np.where(known, lots, np.nan)
    # Each channel hides at least one value, and keeps at least one.
    least, most = (f.reduce(lots, axes(x), keepdims=True) for f in (np.fmin, np.fmax))
    hidden = (lots <= np.maximum(HIDDEN_SHARE, least)) & (lots < most)
    restored = restore(np.where(hidden, np.nan, x))
    if kernel is not None:
        mode = "wrap" if boundary == "periodic" else "reflect"
        restored = ndimage.convolve(restored, kernel[None, None], mode=mode)
    values = (1, *axes(x))
    total = np.sum((restored - x) ** 2, values, where=hidden)
    return total / hidden.sum(values).clip(1)
