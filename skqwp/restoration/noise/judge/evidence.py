"""The statistics by which the judge tells noise from a scene.

A sum is never more concentrated than one of its independent terms. So whatever the
scene, real noise leaves few differences or Fourier coefficients near zero, and no place
quieter than itself. Print, codes and patterns do. Textures show in the tails.
"""

from functools import cache, partial, reduce
from math import comb
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from skqwp._utils.arrays import Array, axes, n_axes, quantiles
from skqwp._utils.fill import smooth_fill
from skqwp._utils.neighbours import cell_means
from skqwp.restoration.noise.judge.pieces import MOST_VALUES, Pieces

# The order and step of the differences along each axis, and along all axes in turn.
ALONG_EACH = (1, 1), (2, 1), (1, 3), (2, 4)
ALONG_ALL = (1, 1), (2, 1), (4, 1)
LEAST_SIDE = 9  # The longest difference spans so many values.
QUANTILES = np.array([0.03, 0.1, 0.25, 0.5, 0.8])
CELL_QUANTILES = np.array([0.03, 0.2, 0.5, 0.9])
CELL = {1: (24,), 2: (5, 5), 3: (3, 3, 3)}  # The keys are the number of axes.
# The values below each of these multiples of σ are counted.
LIMITS = np.array([0.03, 0.125, 0.5, 1.5, 3])
NORMAL = special.erf(LIMITS / np.sqrt(2))  # The fraction of normal values that are.
# The edges of rings in the spectrum, over Nyquist's frequency.
RINGS = np.array([0.01, 0.03, 0.07, 0.15, 0.3, 0.5, 0.7, 0.85])
ZERO = 2e-4  # Of the claimed σ. Less is as good as nothing.


class Evidence(NamedTuple):
    """Arrays of ``(row, statistic)``, with NaN where a sample has too few values."""

    levels: Array  # Logarithms over the claimed σ. White noise gives its σ in each.
    traits: Array


def gather_evidence(pieces: Pieces) -> Evidence:
    values, variance, _, contrast = pieces
    ndim, known = n_axes(values), ~np.isnan(values)
    facts = [
        *np.eye(3)[ndim - 1],
        np.log(known.sum(axis=(1, *axes(values))).clip(1, MOST_VALUES)) / 2 - 4,
        np.log(min(*values.shape[2:], 32)) - 3,
        _rows(known).mean(axis=1),
        np.log(contrast.clip(0.3, 300)),
        np.log(_rows(variance).clip(ZERO)).std(axis=1),
    ]
    short = [(0, 0), (0, 0), *((0, max(0, LEAST_SIDE - n)) for n in values.shape[2:])]
    padded = pieces._replace(
        values=np.pad(values, short, constant_values=np.nan),
        variance=np.pad(variance, short, "edge"),
    )
    found, measure = [_of_spectrum(pieces)], cache(partial(_of_differences, padded))
    for rule in ALONG_EACH:
        levels, traits = zip(*(measure(*rule, (k,)) for k in axes(values)), strict=True)
        # Only the extremes count, so that the order of the axes does not.
        for extreme in np.fmin, np.fmax:
            found.append(Evidence(extreme.reduce(levels), extreme.reduce(traits)))
    found += [measure(*rule, axes(values)) for rule in ALONG_ALL]
    general = np.transpose(np.broadcast_arrays(*facts))
    return _joined(*found, Evidence(general[:, :0], general))


def _joined(*parts: Evidence) -> Evidence:
    return Evidence._make(map(np.hstack, zip(*parts, strict=True)))


def _of_differences(
    pieces: Pieces, order: int, step: int, over: tuple[int, ...]
) -> Evidence:
    """Compare a difference of the values with that of the claimed noise."""
    d, variance, response, _ = pieces
    for axis in over:
        before = (slice(None),) * axis
        for _ in range(order):
            d = d[(*before, np.s_[step:])] - d[(*before, np.s_[:-step])]
        variance = variance[(*before, np.s_[order * step // 2 :])]
        sines = np.sin(np.pi / 2 * step * _frequencies(response, axis))
        response = response * (2 * sines) ** (2 * order) / comb(2 * order, order)
    d = d.astype("f4") / np.float32(comb(2 * order, order) ** (len(over) / 2))
    gain = response.mean(axes(d), keepdims=True).astype("f4")
    variance = gain * variance[tuple(map(slice, d.shape))]

    energy, claimed = _cell_means(d**2), _cell_means(variance)
    level = _log(quantiles(energy, CELL_QUANTILES))
    ratio = _log(quantiles(energy / claimed, CELL_QUANTILES))
    of_cells = Evidence(level, np.hstack([ratio, _log(_rows(gain))]))
    return _joined(_of_values(_rows(d), _rows(variance)), of_cells)


def _of_spectrum(pieces: Pieces) -> Evidence:
    """Compare the cosine spectrum with the claim: in rings, and between lines."""
    values, variance, spectrum, _ = pieces
    over, shape = axes(values), values.shape[2:]
    taper = reduce(np.multiply, (np.sin(np.pi * _frequencies(values, k)) for k in over))
    taper **= 2 / len(over)
    # Filled gaps hold next to no noise, so only the known values count for the power.
    share = np.mean(taper**2 * ~np.isnan(values), over, keepdims=True)
    values = smooth_fill(values)
    values = (values - values.mean(over, keepdims=True)) * taper
    z = (fft.dctn(values, axes=over, norm="ortho") / np.sqrt(share + 1e-9)).astype("f4")
    for axis, n in zip(over, shape, strict=True):
        spectrum = spectrum.take(np.arange(n) * spectrum.shape[axis] // n, axis)
    claimed = spectrum.astype("f4") * variance.mean(over, keepdims=True)

    radius = np.sqrt(sum(_frequencies(z, k) ** 2 for k in over) / len(over))
    ring = np.searchsorted(RINGS, np.ravel(radius))
    z, claimed = (a.reshape(*z.shape[:2], -1) for a in (z, claimed))
    members = np.eye(len(RINGS) + 1, dtype="f4")[ring]
    sizes = np.where(members.any(axis=0), members.sum(axis=0), np.nan)
    power, expected = (
        (a.mean(1, keepdims=True) @ members)[:, 0] / sizes for a in (z**2, claimed)
    )
    whole, fine = (
        _of_values(*(_rows(a.compress(ring > k, axis=2)) for a in (z, claimed)))
        for k in (1, 5)
    )
    return _joined(whole, fine, Evidence(_log(power), _log(power / expected)))


def _of_values(d: Array, variance: Array) -> Evidence:
    """Compare rows of values with normal ones of the claimed `variance`."""
    size, sigma, known = abs(d), np.sqrt(variance), ~np.isnan(d)
    # Places count by their claimed noise, which is how much they stand to lose.
    ratio, weights = size / sigma, sigma * known
    shares = [_dot(weights, ratio < k) for k in LIMITS.tolist()]
    shares.append(_dot(weights, size < ZERO))
    below, zeros = np.hsplit(np.hstack(shares) / (_dot(weights, known) + 1e-30), [-1])
    crowding = np.arcsinh(2 * (below - NORMAL) / np.sqrt(NORMAL * (1 - NORMAL)))

    count = np.count_nonzero(known, axis=1, keepdims=True)
    count = np.where(count, count, np.nan)
    d = np.where(known, d, 0)
    signed = (d / sigma).clip(-5, 5)
    second, third = (_dot(a, signed) / count for a in (signed, signed * signed))
    skewness = abs(third) / (second + ZERO) ** 1.5
    # In rounded data, the least difference is one step.
    least = np.where(size >= ZERO, size, 10).min(axis=1, initial=10, keepdims=True)
    levels = quantiles(size, QUANTILES) / special.ndtri(0.5 + QUANTILES / 2)
    powers = levels**2, _dot(d, d) / count
    traits = crowding, np.log1p(3 * skewness), np.sqrt(zeros), np.log1p(3 * least)
    return Evidence(_log(np.hstack(powers)), np.hstack(traits))


def _frequencies(x: Array, axis: int) -> Array:
    """The centres of the places along an axis, from 0 to 1, shaped to broadcast."""
    count = x.shape[axis]
    return ((np.arange(count) + 0.5) / count).reshape(-1, *[1] * (x.ndim - 1 - axis))


def _cell_means(x: Array) -> Array:
    cell = np.minimum(CELL[n_axes(x)], x.shape[2:])
    whole = x[tuple(map(slice, (*x.shape[:2], *x.shape[2:] // cell * cell)))]
    return _rows(cell_means(whole, tuple(cell)))


def _rows(x: Array) -> Array:
    return x.reshape(len(x), -1)


def _dot(a: Array, b: Array) -> Array:
    """The product of each pair of rows, as a column."""
    return (a[:, None] @ b[:, :, None].astype(a.dtype, copy=False))[:, 0]


def _log(power: Array) -> Array:
    """The logarithm of an amplitude, from its power."""
    return np.log(np.clip(power, ZERO**2, ZERO**-2)) / 2
