"""Clean scenes that are easily taken for noise. The training shares no code with them.

Each has its channels last if its name starts with "colour".
"""

from io import BytesIO

import numpy as np
from matplotlib import font_manager
from matplotlib.figure import Figure
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageFont
from scipy import integrate, ndimage, signal, spatial
from skimage import data, transform

PROSE = "A rough sea kept the ferry in port, so we walked back by the old quarry road. "


def page(size: int, family: str = "DejaVu Sans", side: int = 176) -> np.ndarray:
    font = ImageFont.truetype(font_manager.findfont(family), size)
    lines = [(9 * PROSE)[23 * k :][:80] for k in range(side // size)]
    sheet = Image.new("L", (side, side), 255)
    ImageDraw.Draw(sheet).multiline_text((0, 0), "\n".join(lines), 0, font, spacing=2)
    return np.pad(np.asarray(sheet, float), 16, constant_values=255)


def enlarged(modules: np.ndarray, side: int) -> np.ndarray:
    return np.kron(modules, np.ones((side,) * modules.ndim))


def grains(rng: Generator, shape: tuple[int, ...], count: int) -> np.ndarray:
    """The number of the nearest of some random points."""
    tree = spatial.KDTree(rng.random((count, len(shape))) * shape)
    return tree.query(np.moveaxis(np.indices(shape), 0, -1))[1]


def chart(rng: Generator) -> np.ndarray:
    figure, file = Figure((2.2, 1.8), dpi=80, layout="constrained"), BytesIO()
    ax = figure.subplots()
    ax.plot(rng.normal(size=(60, 6)).cumsum(axis=0), linewidth=0.8)
    ax.grid()
    figure.savefig(file)
    return np.asarray(Image.open(file).convert("RGB"), float)


def automaton(rng: Generator, side: int) -> np.ndarray:
    """Wolfram's rule 30."""
    rows = [rng.random(side) < 0.5]
    for _ in range(side - 1):
        rows.append(np.roll(rows[-1], 1) ^ (rows[-1] | np.roll(rows[-1], -1)))
    return 1.0 * np.array(rows)


def pictures(rng: Generator) -> dict[str, np.ndarray]:
    y, x = np.indices((128, 128)) - 64
    camera = transform.downscale_local_mean(data.camera(), 4)
    lights = np.where(rng.random(x.shape) < 0.002, 3e4 ** rng.random(x.shape), 0)
    hills = ndimage.gaussian_filter(rng.normal(size=x.shape), 9)
    slopes = enlarged(rng.choice([-1, 1], (16, 16)), 8)
    palette = rng.random((300, 3))
    return {
        "text of 12 pixels": page(12),
        "text of 18 pixels": page(18),
        "serif text of 9 pixels": page(9, "DejaVu Serif"),
        "matrix code": np.pad(enlarged(rng.integers(2, size=(37, 37)), 4), 12),
        "bar code": np.tile(enlarged(rng.integers(2, size=80), 2), (64, 1)),
        "chequerboard": (y // 8 + x // 8) % 2 * 1.0,
        "labels": 1.0 * grains(rng, x.shape, 600),
        "maze": 1.0 * ((x + slopes * y) % 8 < 2),
        "automaton": enlarged(automaton(rng, 64), 2),
        "dithered photograph": np.asarray(
            Image.fromarray(camera).convert("L").convert("1"), float
        ),
        "zone plate": np.cos((x**2 + y**2) / 70),
        "wood": (40 * hills + np.hypot(y / 6, x) / 5) % 1,
        "smooth field": ndimage.gaussian_filter(rng.normal(size=x.shape), 2),
        "stars": ndimage.gaussian_filter(lights, 1),
        "photograph": camera,
        "gravel": transform.downscale_local_mean(data.gravel(), 2)[:128, :128],
        "grass": transform.downscale_local_mean(data.grass(), 2)[:128, :128],
        "colour chart": chart(rng),
        "colour labels": palette[grains(rng, (96, 96), 300)],
        "colour text": np.multiply.outer(page(11, side=96), [1, 0.7, 0.2]),
    }


def volumes(rng: Generator) -> dict[str, np.ndarray]:
    shape = (32, 32, 32)
    z, y, x = np.indices(shape) * 0.7
    frequency = np.linalg.norm(np.meshgrid(*[np.fft.fftfreq(32)] * 3), axis=0)
    eddies = np.fft.fftn(rng.normal(size=shape)) * (frequency + 0.03) ** (-11 / 6)
    gyroid = np.sin(x) * np.cos(y) + np.sin(y) * np.cos(z) + np.sin(z) * np.cos(x)
    return {
        "pores": 1.0 * data.binary_blobs(32, blob_size_fraction=0.2, n_dim=3, rng=rng),
        "smooth volume": ndimage.gaussian_filter(rng.normal(size=shape), 2),
        "turbulence": np.fft.ifftn(eddies).real,
        "crystal grains": 1.0 * grains(rng, shape, 200),
        "gyroid": np.exp(-4 * gyroid**2),
    }


def signals(rng: Generator) -> dict[str, np.ndarray]:
    t = np.arange(1024)
    orders, modes = (
        np.arange(1, 40)[:, None],
        rng.uniform([[2], [0]], [[9], [3]], (2, 12)),
    )
    lorenz = integrate.odeint(
        lambda s, _: [
            10 * (s[1] - s[0]),
            s[0] * (28 - s[2]) - s[1],
            s[0] * s[1] - 2.7 * s[2],
        ],
        [1, 1, 20],
        t / 12,
    )
    pink = np.fft.rfft(rng.normal(size=1024)) / np.arange(1, 514) ** 0.6
    heights = (rng.random(1024) < 0.08) * rng.lognormal(size=1024)
    return {
        "walk": rng.normal(size=1024).cumsum(),
        "short walk": rng.normal(size=100).cumsum(),
        "prices": (rng.standard_t(3, 500).cumsum() / 2).round(),
        "steps": enlarged(rng.normal(size=128), 8),
        "bits": enlarged(rng.integers(2, size=256), 4),
        "sawtooth": signal.sawtooth(0.23 * t),
        "pulse widths": signal.square(0.5 * t, 0.5 + 0.4 * np.sin(t / 60)),
        "seasons": np.tile(rng.normal(size=24), 43)[:1024] + t / 400,
        "chirp": signal.chirp(t, 0, 1024, 0.3),
        "gear": rng.lognormal(size=39)
        @ np.sin(orders * t / 14 + 7 * rng.random((39, 1))),
        "decaying modes": np.sum(
            np.exp(-np.outer(modes[0], t) / 1024) * np.cos(np.outer(modes[1], t)), 0
        ),
        "resonance": signal.lfilter(*signal.iirpeak(0.2, 8), rng.normal(size=1024)),
        "pink noise": np.fft.irfft(pink),
        "spectral lines": ndimage.gaussian_filter1d(heights, 1),
        "Lorenz": lorenz[:, 0],
    }


def all_scenes(seed: int = 0) -> dict[str, dict[str, np.ndarray]]:
    rng = np.random.default_rng(seed)
    return {kind.__name__: kind(rng) for kind in (signals, pictures, volumes)}
