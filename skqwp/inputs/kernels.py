"""Checks of a blur kernel: errors, and warnings of one that is plainly not as meant."""

from typing import Any

import numpy as np
from scipy import fft, ndimage

from skqwp._utils.memory import check_fits
from skqwp._utils.typing import Array, Shape
from skqwp.inputs.advice import warn
from skqwp.inputs.arrays import as_array

# A kernel whose sum is less than this fraction of its absolute sum loses the mean.
LEAST_GAIN = 1e-6
MOST_GAIN = 8  # A sum further from 1, either way, is from counts or from ones.
MOST_BOOST = 1.5  # A blur amplifies no frequency this much more than the mean.
LEAST_SIDE = 5  # A smaller kernel has no edge to speak of.
BYTES_PER_WEIGHT = 250  # The least that deblurring needs for each value of a kernel.


def check_kernel(kernel: Any, shape: Shape) -> Array:
    """Return a blur kernel for samples of this `shape`, as a new array of doubles."""
    array = as_array(kernel, "kernel")
    check_kernel_shape(array, shape)
    what = f"A kernel of shape {array.shape}"
    check_fits(
        BYTES_PER_WEIGHT * array.size, what, "Crop it to the extent of the blur."
    )
    array = array.astype(float)
    if not np.isfinite(array).all():
        raise ValueError("kernel contains NaN or infinity: give finite weights.")
    if abs(array.sum()) <= LEAST_GAIN * abs(array).sum():
        raise ValueError(
            "kernel is all zero or sums to zero, so the data's mean is lost. Give the "
            "blur's point spread function, or None for no blur."
        )
    return array


def check_kernel_shape(kernel: Array, shape: Shape) -> None:
    fits = kernel.ndim == len(shape) and np.less_equal(kernel.shape, shape).all()
    if not fits or not kernel.size:
        raise ValueError(
            f"kernel must have {len(shape)} axes, with none for channels, and be no "
            f"larger than a sample of shape {shape}; got shape {kernel.shape}."
        )


def warn_of_kernel(kernel: Array) -> None:
    if fault := _shape_fault(kernel / kernel.sum()) or _gain_fault(kernel.sum()):
        warn(f"kernel {fault}")


def _shape_fault(kernel: Array) -> str | None:
    long = [axis for axis, side in enumerate(kernel.shape) if side >= LEAST_SIDE]
    sides = np.array(kernel.shape)
    peak = np.unravel_index(abs(kernel).argmax(), kernel.shape)
    # A peak in a corner that goes on in the opposite one has wrapped around.
    wrapped = long and all(
        peak[axis] in (0, sides[axis] - 1)
        and _profile(kernel, axis)[[0, -1]].min()
        > 3 * _profile(kernel, axis)[sides[axis] // 2]
        for axis in long
    )
    if wrapped:
        return (
            "has its peak in a corner, as in the order of the FFT, but its centre must "
            "be in the middle. Pass np.fft.fftshift(kernel)."
        )
    edge = np.concatenate(
        [kernel.take([0, -1], a).ravel() for a in long] or [np.zeros(1)]
    )
    level = np.median(edge)
    if level * kernel.size > 0.5 and 0 <= 20 * edge.std() < abs(kernel - level).max():
        return (
            "lies on a background that holds most of its sum, and that would be taken "
            "for blur. Take the background off, as in abs(kernel - np.median(kernel))."
        )
    offset = ndimage.center_of_mass(kernel**2) - sides // 2
    if (abs(offset) > np.maximum(2, sides / 3.5)).any():
        return (
            f"has its weight {offset.round().astype(int).tolist()} places from its "
            "middle, so the result is shifted. Unless the data is too, pad or crop the "
            "kernel to centre it."
        )
    response = abs(fft.rfftn(kernel, [2 * side for side in kernel.shape]))
    if response.max() > MOST_BOOST and response.min() > 0.99:
        return "sharpens, so the result is blurred. Give the blur, not its inverse."
    return None


def _profile(kernel: Array, axis: int) -> Array:
    return abs(np.moveaxis(kernel, axis, 0)).reshape(kernel.shape[axis], -1).sum(axis=1)


def _gain_fault(gain: float) -> str | None:
    if 1 / MOST_GAIN < abs(gain) < MOST_GAIN:
        return None
    return (
        f"sums to {gain:.3g}, so the result is divided by that. To keep the data's "
        "units, pass kernel / kernel.sum()."
    )
