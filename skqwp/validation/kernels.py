"""Checks of a blur kernel: errors, and warnings of one that is plainly not as meant."""

from typing import Any

import numpy as np
from scipy import fft, ndimage

from skqwp._utils.arrays import Array, Shape
from skqwp._utils.checks import is_integer
from skqwp._utils.containers import as_array
from skqwp._utils.memory import check_fits
from skqwp.validation.advice import warn

# A kernel whose sum is less than this fraction of its absolute sum loses the mean.
LEAST_GAIN = 1e-6
MOST_GAIN = 8  # A sum that is further from 1, either way, was not normalised.
MOST_BOOST = 1.5  # A blur amplifies no frequency this much more than the mean.
LEAST_SIDE = 5  # A smaller kernel has no edge to speak of.
HOLLOW = 0.01  # A kernel's middle is empty below this fraction of its peak.
LEAST_PICTURE = 32  # A smaller one has too few edges to find a kernel in.
MOST_SOUGHT = 255  # The side of the largest kernel that can be sought.
BYTES_PER_WEIGHT = 250  # The least that deblurring needs for each value of a kernel.


def check_kernel(kernel: Any, shape: Shape) -> Array:
    """Return a blur kernel for samples of this `shape`, as a new array of doubles."""
    array = as_array(kernel, "kernel")
    if array.ndim != len(shape) or not array.size:
        raise ValueError(
            f"kernel must have {len(shape)} axes, as a sample of shape {shape} has, "
            f"with none for channels; got shape {array.shape}."
        )
    size, advice = BYTES_PER_WEIGHT * array.size, "Crop it to the extent of the blur."
    check_fits(size, f"A kernel of shape {array.shape}", advice)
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
    """Warn of the first sign that a kernel is not what its user meant."""
    gain, sides = kernel.sum(), np.array(kernel.shape)
    kernel = kernel / gain
    offset = ndimage.center_of_mass(kernel**2) - sides // 2
    response = abs(fft.rfftn(kernel, 2 * sides))
    if _has_background(kernel):
        warn(
            "kernel lies on a background that holds most of its sum, and that would be "
            "taken for blur. Take the background off, as in abs(kernel - "
            "np.median(kernel))."
        )
    elif (abs(offset) > np.maximum(2, sides / 3.5)).any():
        advice = "Unless the data is too, pad or crop the kernel to centre it."
        if kernel.ndim == 1:
            advice = (
                "If it is a response that starts at no delay, as in "
                "scipy.signal.lfilter, pass np.pad(kernel, (len(kernel) - 1, 0))."
            )
        warn(
            f"kernel has its weight {offset.round().astype(int).tolist()} places from "
            f"its middle, so the result is shifted. {advice}"
        )
    elif response.max() > MOST_BOOST and response.min() > 0.99:
        advice = "Give the blur, not its inverse."
        warn(f"kernel sharpens, so the result is blurred. {advice}")
    elif not 1 / MOST_GAIN < abs(gain) < MOST_GAIN:
        warn(
            f"kernel sums to {gain:.3g}, so the result is divided by that. To keep the "
            "data's units, pass kernel / kernel.sum()."
        )
    elif (abs(offset[sides % 2 == 0]) > 0.25).any():
        # An even side has two middles, and the weight does not tell which is meant.
        before = [(is_even, 0) for is_even in (1 - sides % 2).tolist()]
        warn(
            f"kernel has an even side. Its centre is taken to be at "
            f"{(sides // 2).tolist()}, as in scipy.ndimage.convolve. In scipy.signal's "
            "mode='same' it is one place earlier, so the result would be shifted. For "
            f"that blur pass np.pad(kernel, {before}), and for the first "
            f"np.pad(kernel, {[ends[::-1] for ends in before]})."
        )


def _has_background(kernel: Array) -> bool:
    """Whether most of a unit sum comes from one level, which reaches the edges."""
    long = [axis for axis, side in enumerate(kernel.shape) if side >= LEAST_SIDE]
    if not long:
        return False
    edge = np.concatenate([kernel.take([0, -1], axis).ravel() for axis in long])
    level = np.median(edge)
    height = abs(kernel - level).max()
    is_level = 20 * edge.std() < height and 4 * abs(np.median(kernel) - level) < height
    return is_level and level * kernel.size > 0.5


def _is_wrapped(kernel: Array) -> bool:
    """Whether the weight lies at the ends of each axis, and goes round one of them."""
    lines = [np.moveaxis(abs(kernel), axis, 0) for axis in range(kernel.ndim)]
    profiles = [a.reshape(len(a), -1).sum(1) for a in lines if len(a) >= LEAST_SIDE]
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
