"""The pyramid of scales, from coarse to fine. Patches are ``(patch, row, column)``."""

from collections.abc import Iterator
from math import ceil, log

import numpy as np
from scipy import fft, ndimage

from skqwp._utils.arrays import Array

ZOOM = 2**0.5  # Each scale is this many times as large as the last.
LEAST_SIDE = 4.5  # The kernel has at least this side at the coarsest scale.
N_STEPS = 4  # The network takes this many steps at each scale but the finest.
N_LAST_STEPS = 6
SOFTENING = 0.45  # The width of a Gaussian that keeps reduced patches from ringing.
# A stage tells whether the scale is the finest, how settled the kernel is, and whether
# it is the user's own, which may well be exact. Refining the user's kernel takes these
# stages.
REFINEMENT = np.array([(1, 0.5, 1), *[(1, 0.5, 0)] * 3])


def schedule(side: int) -> Iterator[tuple[float, int, Array]]:
    """Yield each scale's size, its kernel's side, and the stage of each step."""
    for depth in range(int(log(max(1, side / LEAST_SIDE), ZOOM)), -1, -1):
        steps = range(N_STEPS if depth else N_LAST_STEPS)
        stages = np.array([(not depth, min(step, 3) / 2 - 1, 0) for step in steps])
        yield ZOOM**-depth, ceil(side / ZOOM**depth) | 1, stages


def reduced(patches: Array, usable: Array, size: float) -> tuple[Array, Array]:
    """Return patches at a smaller size, and which of their values are usable."""
    if size == 1:
        return patches, usable
    shape = [max(2, round(size * n)) for n in patches.shape[1:]]
    both = np.stack([patches, usable], dtype="f4")
    both = fft.dctn(both, axes=(2, 3), norm="forward")
    both = fft.idctn(both, s=shape, axes=(2, 3), norm="forward")
    patches, fraction = ndimage.gaussian_filter(both, SOFTENING, axes=(2, 3))
    return patches, fraction > 0.7


def enlarged(kernel: Array | None, side: int) -> Array:
    """Return the centred kernel for the next scale, or with None the first guess."""
    if kernel is None:
        return ndimage.gaussian_filter(np.pad([[1.0]], side // 2), 0.5, mode="wrap")
    start = np.array(ndimage.center_of_mass(kernel)) - side // 2 / ZOOM
    kernel = ndimage.affine_transform(
        kernel, np.eye(2) / ZOOM, start, (side, side), order=1, mode="grid-constant"
    )
    return kernel / kernel.sum()
