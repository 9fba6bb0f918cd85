"""A blurred channel's spectrum beside its kernel's, and what the two show of errors."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, signal

from skqwp._utils.arrays import Array, Shape, axes
from skqwp.networks.pictures import CELL
from skqwp.networks.signals import N_BANDS

BLOCK = 128  # The side of the blocks whose spectra are averaged.
MOST_BLOCKS = 64
SMOOTHING = 13  # The sharp picture's spectrum counts as smooth over this many bins.
# These errors of the kernel's response are tried. The least wins whose misfit is at
# most TOLERANCE times the best.
ERRORS = np.r_[0, np.geomspace(0.005, 0.5, 12)]
TOLERANCE = 1.01
LOG_BIAS = 0.3  # The mean logarithm of a few periodograms is about this much too low.
N_RINGS = 16
PASSED = 0.05  # Rings where the kernel passes more power show how the spectrum falls.
STOPPED = 0.03  # Rings where it passes less should hold little but noise.
MOST_DETAIL = 2  # There, the sharp picture may have this many times the expected power.
DAMPED = 0.25  # Noise is amplified only where the kernel passes less power than this.
ZERO_DEPTH = 0.15  # Zeros pass at most this fraction of their ring's mean power.
LEAST_BINS = 4000  # A smaller spectrum is too coarse to show them.
PEAK = 7  # Noise alone rarely gives a bin this many times the median power.
TINY = 1e-12


class Spectra(NamedTuple):
    """Arrays on the bins of a block's one-sided DFT."""

    power: Array  # of the channel
    passed: Array  # the fraction of the power that the kernel passes
    radius: Array  # a measure of frequency that flattens at the end, as spectra do

    @classmethod
    def of(cls, x: Array, passed: Array) -> "Spectra | None":
        """Take Welch's estimate from blocks without a gap, if there are any."""
        shape = block_shape(x.shape)
        views = sliding_window_view(x, shape)
        count = max(2, int(MOST_BLOCKS ** (1 / x.ndim)))
        starts = [
            np.linspace(0, n - 1, min(count, 1 + round(2 * n / BLOCK)), dtype=int)
            for n in views.shape[: x.ndim]
        ]
        blocks = views[np.ix_(*starts)].reshape(-1, 1, *shape)
        blocks = blocks[~np.isnan(blocks).any(axis=(1, *axes(blocks)))]
        if not len(blocks):
            return None
        blocks = (blocks - blocks.mean(axes(blocks), keepdims=True)) * _window(shape)
        power = np.mean(abs(fft.rfftn(blocks, axes=axes(blocks))) ** 2, axis=(0, 1))
        bins = np.ix_(*map(fft.fftfreq, shape[:-1]), fft.rfftfreq(shape[-1]))
        radius = np.sqrt(sum(np.sin(np.pi * f) ** 2 for f in bins) + 1 / BLOCK**2)
        return cls(power, passed, radius)

    def floor(self) -> float:
        """Return the white noise that shows where the kernel has left least.

        An estimate that knows nothing of the blur can be far too low at just those
        frequencies. The sharp spectrum may be anything that does not rise.
        """
        order = np.argsort(self.radius, axis=None)
        power, passed = self.power.ravel()[order], self.passed.ravel()[order]
        width = max(SMOOTHING, power.size // N_RINGS)
        ring, gain = (ndimage.uniform_filter1d(a, width) for a in (power, passed))
        scene = MOST_DETAIL * passed * np.minimum.accumulate(ring / gain.clip(1e-30))
        quiet = scene <= max(np.sort(scene)[:width][-1], ring.min() / 10)
        if not (quiet := quiet & (passed < DAMPED)).any():
            return 0
        values = power[quiet].clip(max=PEAK * np.median(power[quiet]))
        return min(np.mean(values - scene[quiet]), MOST_DETAIL * ring.min())

    def falling(self) -> Array:
        """Return a signal's noise in the stopped bands, if neither spectrum rises."""
        power, passed, radius = self
        smooth = ndimage.median_filter(power, SMOOTHING, mode="nearest")
        sharp = np.minimum.accumulate(smooth / passed.clip(1e-30))
        noise = np.minimum.accumulate(smooth) - MOST_DETAIL * passed * sharp
        return np.interp(_band_radius(N_BANDS, 1), radius, noise * (passed < STOPPED))

    def by_ring(self) -> Array:
        """Return a picture's noise in each band, from that in the kernel's zeros."""
        if self.power.size < LEAST_BINS:
            return np.zeros(1)
        places, noises = [], []
        for ring in np.array_split(np.argsort(self.radius, axis=None), N_RINGS):
            own, gain, radius = (a.flat[ring] for a in self)
            zeros = gain <= np.quantile(gain, 0.1)
            depth = gain[zeros].mean() / (gain.mean() + TINY)
            noise = np.median(own[zeros]) * np.exp(LOG_BIAS) - depth * own.mean()
            places.append(radius.mean())
            noises.append(noise if depth < ZERO_DEPTH else 0)
        falling = np.maximum.accumulate(noises[::-1])[::-1]
        return np.interp(_band_radius(CELL, self.power.ndim), places, falling)

    def in_zeros(self, noise: Array) -> float:
        """Return the power of the kernel's error, which fills its narrow zeros.

        The power is fitted by the noise, plus a smooth spectrum times passed + error².
        The fit is of logarithms, or the peaks of a regular pattern would decide it.
        """
        power, passed, radius = self
        tilt = radius**2  # times this, the spectrum of a picture is about level
        detail, gain = _smooth((power - noise) * tilt).clip(0) / tilt, _smooth(passed)
        costs, misfits = [], []
        for error in ERRORS:
            # Any two kernels agree on the mean, so the error fades towards it.
            wrong = error**2 * (1 - gain).clip(0)
            spectrum = detail / (gain + wrong + TINY)
            logs = np.log((power + TINY) / (spectrum * (passed + wrong) + noise + TINY))
            level = _smooth(logs)
            costs.append(np.mean((logs - level) ** 2))
            weights = np.exp((level + LOG_BIAS).clip(max=0))
            misfits.append(np.mean(spectrum * wrong * weights))
        return misfits[np.argmax(np.array(costs) <= TOLERANCE * min(costs))]

    def in_tail(self, noise: Array) -> float:
        """Return the most power that a kernel with no zeros leaves unexplained."""
        power, passed, radius = self
        rings = (radius * N_RINGS).astype(int)
        names = np.unique(rings)[2:]  # the lowest hold the mean's leakage
        excess, gain, place = (
            ndimage.mean(a, rings, names) for a in (power - noise, passed, radius)
        )
        clear = (excess > 0) & np.logical_and.accumulate(gain > PASSED)
        if clear.sum() < 3:
            return 0
        sharp = excess[clear] / gain[clear]
        slope, level = np.polyfit(np.log(place[clear]), np.log(sharp), 1)
        most = MOST_DETAIL * np.exp(level) * place**slope
        stopped = ndimage.maximum(passed, rings, names) < STOPPED
        # A pattern's peaks would raise a ring's mean.
        usual = ndimage.median(power * np.exp(LOG_BIAS) - noise, rings, names)
        return np.max(np.minimum(excess, usual) - gain * most, where=stopped, initial=0)


def block_shape(shape: Shape) -> Shape:
    return tuple(min(BLOCK, n) for n in shape)


def kernel_power(kernel: Array, shape: Shape) -> Array:
    """Return what `Spectra` would measure of blurred white noise of this `shape`."""
    shape = block_shape(shape)
    window = _window(shape)
    lags = signal.correlate(kernel, kernel)
    overlap = signal.correlate(window, window)
    offsets = [np.arange(n) - n // 2 for n in lags.shape]
    pairs = zip(offsets, shape, strict=True)
    near = np.ix_(*[(offset + n - 1).clip(0, 2 * n - 2) for offset, n in pairs])
    folded = np.zeros(shape)
    np.add.at(folded, np.ix_(*map(np.mod, offsets, shape)), lags * overlap[near])
    return fft.rfftn(folded).real.clip(0)


def _window(shape: Shape) -> Array:
    window = np.prod(np.meshgrid(*map(np.hanning, shape), indexing="ij"), axis=0)
    return window / max(np.linalg.norm(window), 1e-30)


def _smooth(spectrum: Array) -> Array:
    modes = ["wrap"] * (spectrum.ndim - 1) + ["mirror"]
    return ndimage.uniform_filter(spectrum, SMOOTHING, mode=modes)


def _band_radius(n_bands: int, ndim: int) -> Array:
    """The radius of each band's centre."""
    sines = np.sin(np.pi * (np.indices((n_bands,) * ndim) + 0.5) / (2 * n_bands))
    return np.linalg.norm(sines, axis=0)
