"""Simulated gaps. Each function returns booleans that broadcast against a crop."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw
from scipy import ndimage

from simulate.drawings import log_uniform

Shape = tuple[int, ...]


def scattered(rng: Generator, shape: Shape) -> np.ndarray:
    fraction = rng.uniform(*rng.choice([(0.35, 0.9), (0.02, 0.35)], p=[0.85, 0.15]))
    return rng.random(shape if rng.random() < 0.2 else shape[1:]) < fraction


def mosaic(rng: Generator, shape: Shape) -> np.ndarray:
    """Bayer's filter, which lets each pixel see one colour."""
    rows, columns = (np.indices(shape[1:]) + rng.integers(2, size=(2, 1, 1))) % 2
    return np.array([rows + columns != k for k in range(3)])


def lines(rng: Generator, shape: Shape) -> np.ndarray:
    """Lost rows, columns or both: at random, or all but every second or third."""
    if rng.random() < 0.6:
        lost = rng.random((2, shape[1])) < rng.uniform(0.05, 0.6)
    else:
        places = np.arange(shape[1]) + rng.integers(6, size=(2, 1))
        lost = places % rng.choice([2, 2, 3]) > 0
    return [lost[0, :, None], lost[1], lost[0, :, None] | lost[1]][rng.integers(3)]


def marks(rng: Generator, shape: Shape) -> np.ndarray:
    """Scratches, strokes as of text, and lost blocks."""
    canvas = Image.new("1", shape[1:])
    pen, length = ImageDraw.Draw(canvas), log_uniform(rng, 5, 50)
    for _ in range(round(rng.uniform(100, 400) / length)):
        corner = rng.integers(shape[1], size=2)
        if rng.random() < 0.15:
            pen.rectangle([*corner, *(corner + rng.integers(2, 17, 2))], 1)
        else:
            points = corner + length * rng.normal(size=(3, 2)).cumsum(axis=0)
            pen.line(points.ravel().tolist(), 1, round(log_uniform(rng, 1, 6)))
    return np.array(canvas)


def dust(rng: Generator, shape: Shape) -> np.ndarray:
    field = ndimage.gaussian_filter(
        rng.normal(size=shape[1:]), log_uniform(rng, 0.7, 4)
    )
    return field > np.quantile(field, rng.uniform(0.6, 0.97))


# How often each kind is drawn, for grey pictures and for colour.
KINDS: dict[Callable[[Generator, Shape], np.ndarray], tuple[float, float]] = {
    scattered: (0.64, 0.27),
    mosaic: (0, 0.55),
    lines: (0.14, 0.06),
    marks: (0.13, 0.07),
    dust: (0.09, 0.05),
}


def draw(rng: Generator, shape: Shape) -> np.ndarray:
    """Return a mask of any kind for a square crop, as ``(channel, side, side)``."""
    kind = list(KINDS)[
        rng.choice(len(KINDS), p=[p[shape[0] > 1] for p in KINDS.values()])
    ]
    return np.broadcast_to(kind(rng, shape), shape)
