"""Crops of pairs as a network sees them, with what it should find there."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import fft, interpolate

from skqwp._utils.arrays import Array, Index, axes
from skqwp._utils.fill import smooth_fill
from skqwp.networks.pictures import CELL
from skqwp.restoration.denoisers.learned import volumes
from skqwp.restoration.noise.model import Noise
from skqwp.restoration.presets import default_packets
from skqwp.restoration.solvers.denoising import Denoising
from skqwp.restoration.supervised.pairs import Pair, noise_of
from skqwp.tiling.survey import Survey
from skqwp.tiling.windows import whole_window

SIGNAL_VALUES = 12_288  # A signal's crop has this many values over all channels.
# Noise is harder to find in a crop than in a whole signal, so it is found in a stretch
# that is this many times as long.
CONTEXT = 5
PICTURE_SIDE = 96
VOLUME_SIDE = 24
CLEAN_SHARE = 0.85  # If x has this share of the pair's noise, y counts as clean.
REMIXED_FRACTION = 0.8  # This fraction of the signals' crops get another's noise.
# A remixed signal is varied, or its few shapes would be learnt by heart. These are the
# deviations of the logarithms.
PACE_SPREAD = 0.2
TIMBRE_SPREAD = 0.3  # Of a filter's gain, at every second octave.
GAIN_SPREAD = 0.3  # Of the signal's height over its noise.


class Crop(NamedTuple):
    """Batches of one window, in the denoiser's units."""

    x: Array
    target: Array  # what the network should return, or NaN where that is not known
    noise: Noise
    level: int  # the deepest

    @classmethod
    def of(cls, solver: Denoising, x: Array, y: Array) -> "Crop":
        """Convert a whole pair as the `solver` would. The target is the noise."""
        window = whole_window(x.shape[2:], solver.layout)
        x, y = window.read(x), np.where(window.mask(()), window.read(y), np.nan)
        *_, compressions, units, model, _ = solver.calibrate(Survey(x), tiled=False)
        for compression in compressions.values():
            x, y = compression.compress(x), compression.compress(y)
        target, x = units.rotated((x - y) / units.scale), smooth_fill(x)
        noise = model.noise(x, units, window.places())._replace(inside=window.inside())
        noise = noise._replace(sigma=np.broadcast_to(noise.sigma.astype("f4"), x.shape))
        level = solver.layout.levels[0]
        return cls(units.convert(x), target.astype("f4"), noise, level)

    def box(self, rng: Generator, side: int, step: int) -> "Crop":
        """Return a part that starts at multiples of `step`, mirrored at random."""
        shape = self.x.shape[2:]
        starts = step * rng.integers(np.subtract(shape, side).clip(0) // step + 1)
        part: Index = (..., *(slice(start, start + side) for start in starts))
        flips = tuple(np.compress(rng.random(len(shape)) < 0.5, axes(self.x)))
        x, target, sigma = (
            np.flip(a[part], flips).astype("f4")
            for a in (self.x, self.target, self.noise.sigma)
        )
        noise = self.noise._replace(sigma=sigma, inside=(...,))
        return Crop(x, target, noise, self.level)

    def cut(self, rng: Generator, length: int) -> "Crop":
        """Return a random part of this `length`, or the whole of a shorter signal."""
        places = np.arange(self.x.shape[2])[self.noise.inside_along(2)]
        if len(places) <= length:
            return self
        start = rng.choice(places[:-length])
        part: Index = np.s_[..., start : start + length]
        noise = self.noise._replace(sigma=self.noise.sigma[part], inside=(...,))
        return Crop(self.x[part], self.target[part], noise, self.level)

    def channels(self, chosen: list[int]) -> "Crop":
        sigma, spectrum = (a[:, np.mod(chosen, a.shape[1])] for a in self.noise[:2])
        noise = self.noise._replace(sigma=sigma, spectrum=spectrum)
        return Crop(self.x[:, chosen], self.target[:, chosen], noise, self.level)


def of_signals(
    pairs: list[Pair], solvers: list[Denoising], rng: Generator
) -> Iterator[Crop]:
    """Where noise is simply added, each clean cut gets another cut's noise."""
    noises = [(x - y)[..., ~np.isnan(x - y).any(axis=(0, 1))] for x, y, *_ in pairs]
    is_additive = np.median([pair.share() for pair in pairs[:16]]) > CLEAN_SHARE
    is_additive &= noise_of(pairs).curve is None
    while True:
        k = rng.integers(len(pairs))
        x, y, *_ = pairs[k]
        cell = 2 ** solvers[k].layout.levels[0]
        longest = cell * max(2, SIGNAL_VALUES // x.shape[1] // cell)
        length = min(x.shape[2], CONTEXT * longest)
        start = rng.integers(x.shape[2] - length + 1)
        x, y = x[..., start : start + length], y[..., start : start + length]
        if is_additive and rng.random() < REMIXED_FRACTION:
            y = _varied(y, rng)
            noise = noises[rng.integers(len(noises))]
            places = np.arange(length) + rng.integers(max(1, noise.shape[2] - length))
            noise = noise.take(places, 2, mode="wrap")[..., :: rng.choice([1, -1])]
            noise = noise * rng.choice([1, -1]) * rng.lognormal(0, GAIN_SPREAD)
            x = smooth_fill(y) + noise
        yield Crop.of(solvers[k], x, y).cut(rng, longest)


def _varied(y: Array, rng: Generator) -> Array:
    """Return a clean signal with another timbre and pace. It is mirrored at its end."""
    length, gaps = y.shape[2], np.isnan(y)
    places = np.arange(length) * rng.lognormal(0, PACE_SPREAD) % (2 * length - 2)
    places = np.minimum(places, 2 * length - 2 - places)
    spectrum = fft.dct(smooth_fill(y))
    octaves = np.log2(np.arange(length) + 1)
    knots = np.arange(0, octaves[-1] + 2, 2)
    log_gains = rng.normal(0, TIMBRE_SPREAD, len(knots))
    spectrum[..., 1:] *= np.exp(np.interp(octaves[1:], knots, log_gains))
    spline = interpolate.make_interp_spline(range(length), fft.idct(spectrum), axis=2)
    return np.where(gaps[..., places.round().astype(int)], np.nan, spline(places))


def of_pictures(
    pairs: list[Pair], solvers: list[Denoising], rng: Generator
) -> Iterator[Crop]:
    """The network takes one channel, or the first and two others."""
    crops = [Crop.of(s, x, y) for s, (x, y, *_) in zip(solvers, pairs, strict=True)]
    n_channels = pairs[0].x.shape[1]
    while True:
        whole = crops[rng.integers(len(crops))]
        step = CELL if np.any(whole.noise.compressed) else 1  # Keep JPEG's grid.
        crop = whole.box(rng, PICTURE_SIDE, step)
        if n_channels > 1:
            start = 1 + 2 * rng.integers(n_channels // 2)
            crop = crop.channels([0, start, min(start + 1, n_channels - 1)])
            if start + 1 == n_channels:
                crop.x[:, 2], crop.target[:, 2] = 0, np.nan
        yield crop


def of_volumes(
    pairs: list[Pair], solvers: list[Denoising], rng: Generator
) -> Iterator[Crop]:
    """The network joins four estimates, which are made once. Its target is over σ."""
    crops = []
    for solver, (x, y, *_) in zip(solvers, pairs, strict=True):
        x, target, noise, level = Crop.of(solver, x, y)
        levels = default_packets("learned", y.shape[2:])[1]
        estimate, planes = volumes.volume_inputs(x.astype("f4"), noise, levels)
        change = (x - target - estimate) / np.sqrt(noise.variance())
        for k in range(x.shape[1]):
            crops.append(Crop(planes[k : k + 1], change[:, k : k + 1], noise, level))
    while True:
        yield crops[rng.integers(len(crops))].box(rng, VOLUME_SIDE, 1)


BY_AXES = {1: of_signals, 2: of_pictures, 3: of_volumes}
