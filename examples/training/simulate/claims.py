"""Samples of every kind, the noise that the estimators claim there, and what it costs.

The judge learns from these when to believe a claim, and what to believe in its place.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import fft, ndimage

from recipes import signal_batches
from simulate import dense, tracks
from simulate.corpus import Volumes
from simulate.drawings import choose, log_uniform
from simulate.pictures import Pictures
from simulate.recordings import record
from skqwp._utils.arrays import axes, n_axes
from skqwp.restoration.noise.blank import Blanks
from skqwp.restoration.noise.estimate import BY_AXES, white_noise
from skqwp.restoration.noise.judge.pieces import Pieces, components, pieces
from skqwp.restoration.noise.model import Model, Noise
from skqwp.restoration.noise.wide_range import Compression

DENSE_FRACTION = {1: 0.35, 2: 0.6, 3: 0.7}  # The keys are the number of axes.
FILLED_FRACTION = 0.1  # In these, some values were filled in, and hold little noise.
VARYING_FRACTION = 0.15  # Of white noise, whose σ rises across the sample.
ENLARGED_FRACTION = 0.06  # Of the usual pictures, in which each pixel is repeated.
SHADOWED_FRACTION = 0.06  # Of the usual pictures.
WHITE_FRACTION = 0.1  # Of the claims, which are those of noise="white".
GAPPY_FRACTION = 0.16  # Half have scattered gaps, and half wide holes.
EXACT_FRACTION = 0.15  # Of the dense scenes, which a program has drawn.
DROWNED_FRACTION = 0.05  # Of the dense scenes, which white noise hides.
SIDES = {1: (8, 12_000), 2: (18, 150), 3: (10, 40)}
# The logarithms of the white σ that may replace a claim, over the claim's.
LEVELS = np.linspace(-8, 0, 33)
BLOCKS = {1: (16, 256), 2: (8, 24), 3: (4, 10)}  # Errors are modelled at these sides.
MOST_VALUES = 2**13  # So many coefficients tell an error well enough.
# The network for signals takes this many times as much from a rough one as the model.
HARSHNESS = {1: 1.7, 2: 1, 3: 1}
NEGLIGIBLE = 0.01  # An error of this fraction of a scene's deviation hardly counts.


class Claims(NamedTuple):
    """Arrays with a row for each component."""

    pieces: Pieces
    floor: np.ndarray  # the log of the σ of the true noise's white part, over the claim
    gains: np.ndarray  # in dB: with white noise of each of the LEVELS, then the claim
    n_components: int  # that were judged together


class Simulator:
    def __init__(self, pictures: Pictures, speech: Path, n_volumes: int) -> None:
        self.pictures, self.speech = pictures, tracks.Speech(speech)
        self.volumes = Volumes(np.random.default_rng(0), n_volumes)

    def claims(self, rng: Generator, ndim: int) -> Claims:
        is_dense = rng.random() < DENSE_FRACTION[ndim]
        x, noise = (self._dense if is_dense else self._usual)(rng, ndim)
        whole, clean = x, x - noise
        if rng.random() < GAPPY_FRACTION:
            x = np.where(_gaps(rng, x.shape[2:]), np.nan, x)
        x = Blanks.of(x).remove(x)
        if compression := Compression.of(x):
            x, clean = compression.compress(x), compression.compress(clean)
            noise = compression.compress(whole) - clean
        model = (white_noise if rng.random() < WHITE_FRACTION else BY_AXES[ndim])(x)
        return _assess(model, x, clean, noise)

    def _usual(self, rng: Generator, ndim: int) -> tuple[np.ndarray, np.ndarray]:
        """A batch such as the estimators have trained on, and its noise."""
        if ndim == 1:
            group = rng.choice(3, p=[0.2, 0.4, 0.4])
            track, *_ = signal_batches.draw(
                rng, self.speech, group, 25_000, most=8 + 40 * (group == 2)
            )
            return track.x, track.noise
        if ndim == 2:
            side = int(rng.choice([16, 32, 48, 64, 64, 96, 96, 128, 128, 176]))
            x, noise, _ = record(self.pictures, rng, side, 1 + 2 * (rng.random() < 0.3))
            if rng.random() < SHADOWED_FRACTION:
                x, noise = _shadowed(rng, x - noise)
            # Enlarged noise with little else in it would look like pixel art.
            is_enlarged = rng.random() < ENLARGED_FRACTION and x.std() > 2 * noise.std()
            times = rng.integers(2, 5) if is_enlarged else 1
            block = np.ones((1, 1, times, times))
            return tuple(np.kron(a, block)[..., :176, :176] for a in (x, noise))
        clean = self.volumes.draw(rng.integers(12, 44), 1)[None]
        return _noisy(rng, clean - clean.min(), coloured=0.5, most=3)

    def _dense(self, rng: Generator, ndim: int) -> tuple[np.ndarray, np.ndarray]:
        side = log_uniform(rng, *SIDES[ndim])
        side = max(side, log_uniform(rng, *SIDES[ndim])) if ndim > 1 else side
        shape = tuple(int(side * rng.uniform(0.8, 1.25)) for _ in range(ndim))
        if ndim == 1:
            count = int(np.clip(6000 / side, 3, 24))
            scenes = [dense.scene(rng, shape) for _ in range(count)]
            pairs = [_noisy(rng, s[None, None], coloured=0.03, most=1) for s in scenes]
            return tuple(map(np.concatenate, zip(*pairs, strict=True)))
        if ndim == 3 and rng.random() < 0.15:
            shape = (int(rng.integers(3, 10)), 2 * shape[1], 2 * shape[2])
        n_channels, draw = 1 + 2 * (ndim == 2 and rng.random() < 0.25), rng.random()
        side = int(side + 8) // 16 * 16
        if ndim == 2 and draw < 0.15:
            clean = self.pictures.texture(rng, side, n_channels)
        elif ndim == 2 and draw < 0.3:
            x, noise, _ = record(self.pictures, rng, side, 1)
            clean = dense.processed(rng, (x - noise)[0])[None]
        elif draw > 1 - EXACT_FRACTION:
            clean = dense.graphic(rng, shape)[None]
        else:
            clean = dense.scene(rng, shape)[None]
        clean = dense.coloured(rng, clean[0]) if len(clean) < n_channels else clean
        clean = (clean - clean.min())[None].astype(float)
        is_exact = draw > 1 - EXACT_FRACTION and rng.random() < 0.7
        return (clean, 0 * clean) if is_exact else _noisy(rng, clean, coloured=0.3)


def _shadowed(rng: Generator, clean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Speckle or counts beside deep shadows, which are quieter than any estimate."""
    clean = clean.clip(0) / (clean.max() + 1e-9) + 1e-3
    grey = ndimage.gaussian_filter(clean.mean(axis=0), rng.uniform(0, 2))
    is_dark = grey < np.quantile(grey, rng.uniform(0.05, 0.6))
    depth = np.where(is_dark, log_uniform(rng, 0.01, 0.4), 1)
    clean = clean * ndimage.gaussian_filter(depth, rng.uniform(0.3, 2))
    if rng.random() < 0.65:
        looks = log_uniform(rng, 1, 50)
        x = clean * rng.gamma(looks, 1 / looks, clean.shape)
    else:
        peak = log_uniform(rng, 2, 200)
        x = rng.poisson(peak * clean) / peak
    return x, x - clean


def _gaps(rng: Generator, shape: tuple[int, ...]) -> np.ndarray:
    depth = rng.random(shape)
    if rng.random() < 0.5:
        return depth < log_uniform(rng, 0.02, 0.8)
    depth = ndimage.gaussian_filter(depth, np.divide(shape, rng.uniform(5, 20)))
    return depth < np.quantile(depth, rng.uniform(0.03, 0.6))


def _noisy(
    rng: Generator, clean: np.ndarray, coloured: float, most: float = 0.7
) -> tuple[np.ndarray, np.ndarray]:
    """Return one sample with noise, and that noise."""
    spread = clean.std() + 1e-3
    sigma = spread * log_uniform(rng, 0.004, most)
    kind = choose(
        rng, {"none": 0.3, "white": 0.55, "counts": 0.2, "coloured": coloured}
    )
    if kind == "white" and rng.random() < DROWNED_FRACTION:
        clean = clean * log_uniform(rng, 1e-4, 0.3) * sigma / spread
    if kind == "none":
        sigma = spread * rng.choice([0, 0, log_uniform(rng, 1e-5, 0.004)])
    noise = sigma * rng.normal(size=clean.shape)
    if kind == "counts":
        clean = clean ** rng.uniform(1, 3)
        clean *= spread / (clean.std() + 1e-9)
        sigma = max(sigma, spread * log_uniform(rng, 0.02, most))
        rates = clean + log_uniform(rng, 0.01, 2) * spread
        photon = sigma**2 / rates.mean()
        noise = photon * rng.poisson(rates / photon) - rates
    elif kind == "coloured":
        widths = log_uniform(rng, 0.45, 1) * rng.lognormal(0, 0.15, n_axes(clean))
        widths *= rng.random(n_axes(clean)) < 0.85
        smooth = ndimage.gaussian_filter(noise, widths.clip(max=1.2), axes=axes(clean))
        sigma = max(sigma, spread * log_uniform(rng, 0.02, most))
        noise = smooth * sigma / smooth.std()
        floor = sigma * rng.choice([0, log_uniform(rng, 0.02, 0.3)])
        noise += rng.normal(0, floor, clean.shape)
    elif rng.random() < VARYING_FRACTION:
        slope = np.tensordot(rng.normal(size=clean.ndim), np.indices(clean.shape), 1)
        noise *= 1 + rng.uniform(1, 9) * (slope - slope.min()) / np.ptp(slope)
        noise /= 3
    if rng.random() < FILLED_FRACTION:
        noise *= np.where(rng.random(clean.shape) < rng.uniform(0.05, 0.3), 0.2, 1)
    x = clean + noise
    if rng.random() < 0.3:  # It is stored in 8 bits.
        x = (x.clip(0, clean.max()) if rng.random() < 0.4 else x) * 255
        x = x.round() / 255
    return x, x - clean


def _assess(
    model: Model, x: np.ndarray, clean: np.ndarray, noise: np.ndarray
) -> Claims:
    units, claim = components(model, x)
    power = claim.spectrum.mean(axes(x), keepdims=True)
    clean, noise = units.convert(clean), units.rotated(noise / units.scale)
    least = NEGLIGIBLE**2 * clean.var(axes(x)).mean(axis=1, keepdims=True) + 1e-12
    errors = np.minimum(*(_errors(clean, noise, claim, n) for n in BLOCKS[n_axes(x)]))
    gains = 10 * np.log10(
        (errors[..., :1] + least[..., None]) / (errors + least[..., None])
    )

    fine = noise
    for axis in axes(x):
        fine = np.diff(fine, 2, axis) / np.sqrt(6)
    floor = np.minimum(*(np.mean(a**2 / power, axes(x)) for a in (noise, fine)))
    floor = np.where(units.busy(), np.log(floor + 1e-20) / 2, np.nan)
    together = 1 if model.rotation is None else x.shape[1]
    return Claims(
        pieces(model, x), floor.ravel(), gains.reshape(floor.size, -1), together
    )


def _errors(
    clean: np.ndarray, noise: np.ndarray, claim: Noise, side: int
) -> np.ndarray:
    """The error of a Wiener filter in blocks that knows the local power of the data.

    It stands in for the denoisers, which would take ten times as long.
    """
    sides, over = np.minimum(side, clean.shape[2:]), tuple(range(-n_axes(clean), 0))
    taper = np.prod(
        np.meshgrid(*(np.hanning(n + 2)[1:-1] ** 0.5 for n in sides), indexing="ij"), 0
    )
    taper /= np.sqrt(np.mean(taper**2))

    def blocks(a: np.ndarray) -> np.ndarray:
        view = np.lib.stride_tricks.sliding_window_view(
            np.broadcast_to(a, clean.shape), sides, over
        )
        view = view[
            (..., *(slice(0, None, n) for n in sides), *[slice(None)] * len(over))
        ]
        view = view.reshape(*a.shape[:2], -1, *sides)
        return view[:, :, :: view[0, 0].size // MOST_VALUES + 1].astype("f4")

    def energy(a: np.ndarray) -> np.ndarray:
        return fft.dctn(a * taper.astype("f4"), axes=over, norm="ortho") ** 2

    scene = blocks(clean)
    scene, actual = (
        energy(scene - scene.mean(over, keepdims=True)),
        energy(blocks(noise)),
    )
    total = ndimage.uniform_filter(scene + actual, 3, axes=over)
    total /= HARSHNESS[len(over)]
    spectrum = claim.spectrum
    for axis, n in zip(over, sides, strict=True):
        edges = np.linspace(0, spectrum.shape[axis], n + 1)[:-1].astype(int)
        sums = (np.add.reduceat(a, edges, axis) for a in (spectrum, 1 + 0 * spectrum))
        spectrum = np.divide(*sums)
    power = claim.spectrum.mean(over, keepdims=True)[:, :, None].astype("f4")
    claimed = blocks(claim.sigma**2).mean(over, keepdims=True) * spectrum[:, :, None]
    errors = []
    for told in [*(power * np.float32(np.exp(2 * t)) for t in LEVELS), claimed]:
        dropped = told / np.maximum(total, told)
        errors.append(
            np.mean(dropped**2 * scene + (1 - dropped) ** 2 * actual, (2, *over))
        )
    return np.stack(errors, axis=-1)
