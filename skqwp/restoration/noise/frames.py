"""What the estimator sees of each frame of a signal. Its training uses this too."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from skqwp._utils import arrays
from skqwp._utils.arrays import Array
from skqwp._utils.fill import smooth_fill
from skqwp._utils.neighbours import tents
from skqwp.networks.signal_noise import N_KNOTS, Frames
from skqwp.networks.signals import N_BANDS
from skqwp.packets.parameters import max_level
from skqwp.restoration.noise.model import BRIGHTNESS_WIDTH

LEAST_LENGTH = 12  # A shorter signal has too few frames.
SPARE_LEVELS = 5  # A signal has about 2 to this power frames, until they reach N_BANDS.
N_GROUPS = 8  # A frame's spectrum is summarised in this many groups of bands.
N_PARTS = 8  # A frame is cut into this many parts, to show what lies between pulses.
LONG_FRAME = 32  # A long frame spans this many, to show what lies between tones.
MOST_LONG_FRAMES = 4
MOST_FRAMES = 512  # Statistics of the whole signal need only about this many.
QUANTILES = np.array([0.05, 0.2, 0.5, 0.8, 0.97])
MOST_GAPS = 0.1  # A frame with a larger fraction of gaps is left out.
# A band with this fraction of the loud bands' energy is empty. How far below that a
# filter has pushed it says nothing of the noise.
EMPTY = 1e-6
TINY = 1e-16  # This fraction of the signal's variance keeps logarithms finite.


class Description(NamedTuple):
    """The network's input, and the way from its output back to each signal."""

    frames: Frames
    floor: Array  # the unit of the energies
    knots: Array  # (knot,): their brightness, in rising order
    sign: Array  # It makes the skewness positive. The knots apply after this flip.


def measure_frames(x: Array) -> Description:
    """Describe ``(signal, place)``, of mean 0 and deviation 1. NaN marks a gap."""
    gaps, x = np.isnan(x), smooth_fill(x[:, None])[:, 0]
    sign = np.where(np.sum(x**2 * x, axis=1, keepdims=True) < 0, -1, 1)
    x, length = sign * x, x.shape[1]
    n_bands = int(np.clip(2 ** max_level(length) >> SPARE_LEVELS, 4, N_BANDS))
    starts = np.linspace(0, length - 2 * n_bands, -(-length // n_bands) - 1).astype(int)

    def framed(values: Array) -> Array:
        return sliding_window_view(values, 2 * n_bands, axis=1)[:, starts]

    steps = np.diff(x, prepend=x[:, :1]).astype("f4")
    bends = np.diff(steps, prepend=steps[:, :1], axis=1)
    bends[:, :2] = bends[:, 2:4]
    still = framed(steps == 0).mean(axis=2)
    usable = (still < 0.999) & (framed(gaps).mean(axis=2) <= MOST_GAPS)
    usable[:, 0] |= ~usable.any(axis=1)

    values = framed(x)
    energy = frame_energy(values)
    median = _quantiles(np.log(energy), usable)[..., 2]
    floor, loud = np.quantile(median, [0.15, 0.9], axis=1, keepdims=True)
    least = (EMPTY * np.exp(loud[..., None])).astype("f4")
    energy, floor = energy + least, np.logaddexp(floor, np.log(least[..., 0]))
    energy /= np.exp(floor[..., None])
    quantiles = _quantiles(np.log(energy), usable)
    relative = np.log(energy) - quantiles[:, None, :, 2]

    # Short frames see between pulses, and have coarse bands.
    side = max(4, 2 * n_bands // N_PARTS)
    some = np.s_[:, :: len(starts) // MOST_FRAMES + 1]
    parts = values[some]
    brief = frame_energy(parts.reshape(len(x), -1, side))
    brief = np.log(brief + least) - floor[..., None]
    kept = usable[some].repeat(parts.shape[2] // side, axis=1)
    brief = _quantiles(brief, kept).repeat(2 * n_bands // side, axis=1)

    fine = np.log(_fine_energy(x, n_bands) + least) - floor[..., None]
    fine = _quantiles(fine, np.ones(fine.shape[:2], bool))

    band = np.arange(n_bands)
    size = np.log2(n_bands) / 3 - 2, np.log(min(len(starts), 256)) / 2 - 1.5
    position = np.log1p(band) / 2 - 1, 2 * band / n_bands - 1
    facts = np.stack(np.broadcast_arrays(*position, *size), 1)
    band_features = [
        (brief - quantiles[..., 2:3]).clip(-12, 12) / 3,
        np.arcsinh(quantiles[..., 2:3]),
        np.broadcast_to(facts, (len(x), *facts.shape)),
        (fine - quantiles[..., 2:3]).clip(-12, 12) / 3,
    ]

    brightness = ndimage.gaussian_filter1d(x, BRIGHTNESS_WIDTH[1], axis=1)
    knots = _knots(brightness)
    ramps = [np.linspace(0, 1, N_KNOTS)] * len(x)
    places = np.array(list(map(np.interp, brightness, knots, ramps)))
    stride = max(1, n_bands // 8)
    design = tents(framed(places)[..., stride // 2 :: stride], N_KNOTS).mean(axis=2)

    low = np.quantile(relative, 0.2, axis=2)
    levels = _levels(low, relative.mean(axis=2), usable)
    mean_place = framed(places).mean(axis=2)
    frame_features = [
        _grouped(relative) / 2,
        np.log(_grouped(np.exp(relative))) / 2,
        levels / 2,
        _shapes(framed(bends), floor),
        np.stack(np.broadcast_arrays(still, usable, mean_place, *size), 2),
    ]
    frames = Frames(
        energy,
        usable,
        np.concatenate(frame_features, 2).clip(-8, 8),
        levels,
        design,
        np.hstack([_by_knot(bends, places, knots, floor), _memory(parts)]),
        quantiles,
        np.concatenate(band_features, 2),
    )
    frames = Frames._make(np.asarray(a, "f4") for a in frames)
    return Description(frames, np.exp(floor), knots, sign)


def frame_energy(frames: Array) -> Array:
    """Each frame's power in each band, which for white noise is its variance."""
    window = np.sin(np.pi * (np.arange(frames.shape[2]) + 0.5) / frames.shape[2]) ** 3
    window /= np.linalg.norm(window)
    # A frame's mean counts in the lowest band alone, and must not leak into others.
    sums = frames @ window
    power = abs(fft.rfft((frames - sums[..., None] / window.sum()) * window)) ** 2
    power[..., 0] = sums**2
    return ((power[..., 1:] + power[..., :-1]) / 2 + TINY).astype("f4")


def _fine_energy(x: Array, n_bands: int) -> Array:
    """The power at each frequency of a few long frames, as ``(signal, bin, band)``."""
    length = x.shape[1]
    side = 2 * n_bands * min(LONG_FRAME, length // (2 * n_bands))
    count = min(MOST_LONG_FRAMES, length // side)
    starts = (np.arange(count) + 0.5) / count * (length - side)
    energy = frame_energy(sliding_window_view(x, side, axis=1)[:, starts.astype(int)])
    energy = energy.reshape(len(x), count, n_bands, -1).swapaxes(2, 3)
    return energy.reshape(len(x), -1, n_bands)


def _memory(frames: Array) -> Array:
    """How first and second differences, and their signs, correlate with the next two.

    White noise takes back half of each step, and a random walk none of it.
    """
    features = []
    for order in 1, 2:
        differences = np.diff(frames, order)
        for d in differences, np.sign(differences):
            power = np.mean(d**2, axis=(1, 2)) + TINY
            for lag in 1, 2:
                products = d[..., lag:] * d[..., :-lag]
                features.append(3 * products.mean(axis=(1, 2)) / power)
    return np.stack(features, axis=1)


def _quantiles(values: Array, usable: Array) -> Array:
    """From ``(signal, frame, band)``, each band's quantiles over the usable frames."""
    known = np.where(usable[..., None], values, np.nan)
    return arrays.quantiles(known.swapaxes(1, 2), QUANTILES)


def _grouped(values: Array) -> Array:
    """The means over groups of bands, which widen with frequency."""
    n_bands = values.shape[2]
    edges = (n_bands * np.linspace(0, 1, N_GROUPS + 1) ** 2).astype(int)
    bounds = zip(edges, np.maximum(edges[1:], edges[:-1] + 1), strict=False)
    return np.stack([values[..., a:b].mean(axis=2) for a, b in bounds], axis=2)


def _levels(low: Array, mean: Array, usable: Array) -> Array:
    """Each frame's level over the median one, measured and smoothed in several ways."""
    levels = []
    for level in low, mean:
        typical = _quantiles(level[..., None], usable)[:, :, 2]
        level = np.where(usable, level - typical, 0)
        levels.append(level)
        levels += [ndimage.median_filter(level, (1, side)) for side in (5, 21)]
        levels += [ndimage.grey_opening(level, (1, side)) for side in (9, 41)]
    return np.stack(levels, axis=2)


def _shapes(bends: Array, floor: Array) -> Array:
    """The tails of each frame's second differences, and how they vary within it."""
    squares = bends**2 + np.float32(TINY)
    n_parts = min(N_PARTS, squares.shape[2] // 4)
    parts = squares.reshape(*squares.shape[:2], n_parts, -1).mean(axis=3)
    power = parts.mean(axis=2)
    ratios = squares / power[..., None]
    spreads = np.log([parts.min(axis=2), parts.max(axis=2)] / power)
    tails = np.log([np.mean(ratios**2, 2) / 3, np.mean(np.sqrt(ratios), 2) / 0.8])
    return np.stack([(np.log(power / 6) - floor) / 3, *spreads, *tails], axis=2)


def _knots(brightness: Array) -> Array:
    """From the least brightness to the most, ever further apart above the median."""
    some = brightness[:, :: brightness.shape[1] // 4096 + 1]
    low = brightness.min(axis=1, keepdims=True)
    span = brightness.max(axis=1, keepdims=True) - low + 1e-9
    bend = np.median(some, axis=1, keepdims=True) - low + 1e-4 * span
    return low + bend * np.expm1(np.linspace(0, 1, N_KNOTS) * np.log1p(span / bend))


def _by_knot(bends: Array, places: Array, knots: Array, floor: Array) -> Array:
    """The level of the second differences at each brightness, and what it rests on."""
    step = bends.shape[1] // 2**15 + 1
    squares = ndimage.uniform_filter1d(bends**2, 5, axis=1)[:, ::step]
    weights = tents(places[:, ::step], N_KNOTS) * (squares > TINY)[..., None]
    logs = np.log(squares.clip(TINY))
    counts = weights.sum(axis=1)
    typical = np.sum(weights.sum(axis=2) * logs, 1, keepdims=True)
    typical = typical / counts.sum(1, keepdims=True).clip(1)
    first, second = (
        ((logs - typical)[:, None] ** k @ weights)[:, 0] / (counts + 1) for k in (1, 2)
    )
    features = [
        first.clip(-12, 12),
        np.log(abs(second - first**2) + 0.1),
        np.log1p(counts) / 3 - 1,
        np.log(knots[:, 1:] - knots[:, :1]) / 3,
        (typical - floor).clip(-20, 20) / 4,
        floor / 8,
    ]
    return np.concatenate(features, axis=1)
