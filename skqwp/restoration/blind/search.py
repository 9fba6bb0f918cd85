"""The search for a kernel: from coarse to fine, or from one that is nearly right."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from skimage.registration import phase_cross_correlation

from skqwp._utils.arrays import Array, Shape
from skqwp._utils.batch import Batch
from skqwp.networks.backend import Backend, load_weights
from skqwp.networks.kernels import improve
from skqwp.restoration.blind import pyramid
from skqwp.restoration.blind.evidence import Edges
from skqwp.restoration.blind.regions import busiest, fewer, read_regions
from skqwp.restoration.noise.spectra import Spectra, kernel_power
from skqwp.restoration.noise.white import white_sigma

N_REGIONS = 4  # The search uses this many parts of the pictures.
REGION_KERNELS = 12  # A region is this many times as wide as the kernel.
SMALL_DEFAULT = 31  # The side of the kernel that is sought in a small picture.
LARGE_DEFAULT = 63  # The same in a large one, and the most that is refined.
LENS_SPREAD = 1.2  # The mean squared radius of a kernel that counts as no blur.
EDGE_WIDTH = 9  # An edge's height is measured over this many pixels.
SHARP = 0.65  # If one step takes more of that height, there is no blur.
LEAST_GAIN = 1.2  # In dB. A kernel must promise more than the forecast's usual error.
SURE_GAIN = 3.3  # One that promises less is sought twice.
DOUBT = 12  # The promise falls by so many dB times the unlikeness of the two.
FAINTEST = 0.003  # Drop the weights below this fraction of the kernel's peak.

REFUTING = 3  # A kernel is wrong if its zeros hold this many times the noise.
LEAST_REFINED = 15  # A given kernel is refined in a square of at least this side.
GROWTH = 2  # It can grow by this many pixels at each end.
REFINED_REGION = 256  # The side of the part of a picture that checks it.
LEAST_PICTURE = 96  # A smaller picture tells too little to doubt a kernel.
LEAST_USABLE = 0.7  # This fraction of that part must lie away from gaps.
LEAST_PROGRESS = 0.05  # If the first step promises less, the given kernel stays.
# The likeness of a given kernel and its refined one lies between these.
LEAST_LIKENESS = 0.6  # With less, the search has strayed.
MOST_LIKENESS = 0.975  # With more, they differ only by the search's own error.


class Estimate(NamedTuple):
    kernel: Array
    is_trusted: bool  # whether deblurring by it can be expected to help

    @property
    def is_blur(self) -> bool:
        """Whether the kernel is wider than that of a lens in focus."""
        places = np.indices(self.kernel.shape).reshape(2, -1)
        spread = np.cov(places, aweights=self.kernel.ravel(), ddof=0).trace()
        return bool(spread > LENS_SPREAD)


def default_side(shape: Shape) -> int:
    """The side of the largest kernel that is sought, unless the user tells."""
    side = int(np.clip(min(shape) // 12, SMALL_DEFAULT, LARGE_DEFAULT))
    return min(side, min(shape) // 4) | 1


def find_kernel(batch: Batch, side: int) -> Estimate:
    """Return one kernel for all pictures, within a square of this odd `side`."""
    regions = busiest(*read_regions(batch, REGION_KERNELS * side), N_REGIONS)
    if _steepness(regions[0]) > SHARP:
        # The search would take a regular pattern's own shapes for a blur's.
        return Estimate(np.ones((1, 1)), is_trusted=False)
    kernel, gain = _search(*regions, side)
    if LEAST_GAIN <= gain < SURE_GAIN:
        # With few edges the search can stray. On a turned copy it strays elsewhere.
        patches, usable = (np.rot90(a, axes=(1, 2)) for a in regions)
        turned, second_gain = _search(patches, usable, side)
        other = _moved_onto(kernel, np.rot90(turned, -1))
        gain = (gain + second_gain) / 2 - DOUBT * (1 - _likeness(kernel, other))
        kernel = _cleaned(kernel + other)
    return Estimate(_trimmed(kernel), is_trusted=gain >= LEAST_GAIN)


def _search(patches: Array, usable: Array, side: int) -> tuple[Array, float]:
    """Return a kernel, and the dB that deblurring by it is expected to gain."""
    net, kernel = Backend(load_weights("kernels")), None
    for size, own_side, stages in pyramid.schedule(side):
        reduced = pyramid.reduced(patches, usable, size)
        edges = Edges(*fewer(*reduced, own_side), own_side)
        kernel = pyramid.enlarged(kernel, own_side)
        for stage in stages:
            (kernel,), (gain,), _ = improve(net, edges.evidence(kernel, stage))
    assert kernel is not None
    return _cleaned(kernel), gain


def refine_kernel(kernel: Array, sample: Batch) -> Array | None:
    """Return a better kernel if one picture refutes this one, or else None."""
    side = max(LEAST_REFINED, max(kernel.shape) + 2 * GROWTH) | 1
    is_small = min(sample.shape) < max(LEAST_PICTURE, 3 * side)
    if is_small or side > LARGE_DEFAULT or kernel.min() < 0:
        return None
    patch, usable = busiest(*read_regions(sample, max(REFINED_REGION, 6 * side)), 1)
    if not _is_refuted(kernel, patch[0]):
        return None
    net, edges = Backend(load_weights("kernels")), Edges(patch, usable, side)
    if edges.usable.sum() < LEAST_USABLE * patch.size:
        return None
    before = [side // 2 - n // 2 for n in kernel.shape]
    ends = [(a, side - n - a) for a, n in zip(before, kernel.shape, strict=True)]
    given = kernel = np.pad(kernel, ends)
    for index, stage in enumerate(pyramid.REFINEMENT):
        (kernel,), _, (progress,) = improve(net, edges.evidence(kernel, stage))
        if not index and progress < LEAST_PROGRESS:
            return None
    likeness = _likeness(kernel, given)
    return _cleaned(kernel) if LEAST_LIKENESS < likeness < MOST_LIKENESS else None


def _likeness(a: Array, b: Array) -> float:
    """The cosine between two kernels."""
    return float(np.sum(a * b) / np.linalg.norm(a) / np.linalg.norm(b))


def _moved_onto(kernel: Array, other: Array) -> Array:
    options = {"upsample_factor": 4, "normalization": None}
    return ndimage.shift(other, phase_cross_correlation(kernel, other, **options)[0])


def _is_refuted(kernel: Array, picture: Array) -> bool:
    """A scene can explain any smooth error of a kernel, but no power in its zeros."""
    spectra = Spectra.of(picture, kernel_power(kernel, picture.shape))
    assert spectra is not None
    noise = white_sigma(picture[None, None])[0] ** 2
    return bool(spectra.in_zeros(noise) > REFUTING * noise)


def _steepness(patches: Array) -> float:
    """How much of a strong edge's height one step takes, on the less steep axis."""
    shares = []
    for axis in (1, 2):
        around = partial(ndimage.maximum_filter1d, size=EDGE_WIDTH, axis=axis)
        height = around(patches) + around(-patches)
        step = around(abs(ndimage.correlate1d(patches, [-1, 1], axis)))
        shares.append(np.sum(step * height**3) / (np.sum(height**4) or 1))
    return float(min(shares))


def _cleaned(kernel: Array) -> Array:
    kernel = kernel.astype(float) * (kernel > FAINTEST * kernel.max())
    return kernel / kernel.sum()


def _trimmed(kernel: Array) -> Array:
    """The least array with odd sides that holds a kernel, with its weight centred."""
    centre = np.round(ndimage.center_of_mass(kernel)).astype(int)
    places = np.argwhere(kernel) - centre
    reach = abs(places).max(axis=0)
    trimmed = np.zeros(2 * reach + 1)
    trimmed[tuple((places + reach).T)] = kernel[kernel > 0]
    return trimmed
