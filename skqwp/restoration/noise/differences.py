"""How two recordings of one scene differ, besides their noise.

Each function takes two batches of one sample, with no gaps.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from skqwp._utils.arrays import Array, Shape, axes

LEAST_BINS = 48  # The bins of the lowest band. Each further band has twice as many.
# Recordings of one scene correlate this much in some band, or that much overall.
LEAST_COHERENCE = 0.4
LEAST_CORRELATION = 0.7
CHANCE_SIGMAS = 4.5
MOST_SHIFT = 0.25  # The largest shift that is sought, as a fraction of each side.
SHIFT_GAIN = 0.85  # A true shift leaves less than this fraction of the difference.
PEAK_RATIO = 1.5  # Or the correlation at it is this many times that at no shift,
PEAK_SIGMAS = 6  # and this many times its deviation over all shifts.


class CrossSpectra(NamedTuple):
    """Mean products in bands of rising frequency, over all channels."""

    xx: Array
    xy: Array
    yy: Array
    chance: Array  # the deviation of xy, were x and y unrelated
    counts: Array

    @classmethod
    def of(cls, x: Array, y: Array) -> "CrossSpectra":
        frequency = sum(np.ix_(*(np.linspace(0, 1, n) ** 2 for n in x.shape[2:])))
        order = np.argsort(frequency, axis=None)[1:]
        spectra = fft.dctn(np.concatenate([x, y]), axes=axes(x), norm="ortho")
        a, b = spectra.reshape(2, x.shape[1], -1)[..., order]
        n_bands = max(1, int(np.log2(len(order) / LEAST_BINS + 1)))
        starts = LEAST_BINS * (2 ** np.arange(n_bands) - 1)
        counts = np.diff(starts, append=len(order))
        products = (p.mean(axis=0) for p in (a * a, a * b, b * b, (a * b) ** 2))
        xx, xy, yy, squares = (np.add.reduceat(p, starts) / counts for p in products)
        return cls(xx + 1e-300, xy, yy + 1e-300, np.sqrt(squares / counts), counts)

    def gain(self) -> float | None:
        """Return the factor from x to y, or None if they show different things.

        Noise in either lowers the slope of a regression on it, so the two slopes bound
        the factor. This is the value between them that is nearest to 1.
        """
        xx, xy, yy = (np.r_[p, p @ self.counts] for p in self[:3])
        coherence = abs(xy) / np.sqrt(xx) / np.sqrt(yy)
        sure = abs(self.xy) > CHANCE_SIGMAS * self.chance
        least = np.r_[np.where(sure, LEAST_COHERENCE, 1), LEAST_CORRELATION]
        coherence *= coherence > least
        if not coherence[k := coherence.argmax()]:
            return None
        return float(np.clip(1, *sorted([xy[k] / xx[k], yy[k] / xy[k]])))

    def share(self) -> float:
        """Return x's part in the difference's variance: 1 if y is clean, ½ if alike.

        Bands count as far as noise outweighs the scene in them.
        """
        power = self.xx + self.yy
        difference = (power - 2 * self.xy).clip(0)
        weights = self.counts * difference / power**2
        total = weights @ difference
        share = weights @ (self.xx - self.xy) / total if total else 1
        return float(np.clip(share, 0, 1))


def shift(x: Array, y: Array) -> Shape | None:
    """Return by how many values x is ahead of y along each axis, if that is clear."""
    x, y = (v - v.mean(axes(v), keepdims=True) for v in (x, y))
    shape, over = x.shape[2:], axes(x)
    product = fft.rfftn(x, axes=over) * fft.rfftn(y, axes=over).conj()
    lags = [fft.fftfreq(n, 1 / n).round().astype(int) for n in shape]
    near = [lag[abs(lag) <= MOST_SHIFT * len(lag)] for lag in lags]
    # Half-whitened, the peak is sharp and the edges of the sample pull it less.
    product = product.sum(axis=(0, 1))
    whitened = product / np.sqrt(abs(product) + 1e-300)
    correlation = fft.irfftn(whitened, shape)[np.ix_(*near)]
    peak = np.unravel_index(correlation.argmax(), correlation.shape)
    found = tuple(int(lag[k]) for lag, k in zip(near, peak, strict=True))
    pairs = zip(found, shape, strict=True)
    both = (..., *(slice(max(0, k), n + min(0, k)) for k, n in pairs))
    x, y, moved = x[both], y[both], np.roll(y, found, over)[both]
    power = abs(fft.fftn(x - moved, axes=over)) ** 2 + 1e-150
    chance = CHANCE_SIGMAS * np.linalg.norm(power) / power.sum()
    is_closer = np.var(x - moved) < min(SHIFT_GAIN, 1 - 2 * chance) * np.var(x - y)
    # Strong noise hides that gain, but not a sharp peak.
    least = max(PEAK_RATIO * correlation.flat[0], PEAK_SIGMAS * correlation.std())
    is_closer |= correlation.max() > least
    return found if is_closer and CrossSpectra.of(x, moved).gain() is not None else None
