"""Restoring under a steep map of σ: one run for each level of noise that a region has.

A solver's constants suit one level. So each run leaves out the values that are far
noisier than its own, and answers only for the regions of that level.
"""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from skqwp._utils.arrays import Array, axes, deviation, per_channel
from skqwp._utils.fill import smooth_fill
from skqwp.restoration.noise.model import EXACT

RATIO = 4  # Of the σ of one layer to that of the next.
HEADROOM = 2  # A layer also uses values with this many times its σ.
MOST_LAYERS = 5
REGION = 5  # The side of the box whose values together set a place's level.
DENOISING_RATIO = 6  # The networks have seen no steeper change of σ.
# A peak in the map is narrower than this side, and this many times as high as its base.
PEAK_SIDE = 9
PEAK_RATIO = 4


def is_steep(log_map: Array | None) -> bool:
    """Whether a map of log variances spans more than one layer can hold."""
    span = 0 if log_map is None else np.ptp(log_map, axes(log_map)).max()
    return bool(span > 2 * np.log(HEADROOM * RATIO))


def in_layers(
    restore: Callable[[Array, Array], Array], x: Array, sigma: Array, *, blurred: bool
) -> Array:
    """Join the results of ``restore(x, sigma)`` on the layers of one sample."""
    over = axes(x)
    unit = sigma.max(over, keepdims=True).clip(1e-300)
    logs = np.where(np.isnan(x), np.nan, np.log((sigma / unit).clip(1e-20)))
    precision = np.exp(-2 * smooth_fill(logs))
    for axis in over:  # A running sum, as in uniform_filter, would drown small terms.
        precision = ndimage.correlate1d(precision, np.ones(REGION) / REGION, axis)
    level = unit / np.sqrt(precision)

    # Without blur, a layer can use all values whose noise does not drown the scene.
    quiet = sigma <= np.median(sigma, over, keepdims=True)
    spread = per_channel(deviation(np.where(quiet, x, np.nan)), x) * (not blurred)
    result, left = np.empty(x.shape), np.ones(x.shape, bool)
    for n_after in reversed(range(MOST_LAYERS)):
        top = np.max(level, over, where=left, initial=0, keepdims=True)
        top = np.where(top > 0, top, unit)
        drowned = sigma > np.maximum(HEADROOM * top, spread)
        told = smooth_fill(np.where(drowned, np.nan, sigma))
        found = restore(np.where(drowned, np.nan, x), told.clip(top / RATIO * blurred))
        own = left & ((level > top / RATIO) | (top <= spread) | (not n_after))
        result[own], left = found[own], left & ~own
        if not left.any():
            break
    return result


def denoise_in_layers(
    denoise: Callable[[Array, Array, Array], Array], x: Array, sigma: Array
) -> Array:
    """Join the results of ``denoise(x, top, sigma / top)``, from the noisiest down."""
    over = axes(x)
    x, sigma = _without_peaks(x, sigma)
    left = sigma > 2 * EXACT * sigma.max(over, keepdims=True)
    for _ in range(MOST_LAYERS):
        if not left.any():
            break
        top = np.max(sigma, over, where=left, initial=0, keepdims=True)
        ratio = np.where(left, sigma / np.where(top > 0, top, 1), 0)
        layer, ratio = ratio > 1 / DENOISING_RATIO, ratio.clip(1 / DENOISING_RATIO)
        # Where noise drowned the scene, even what is left of it would spill over.
        spread = per_channel(deviation(np.where(sigma <= top, x, np.nan)), x)
        given = smooth_fill(np.where(sigma > np.maximum(top, spread), np.nan, x))
        x = np.where(layer, denoise(given, top, ratio), x)
        left &= ~layer
    return x


def _without_peaks(x: Array, sigma: Array) -> tuple[Array, Array]:
    """Fill the values that their neighbours tell better than they do themselves."""
    over = axes(x)
    base = ndimage.grey_opening(sigma, (1, 1) + (PEAK_SIDE,) * len(over))
    peaks = sigma > PEAK_RATIO * base
    filled = smooth_fill(np.where(peaks, np.nan, x))
    detail = filled - ndimage.uniform_filter(filled, PEAK_SIDE, axes=over)
    peaks &= sigma > per_channel(deviation(np.where(peaks, np.nan, detail)), x)
    return smooth_fill(np.where(peaks, np.nan, x)), np.where(peaks, base, sigma)
