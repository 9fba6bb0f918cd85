"""Warnings of what the denoiser, as it is set, would leave in the data or destroy."""

from math import prod

import numpy as np

from skqwp._utils.typing import Shape
from skqwp.inputs.advice import warn
from skqwp.inputs.batch import Batch
from skqwp.restoration.noise.impulses import has_impulses
from skqwp.restoration.noise.stripes import has_stripes

CROP_VALUES = 2**15  # A look at the middle of the first sample is enough.
CROP_CHANNELS = 4
LEAST_SIDE = 48  # Less is too little to judge by.
LEAST_BAND_SIZE = 16  # A smaller lowest band holds too little to be missed.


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
