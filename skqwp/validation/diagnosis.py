"""Warnings of what the denoiser, as it is set, would leave in the data or destroy."""

from math import prod

import numpy as np
from scipy import ndimage

from skqwp._utils.batch import Batch
from skqwp._utils.neighbours import cell_means
from skqwp._utils.typing import Array, Shape
from skqwp.restoration.noise.impulses import has_impulses
from skqwp.restoration.noise.stripes import has_stripes
from skqwp.validation.advice import warn

CROP_VALUES = 2**15  # A look at the middle of the first sample is enough.
CROP_CHANNELS = 4
LEAST_SIDE = 48  # Less is too little to judge by.
LEAST_BAND_SIZE = 16  # A smaller lowest band holds too little to be missed.
# In a mosaic, the pattern of 2×2 pixels has this many times the power of one like it.
MOSAIC_RATIO = 8
LEAST_MOSAIC = 0.01  # It also has this much of the power of the steps between pixels.
LEAST_REMOVED = 0.08  # Of the typical step between neighbours. Less is next to nothing.


def warn_of_faults(batch: Batch, *, impulses: bool, stripe_axes: list[int]) -> None:
    """Look for impulses if asked, and for stripes along axes that have these names."""
    sample = batch[:1]
    side = round(CROP_VALUES ** (1 / len(sample.shape)))
    box = [slice(max(0, n - side) // 2, (n + side) // 2) for n in sample.shape]
    x = sample.read((slice(None), slice(CROP_CHANNELS), *box), float)
    if min(sample.shape) < LEAST_SIDE or not np.ptp(x) > 0:  # blank, or with gaps
        return
    x = (x - x.mean()) / np.ptp(x)
    if impulses and has_impulses(x):
        _warn_of("isolated spikes", "outliers=True")
    for axis, name in enumerate(stripe_axes, 1):
        if has_stripes(np.moveaxis(x[0], axis, 1)):
            _warn_of("stripes", f"stripes={name}")
    if x.ndim == 4 and x.shape[1] == 1 and _is_mosaic(x[0, 0]):
        warn(
            "X looks like a camera's raw Bayer mosaic, whose colours would be taken "
            "for detail. Denoise its four planes as channels: denoise(np.stack("
            "[x[i::2, j::2] for i in (0, 1) for j in (0, 1)]), channel_axis=0)."
        )


def warn_of_no_effect(before: Batch, after: Batch) -> None:
    """Warn if the denoiser has removed next to nothing from one sample."""
    side = round(CROP_VALUES ** (1 / len(before.shape)))
    starts = [np.arange(0, n - 1, n // side + 1) for n in before.shape]
    places = (..., *np.ix_(*starts))
    neighbours = (..., *np.ix_(*starts[:-1], starts[-1] + 1))
    if max(before.shape) < LEAST_SIDE or min(before.shape) < 2:
        return
    x = before.read(places, float)
    steps, removed = (
        abs(before.read(neighbours, float) - x),
        abs(after.read(places, float) - x),
    )
    counted = steps > 0
    ratios = (
        np.median(own[some]) / np.median(step[some])
        for own, step, some in zip(removed[0], steps[0], counted[0], strict=True)
        if some.any()
    )
    if max(ratios, default=np.inf) < LEAST_REMOVED:
        warn(
            "denoise found next to no noise in x. If it has some, that looks like "
            "signal: give its sigma, or noise=NoiseModel.from_noise(a recording of the "
            "noise alone)."
        )


def _is_mosaic(x: Array) -> bool:
    """Whether rows and columns both alternate, or make a chequerboard, all over."""
    rows, columns = (n // 16 * 16 for n in x.shape)
    detail = x - ndimage.uniform_filter(x, 3)
    y, z = np.indices((rows, columns))
    # A sign that flips every 8 pixels moves each pattern a little in frequency.
    flips = (-1) ** (y // 8 + z // 8)

    least = LEAST_MOSAIC * np.median(np.diff(x) ** 2)

    def power(signs: Array) -> float:
        means = cell_means((detail[:rows, :columns] * signs)[None, None], (16, 16))
        return float(np.median(means**2))

    down, across, both = (
        power(signs) > max(MOSAIC_RATIO * power(signs * flips), least)
        for signs in ((-1) ** y, (-1) ** z, (-1) ** (y + z))
    )
    return both or (down and across)


def warn_of_rank(fraction: float, levels: Shape, shape: Shape) -> None:
    """Warn if a threshold keeps fewer coefficients than the lowest band has."""
    lowest = 2.0 ** -sum(levels)
    if 1 - fraction < lowest and lowest * prod(shape) >= LEAST_BAND_SIZE:
        warn(
            f"threshold_rank keeps {1 - fraction:.1%} of the coefficients, but the "
            f"lowest band alone holds {lowest:.1%}. So the threshold L reaches that "
            "band, and can cut holes in the result. Lower threshold_rank, or raise "
            "level."
        )


def _warn_of(fault: str, option: str) -> None:
    warn(f"X has {fault} that outweigh its noise. To remove them, set {option}.")
