"""The parts of pictures that show their blur best, with masks of usable pixels."""

from itertools import product
from math import ceil, prod

import numpy as np
from scipy import ndimage

from skqwp._utils.arrays import Array, Shape, deviation
from skqwp._utils.batch import Batch
from skqwp._utils.fill import smooth_fill
from skqwp.restoration.blind.evidence import gradients
from skqwp.restoration.noise.clipping import is_blown
from skqwp.restoration.units import Units

MOST_SAMPLES = 16
MOST_REGIONS = 16  # The most regions that are read, over all samples.
PATCH_KERNELS = 5  # A patch is at least this many times as wide as the kernel.
LEAST_PATCH = 200
SCALE_VALUES = 2**18  # The most values that are used at one scale.


def read_regions(batch: Batch, side: int) -> tuple[Array, Array]:
    """Return the brightness of equal parts, spread over a batch, and what is usable."""
    least = np.minimum(batch.shape, side)
    large = [k for k, x in enumerate(batch.samples) if (least <= x.shape[1:]).all()]
    chosen = large[:: ceil(len(large) / MOST_SAMPLES)]
    most = max(1, int((MOST_REGIONS / len(chosen)) ** 0.5))
    regions, usable = [], []
    for sample in (batch[k : k + 1] for k in chosen):
        boxes = _grid(sample.shape, least, most)
        x = np.concatenate([sample.read((..., *box), float) for box in boxes], axis=2)
        # A blown highlight has sharp edges, which would hide the blur.
        x = np.where(is_blown(x), np.nan, x)
        known = ~np.isnan(x).any(axis=1)
        x = Units.of(x, deviation(x)).convert(smooth_fill(x))[:, 0]
        regions.extend(np.split(x[0], len(boxes)))
        usable.extend(np.split(known[0], len(boxes)))
    return np.array(regions), np.array(usable)


def fewer(regions: Array, usable: Array, side: int) -> tuple[Array, Array]:
    """Return as much of the regions as is worth its time, for a kernel's `side`."""
    if regions.size <= SCALE_VALUES:
        return regions, usable
    shape = np.array(regions.shape[1:])
    patch = shape // (shape // max(LEAST_PATCH, PATCH_KERNELS * side)).clip(1)
    boxes = _grid(regions.shape[1:], patch, MOST_REGIONS)
    patches, usable = (
        np.concatenate([a[:, rows, columns] for rows, columns in boxes])
        for a in (regions, usable)
    )
    return busiest(patches, usable, max(1, SCALE_VALUES // prod(patch)))


def _grid(shape: Shape, box: Array, most: int) -> list[tuple[slice, ...]]:
    """Boxes that cover a shape, or with `most` along an axis are spread over it."""
    spans = []
    for length, side in zip(shape, box.tolist(), strict=True):
        count = min(most, round(length / side))
        fractions = np.arange(count) / (count - 1) if count > 1 else np.full(1, 0.5)
        starts = (length - side) * fractions
        spans.append([slice(start, start + side) for start in starts.astype(int)])
    return list(product(*spans))


def busiest(patches: Array, usable: Array, count: int) -> tuple[Array, Array]:
    """The patches with most edges in the direction in which they have least."""
    coarse = ndimage.uniform_filter(patches, 4, axes=(1, 2))[:, ::4, ::4]
    steps = gradients(coarse) * usable[:, None, ::4, ::4]
    steps = steps[..., :-1, :-1].reshape(len(steps), 2, -1)
    weakest = np.linalg.eigvalsh(steps @ steps.swapaxes(1, 2))[:, 0]
    best = np.argsort(-weakest, kind="stable")[:count]
    return patches[best], usable[best]
