"""Generated pictures, for what photographs lack: drawings, text and microscopy.

Each function returns ``(SIDE, SIDE, 3)`` values from about 0 to 1.
"""

from collections.abc import Mapping
from string import ascii_letters, digits
from typing import TypeVar

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageFont
from scipy import fft, ndimage

SIDE = 256
FINE = 2 * SIDE  # shapes are drawn at twice the size, for smooth edges


Option = TypeVar("Option")


def choose(rng: Generator, odds: Mapping[Option, float]) -> Option:
    chances = np.array(list(odds.values()))
    return list(odds)[rng.choice(len(odds), p=chances / chances.sum())]


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def dead_leaves(rng: Generator, photographs: list[np.ndarray]) -> np.ndarray:
    """Overlapping shapes of all sizes: shaded, striped or filled with a photograph."""
    canvas = np.full((FINE, FINE, 3), 0.5, "f4")
    radii = 6 * (1 - rng.random(rng.integers(30, 400))) ** -rng.uniform(0.7, 1.4)
    for radius in [FINE, *np.sort(radii.clip(max=FINE / 2))[::-1]]:
        centre = rng.integers(FINE, size=2)
        box = tuple(
            slice(max(0, c - int(radius)), min(FINE, c + int(radius) + 1))
            for c in centre
        )
        y, x = (np.mgrid[box] - centre[:, None, None]).astype("f4")
        along, across = turn(y, x, rng.uniform(0, np.pi) * (rng.random() < 0.8))
        power, slim = rng.choice([1, 2, 16]), 1 + rng.exponential() ** 3
        inside = abs(along / radius) ** power + abs(across * slim / radius) ** power < 1
        photograph = photographs[rng.integers(len(photographs))]
        canvas[box][inside] = _leaf(rng, y, x, radius, photograph)[inside]
    return shrink(canvas, rng.uniform(0, 1.4))


def _leaf(
    rng: Generator, y: np.ndarray, x: np.ndarray, radius: float, photograph: np.ndarray
) -> np.ndarray:
    top, left = rng.integers(photograph.shape[:2])
    colour, kind = photograph[top, left], rng.random()
    shade = (rng.normal() * x + rng.normal() * y) * 0.05 / radius
    if radius > 20 and kind < 0.4:
        for _ in range(rng.integers(1, 3)):
            stripes = np.tanh(_wave(rng, y, x, radius, 1.3) * rng.uniform(0.5, 3))
            shade = shade + stripes * rng.uniform(0, 0.2)
    elif radius > 20 and kind < 0.7:
        rows, columns = (top + y.astype(int) // 2), (left + x.astype(int) // 2)
        return photograph[rows % photograph.shape[0], columns % photograph.shape[1]]
    return colour + shade[..., None] * rng.normal(1, 0.15, 3)


def drawing(rng: Generator) -> np.ndarray:
    """Flat shapes, lines and text, as in a diagram, a page or a phantom."""

    def colour() -> tuple[int, ...]:
        level = rng.choice([0, 255, rng.integers(256), rng.integers(256)])
        return tuple((level + tint * rng.normal(size=3)).clip(0, 255).astype(int))

    tint = rng.choice([0, 20, 90])
    canvas = Image.new("RGB", (FINE, FINE), colour())
    pen = ImageDraw.Draw(canvas)
    for size in np.sort(rng.exponential(90, rng.integers(4, 40)))[::-1]:
        corner = rng.uniform(-40, FINE, 2)
        box = [*corner, *(corner + size * rng.uniform(0.3, 2, 2))]
        points = (corner + size * rng.normal(size=(3, 2))).ravel().tolist()
        width = int(rng.integers(1, 6))
        match rng.integers(5):
            case 0:
                pen.ellipse(box, colour())
            case 1:
                pen.ellipse(box, None, colour(), width)
            case 2:
                pen.rectangle(box, colour())
            case 3:
                pen.polygon(points, colour())
            case 4:
                pen.line(points, colour(), width)
    for _ in range(rng.choice([0, 0, 1, 3])):
        letters = rng.choice(list(ascii_letters + digits + " " * 12), (8, 40))
        font = ImageFont.load_default(log_uniform(rng, 16, 60))
        text = "\n".join(map("".join, letters))
        pen.text(tuple(rng.uniform(-60, FINE - 90, 2)), text, colour(), font)
    picture = np.asarray(canvas, "f4") / 255
    return picture[::2, ::2] if rng.random() < 0.3 else shrink(picture, rng.random())


def specimen(rng: Generator) -> np.ndarray:
    """Spots, fibres and cells, in stains of their own, through a microscope."""
    blur, picture = log_uniform(rng, 0.5, 2.5), np.zeros((SIDE, SIDE, 3))
    for _ in range(rng.integers(1, 4)):
        layer = [_spots, _fibres, _cells][rng.integers(3)](rng)
        layer = ndimage.gaussian_filter(layer, blur)
        layer += ndimage.gaussian_filter(layer, 4 * blur) * rng.exponential()  # haze
        layer /= np.quantile(layer, 0.998) + 1e-9
        picture += layer[..., None] * rng.dirichlet([0.6] * 3) * rng.uniform(0.6, 2)
    return picture + rng.uniform(0, 0.1)


def _spots(rng: Generator) -> np.ndarray:
    lit = rng.random((SIDE, SIDE)) < log_uniform(rng, 1e-3, 3e-2)
    return lit * rng.lognormal(0, rng.uniform(0.3, 1.2), lit.shape)


def _fibres(rng: Generator) -> np.ndarray:
    count, length = rng.integers(10, 150), 2 * int(log_uniform(rng, 15, 250))
    turns = rng.normal(0, log_uniform(rng, 0.005, 0.1), (count, length)).cumsum(axis=1)
    turns += rng.uniform(0, np.pi) + rng.normal(0, rng.uniform(0.1, 2), (count, 1))
    paths = np.exp(1j * turns).cumsum(axis=1)
    paths += rng.uniform(0, FINE, (count, 2)).view(complex)
    canvas = np.zeros((FINE, FINE))
    places = paths.real.astype(int) % FINE, paths.imag.astype(int) % FINE
    np.add.at(canvas, places, rng.lognormal(0, 0.5, (count, 1)))
    return shrink(canvas[..., None], 0.5)[..., 0]


def _cells(rng: Generator) -> np.ndarray:
    outline = smooth_field(rng, log_uniform(rng, 3, 16)) - rng.uniform(0, 1)
    grain = np.exp(rng.uniform(0, 0.6) * smooth_field(rng, log_uniform(rng, 0.7, 3)))
    membrane = np.exp(-((outline / 0.12) ** 2)) * rng.choice([0, 2])
    return ((outline > 0) * rng.random() + membrane) * grain


def fringes(rng: Generator) -> np.ndarray:
    """Waves that bend and fade, as in interferograms, cloth and seismic sections."""
    y, x = np.indices((SIDE, SIDE)) - SIDE / 2
    y = y + smooth_field(rng, log_uniform(rng, 10, 40)) * rng.exponential(3)
    shade = np.zeros((SIDE, SIDE))
    for _ in range(rng.integers(1, 4)):
        if rng.random() < 0.5:
            layer = _wave(rng, y, x, SIDE / 2, 2.6)
        else:
            width = log_uniform(rng, 1, 4)
            trace = ndimage.gaussian_filter1d(rng.laplace(size=FINE), width, order=2)
            depth = turn(y, x, rng.normal(np.pi / 2, 0.3))[0] + SIDE
            layer = ndimage.map_coordinates(trace / trace.std(), [depth], mode="wrap")
        shade += layer * np.exp(0.6 * smooth_field(rng, log_uniform(rng, 5, 40)))
    shade *= rng.uniform(0.04, 0.2) / shade.std()
    return 0.5 + shade[..., None] * rng.normal(1, 0.15, 3)


def clouds(rng: Generator) -> np.ndarray:
    """A random field with a power-law spectrum, down to no contrast at all."""
    frequency = np.hypot(fft.fftfreq(SIDE)[:, None], fft.rfftfreq(SIDE)) + 1 / SIDE
    spectrum = fft.rfft2(rng.normal(size=(SIDE, SIDE)))
    shade = fft.irfft2(spectrum * frequency ** -rng.uniform(0.6, 2.5))
    shade = (shade - shade.mean()) / shade.std() * rng.choice([0, 0.01, 0.05, 0.15])
    return rng.uniform(0.3, 0.7, 3) + shade[..., None] * rng.normal(1, 0.15, 3)


def surface(rng: Generator) -> np.ndarray:
    """Cloth, stone or foam up close: a relief lit from one side, with no flat part."""
    y, x = (
        axis + smooth_field(rng, log_uniform(rng, 2, 30)) * rng.exponential(0.7)
        for axis in np.indices((SIDE, SIDE))
    )
    angle = rng.choice([rng.normal(0, 0.1), rng.uniform(0, np.pi)])
    along, across = turn(y, x, angle)
    # Bumps of several sizes, stretched and of uneven height.
    width, stretch = log_uniform(rng, 0.6, 3), 1 + rng.exponential(0.8) ** 2
    height, growth = np.zeros((SIDE, SIDE)), rng.uniform(0.5, 1.3)
    for size in 2.5 ** np.arange(rng.integers(2, 5)):
        bumps = smooth_field(rng, width * size) * np.exp(
            0.4 * smooth_field(rng, 3 * width * size)
        )
        bumps = [bumps, abs(bumps), -abs(bumps), np.tanh(2 * bumps)][rng.integers(4)]
        places = [along / stretch, across]
        height += size**growth * ndimage.map_coordinates(
            bumps, places, mode="grid-wrap"
        )
    height /= np.gradient(height)[1].std()
    if rng.random() < 0.45:  # threads or ribs
        warp, weft = (np.sin(a * log_uniform(rng, 0.25, 1.8)) for a in (along, across))
        weave = [warp, warp * weft, np.maximum(warp, weft), abs(warp) + weft / 2]
        weave = weave[rng.integers(4)] * np.exp(0.3 * smooth_field(rng, 2))
        height += log_uniform(rng, 0.5, 5) * weave / np.gradient(weave)[1].std()
    slopes = np.gradient(height * log_uniform(rng, 0.2, 1.2))
    lit = 1 + turn(*slopes, rng.uniform(0, 2 * np.pi))[0] * rng.uniform(0, 1.5)
    lit = lit.clip(0.05) / np.sqrt(1 + slopes[0] ** 2 + slopes[1] ** 2)
    depth = height - ndimage.gaussian_filter(height, 4 * width)
    lit *= np.exp(rng.uniform(0.1, 0.7) * np.tanh(depth / depth.std()))  # pits are dark
    shade = ndimage.gaussian_filter(lit**0.6, rng.uniform(0.3, 1.3))
    shade = (shade - shade.mean()) / shade.std() * rng.uniform(0.04, 0.18)
    return rng.uniform(0.35, 0.65, 3) + shade[..., None] * rng.normal(1, 0.1, 3)


def smooth_field(rng: Generator, width: float) -> np.ndarray:
    """Smooth random values of unit variance."""
    spectrum = fft.fft2(rng.normal(size=(SIDE, SIDE)))
    field = fft.ifft2(ndimage.fourier_gaussian(spectrum, width)).real
    return (field - field.mean()) / field.std()


def _wave(
    rng: Generator, y: np.ndarray, x: np.ndarray, radius: float, fastest: float
) -> np.ndarray:
    bend = rng.normal(0, 0.15 / radius, 3)
    phase = turn(y, x, rng.uniform(0, np.pi))[0]
    phase = phase + bend[0] * x * x + bend[1] * x * y + bend[2] * y * y
    return np.sin(phase * log_uniform(rng, fastest / 8, fastest))


def turn(y: np.ndarray, x: np.ndarray, angle: float) -> tuple[np.ndarray, np.ndarray]:
    cos, sin = float(np.cos(angle)), float(np.sin(angle))
    return x * cos + y * sin, y * cos - x * sin


def shrink(canvas: np.ndarray, blur: float) -> np.ndarray:
    canvas = ndimage.gaussian_filter(canvas, blur, axes=(0, 1))
    return (
        canvas[::2, ::2] + canvas[1::2, ::2] + canvas[::2, 1::2] + canvas[1::2, 1::2]
    ) / 4
