"""Clean training data: generated samples, and freely licensed pictures.

The pictures are those that scikit-image bundles under CC0 or in the public domain, and
scikit-learn's two (CC BY 2.0, by danielbuechele and vultilion on Flickr).
"""

import numpy as np
from numpy.random import Generator
from scipy import fft, ndimage, signal
from skimage import color, data, transform
from sklearn.datasets import load_sample_images

from simulate import volumes
from simulate.drawings import dead_leaves, log_uniform

PHOTOGRAPHS = ["astronaut", "camera", "chelsea", "coffee", "coins", "rocket"]
TEXTURES = ["brick", "grass", "gravel", "text"]
SCIENCE = ["cell", "hubble_deep_field", "immunohistochemistry", "retina"]
# How often each kind of volume is drawn, and how often it is coarse along one axis.
VOLUMES = {
    volumes.shells: 0.3,
    volumes.bodies: 0.17,
    volumes.tubes: 0.12,
    volumes.strata: 0.12,
    volumes.clouds: 0.03,
    volumes.film: 0.21,
    volumes.album: 0.05,
}
COARSE_FRACTION = 0.15


class Images:
    """Random crops, as ``(channels, side, side)`` with values around 0 to 1."""

    def __init__(self, rng: Generator) -> None:
        self.rng = rng
        photographs = [getattr(data, name)() for name in PHOTOGRAPHS]
        self.photographs = _pyramids(photographs + load_sample_images().images)
        self.others = _pyramids([getattr(data, name)() for name in TEXTURES + SCIENCE])
        self.synthetic = [dead_leaves(rng, self.photographs) for _ in range(80)]

    def draw(self, side: int, n_channels: int) -> np.ndarray:
        rng = self.rng
        pool = [self.photographs, self.others, self.synthetic][
            rng.choice(3, p=[0.5, 0.15, 0.35])
        ]
        crop = self._crop(pool, side)
        if n_channels == 1:
            crop = crop @ rng.dirichlet([2, 3, 1])[:, None]
        crop = np.rot90(crop, rng.integers(4))[:: rng.choice([-1, 1])]
        return np.moveaxis(crop, -1, 0)

    def _crop(self, pool: list[np.ndarray], side: int) -> np.ndarray:
        picture = pool[self.rng.integers(len(pool))]
        short = [(0, max(0, side - n)) for n in picture.shape[:2]]
        picture = np.pad(picture, [*short, (0, 0)], "symmetric")
        top, left = (self.rng.integers(n - side + 1) for n in picture.shape[:2])
        return picture[top : top + side, left : left + side]


def _pyramids(pictures: list[np.ndarray]) -> list[np.ndarray]:
    """Each picture in RGB at several scales; reduction also removes its own noise."""
    rgb = [
        (p if p.ndim == 3 else color.gray2rgb(p)) / np.float32(255) for p in pictures
    ]
    return [
        transform.rescale(p, scale, order=3, channel_axis=-1, anti_aliasing=scale < 0.6)
        for p in rgb
        for scale in (1, 0.75, 0.55, 0.4)
    ]


class Volumes:
    """Random crops, as ``(channels, side, side, side)``, with a range of about 1."""

    def __init__(self, rng: Generator, count: int = 400) -> None:
        self.rng = rng
        photographs = [getattr(data, name)() for name in PHOTOGRAPHS + TEXTURES]
        self.photographs = _pyramids(photographs + load_sample_images().images)
        self.pool = [self.generate().astype("f2") for _ in range(count)]

    def generate(self) -> np.ndarray:
        rng = self.rng
        kind = rng.choice(list(VOLUMES), p=list(VOLUMES.values()))
        is_filmed = kind in (volumes.film, volumes.album)
        volume = kind(rng, self.photographs) if is_filmed else kind(rng)
        volume = volume if is_filmed else volumes.recorded(rng, volume)
        return (volume - volume.min()) / max(np.ptp(volume), 0.3 * is_filmed, 1e-6)

    def draw(self, side: int, n_channels: int) -> np.ndarray:
        rng = self.rng
        sources = [self._crop(side) for _ in range(min(n_channels, 2))]
        mixture = rng.normal([1, 0], [0.2, 0.3], (n_channels, 2))[:, : len(sources)]
        return np.tensordot(mixture, sources, 1)

    def _crop(self, side: int) -> np.ndarray:
        rng = self.rng
        volume = self.pool[rng.integers(len(self.pool))].astype("f4")
        if rng.random() < COARSE_FRACTION:
            # Every few slices, to and fro, and shifted so that none comes twice.
            step, period = rng.integers(2, 7), 2 * len(volume) - 2
            places = np.arange(len(volume)) * step
            laps = 17 * (places // (period // 2))
            places = abs((places + period // 2) % period - period // 2)
            volume = np.array(
                [
                    np.roll(volume[p], lap, 0)
                    for p, lap in zip(places, laps, strict=True)
                ]
            )
        starts = rng.integers(volumes.SIDE - side + 1, size=3)
        crop = volume[tuple(slice(start, start + side) for start in starts)]
        return crop.transpose(rng.permutation(3))


class Signals:
    """Random sums of tones, chirps, jumps, pulses, ringing and coloured noise."""

    def __init__(self, rng: Generator) -> None:
        self.rng = rng
        self.kinds = [
            self._tones,
            self._chirp,
            self._pieces,
            self._pulses,
            self._impacts,
            self._resonances,
            self._fractal,
        ]

    def draw(self, length: int, n_channels: int) -> np.ndarray:
        rng = self.rng
        chosen = rng.choice(len(self.kinds), rng.choice([1, 1, 2, 3]) + n_channels // 2)
        sources = np.array([self.kinds[kind](length) for kind in chosen])
        sources -= sources.mean(axis=1, keepdims=True)
        sources /= sources.std(axis=1, keepdims=True) + 1e-12
        mixed = rng.normal(size=(n_channels, len(chosen))) @ sources
        return 0.25 * mixed / (mixed.std() + 1e-12)

    def _tones(self, n: int) -> np.ndarray:
        rng, t = self.rng, np.arange(n)
        count = rng.integers(1, 12)
        base = log_uniform(rng, 1 / n, 0.45)
        harmonic = rng.random() < 0.5
        rates = base * np.arange(1, count + 1) if harmonic else rng.random(count) / 2
        t = t + rng.normal() * np.sin(t * log_uniform(rng, 1 / n, 30 / n))
        waves = np.cos(2 * np.pi * (rates[:, None] * t + rng.random((count, 1))))
        return (rng.random(count) ** 2 * 0.7 ** np.arange(count)) @ waves

    def _chirp(self, n: int) -> np.ndarray:
        rng, t = self.rng, np.linspace(0, 1, n)
        ends = np.array([log_uniform(rng, 1 / n, 0.1), log_uniform(rng, 0.02, 0.49)])
        power = rng.choice([1, 0.5, 0.01, -0.5, -1])
        rate = np.interp(t, [0, 1], rng.permutation(ends) ** power) ** (1 / power)
        envelope = np.sin(np.pi * t).clip(0) ** rng.uniform(0, 2)
        return envelope * np.cos(2 * np.pi * rate.cumsum())

    def _events(self, n: int) -> np.ndarray:
        rng, train = self.rng, np.zeros(n)
        count = int(log_uniform(rng, 1, n / 30)) + 1
        if rng.random() < 0.3:
            times = np.linspace(0, n, count, endpoint=False) + rng.uniform(0, n / count)
            train[times.astype(int) % n] = rng.normal(1, 0.2, count)
        else:
            train[rng.integers(n, size=count)] = rng.normal(size=count)
        return train

    def _pieces(self, n: int) -> np.ndarray:
        rng = self.rng
        steps = self._events(n).cumsum()
        if rng.random() < 0.3:
            steps = (steps - steps.mean()).cumsum()
        elif rng.random() < 0.3:
            steps = ndimage.gaussian_filter1d(steps, log_uniform(rng, 0.5, 8))
        swell = np.sin(np.arange(n) * log_uniform(rng, 2 / n, 40 / n) + rng.normal())
        return steps + swell * steps.std() * rng.choice([0, 1, 5])

    def _pulses(self, n: int) -> np.ndarray:
        rng = self.rng
        t = abs(np.arange(-n // 2, n // 2)) / log_uniform(rng, 0.7, 20)
        shape = [np.exp(-t), np.exp(-t * t), (1 + t) ** -2][rng.integers(3)]
        return signal.fftconvolve(self._events(n), shape, "same")

    def _impacts(self, n: int) -> np.ndarray:
        rng, t = self.rng, np.arange(n)
        ring = np.exp(-t / log_uniform(rng, 4, 200)) * np.sin(t * rng.uniform(0.05, 3))
        return signal.fftconvolve(self._events(n), ring)[:n]

    def _resonances(self, n: int) -> np.ndarray:
        rng, f = self.rng, fft.rfftfreq(n)
        response = sum(
            rng.random() / (1 + ((f - rng.uniform(0, 0.5)) / width) ** 2)
            for width in [
                log_uniform(rng, 0.001, 0.08) for _ in range(rng.integers(1, 6))
            ]
        )
        return fft.irfft(response * fft.rfft(rng.normal(size=n)), n)

    def _fractal(self, n: int) -> np.ndarray:
        rng = self.rng
        response = np.arange(1, n + 2) ** -rng.uniform(0.4, 2.5)
        return fft.irfft(response * fft.rfft(rng.normal(size=2 * n)))[:n]
