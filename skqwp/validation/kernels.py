"""Checks of a blur kernel: errors, and warnings of one that is plainly not as meant."""

from typing import Any

import numpy as np
from scipy import fft, ndimage

from skqwp._utils.arrays import as_array
from skqwp._utils.checks import is_integer
from skqwp._utils.memory import check_fits
from skqwp._utils.typing import Array, Shape
from skqwp.validation.advice import warn

# A kernel whose sum is less than this fraction of its absolute sum loses the mean.
LEAST_GAIN = 1e-6
MOST_GAIN = 8  # A sum further from 1, either way, is from counts or from ones.
MOST_BOOST = 1.5  # A blur amplifies no frequency this much more than the mean.
LEAST_SIDE = 5  # A smaller kernel has no edge to speak of.
HOLLOW = 0.01  # A smaller fraction of a kernel counts as none.
LEAST_PICTURE = 32  # A smaller one has too few edges to find a kernel in.
MOST_SOUGHT = 255
BYTES_PER_WEIGHT = 250  # The least that deblurring needs for each value of a kernel.


def check_kernel(kernel: Any, shape: Shape) -> Array:
    """Return a blur kernel for samples of this `shape`, as a new array of doubles."""
    array = as_array(kernel, "kernel")
    if array.ndim != len(shape) or not array.size:
        raise ValueError(
            f"kernel must have {len(shape)} axes, as a sample of shape {shape} has, "
            f"with none for channels; got shape {array.shape}."
        )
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
    if _is_wrapped(array):
        raise ValueError(
            "kernel has its weight at its ends, as in the order of the FFT, but its "
            "centre must be in the middle. Pass np.fft.fftshift(kernel). If the blur "
            "really is like that, pass np.pad(kernel, 1)."
        )
    return array


def check_kernel_size(kernel_size: Any, shape: Shape) -> int | None:
    """Check that a kernel can be sought in samples of this `shape`. Return its side."""
    if len(shape) != 2 or min(shape) < LEAST_PICTURE:
        raise ValueError(
            f"A kernel can be found only in pictures of at least {LEAST_PICTURE} "
            f"pixels a side; got a sample of shape {shape}. Give the kernel, or set "
            "channel_axis if an axis holds colours."
        )
    if kernel_size is None:
        return None
    most = min(min(shape) // 2, MOST_SOUGHT)
    if not is_integer(kernel_size) or not 3 <= kernel_size <= most:
        raise ValueError(
            f"kernel_size must be an integer from 3 to {most}, a little above the "
            f"blur's extent in pixels; got kernel_size={kernel_size!r}."
        )
    return int(kernel_size) | 1


def warn_of_no_kernel(*, is_blurred: bool) -> None:
    if not is_blurred:
        warn("No blur was found, so the picture is left as it is.")
    else:
        warn(
            "The blur's kernel could not be found, so the picture is left as it is. It "
            "needs sharp edges in several directions, and one blur all over. Crop to "
            "such a part, set kernel_size a little above the blur's extent, or give "
            "the kernel."
        )


def warn_of_kernel(kernel: Array) -> None:
    unit = kernel / kernel.sum()
    if fault := _shape_fault(unit) or _gain_fault(kernel.sum()) or _centre_fault(unit):
        warn(f"kernel {fault}")


def _shape_fault(kernel: Array) -> str | None:
    long = [axis for axis, side in enumerate(kernel.shape) if side >= LEAST_SIDE]
    sides = np.array(kernel.shape)
    edge = np.concatenate(
        [kernel.take([0, -1], a).ravel() for a in long] or [np.zeros(1)]
    )
    level = np.median(edge)
    height = abs(kernel - level).max()
    is_level = 20 * edge.std() < height and 4 * abs(np.median(kernel) - level) < height
    if is_level and level * kernel.size > 0.5:
        return (
            "lies on a background that holds most of its sum, and that would be taken "
            "for blur. Take the background off, as in abs(kernel - np.median(kernel))."
        )
    offset = ndimage.center_of_mass(kernel**2) - sides // 2
    if (abs(offset) > np.maximum(2, sides / 3.5)).any():
        advice = "Unless the data is too, pad or crop the kernel to centre it."
        if kernel.ndim == 1:
            advice = (
                "If it is a response that starts at no delay, as in "
                "scipy.signal.lfilter, pass np.pad(kernel, (len(kernel) - 1, 0))."
            )
        places = offset.round().astype(int).tolist()
        return (
            f"has its weight {places} places from its middle, so the result is "
            f"shifted. {advice}"
        )
    response = abs(fft.rfftn(kernel, [2 * side for side in kernel.shape]))
    if response.max() > MOST_BOOST and response.min() > 0.99:
        return "sharpens, so the result is blurred. Give the blur, not its inverse."
    return None


def _is_wrapped(kernel: Array) -> bool:
    """Whether the weight lies at the ends of each axis, and goes round one of them."""
    profiles = [_profile(kernel, axis) for axis in range(kernel.ndim)]
    profiles = [p for p in profiles if len(p) >= LEAST_SIDE]
    at_ends = all(p[0] > 3 * p[len(p) // 2] for p in profiles)
    return at_ends and any(map(_wraps, profiles))


def _wraps(profile: Array) -> bool:
    """Whether a peak at one end goes on at the other.

    A vibration also peaks at both ends, but is symmetric about its middle.
    """
    middle, mirrored = profile[len(profile) // 2], profile[::-1]
    about_middle, about_start = (
        abs(profile - np.roll(mirrored, k)).sum() for k in (0, 1)
    )
    is_hollow = middle < HOLLOW * profile.max() and profile[[1, -2]].any()
    peaks_at_ends = profile[[0, -1]].min() > 3 * middle
    return bool(peaks_at_ends and (about_start < about_middle or is_hollow))


def _centre_fault(kernel: Array) -> str | None:
    """An even side has two middles, unless the kernel's weight tells which is meant."""
    sides = np.array(kernel.shape)
    offset = ndimage.center_of_mass(kernel**2) - sides // 2
    if not (abs(offset[sides % 2 == 0]) > 0.25).any():
        return None
    before, after = (
        [(k * e, (1 - k) * e) for e in (1 - sides % 2).tolist()] for k in (1, 0)
    )
    return (
        f"has an even side. Its centre is taken to be at {(sides // 2).tolist()}, as "
        "in scipy.ndimage.convolve. In scipy.signal's mode='same' it is one place "
        "earlier, so the result would be shifted. For that blur pass "
        f"np.pad(kernel, {before}), and for the first np.pad(kernel, {after})."
    )


def _profile(kernel: Array, axis: int) -> Array:
    return abs(np.moveaxis(kernel, axis, 0)).reshape(kernel.shape[axis], -1).sum(axis=1)


def _gain_fault(gain: float) -> str | None:
    if 1 / MOST_GAIN < abs(gain) < MOST_GAIN:
        return None
    return (
        f"sums to {gain:.3g}, so the result is divided by that. To keep the data's "
        "units, pass kernel / kernel.sum()."
    )
