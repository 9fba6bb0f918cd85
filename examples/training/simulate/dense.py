"""Scenes with detail everywhere, which an estimator easily takes for noise.

Each generator returns values of any scale, for a shape with one to three axes.
"""

from math import prod
from string import ascii_letters, digits

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageFont
from scipy import fft, ndimage, signal

from simulate.drawings import choose, log_uniform

Shape = tuple[int, ...]


def regions(rng: Generator, shape: Shape) -> np.ndarray:
    """Cells of one value each, as in a map of labels, or their walls."""
    size = log_uniform(rng, 2, 16) * (2 if len(shape) == 1 else 1)
    seeds = rng.random(shape) < size ** -len(shape)
    seeds.flat[rng.integers(seeds.size, size=3)] = True
    distance, nearest = ndimage.distance_transform_edt(~seeds, return_indices=True)
    labels = _values(rng, shape)[tuple(nearest)]
    if (draw := rng.random()) < 0.15:
        return 1.0 * (ndimage.morphological_gradient(labels, 2) > 0)
    return labels + rng.normal() * distance / size if draw < 0.35 else labels


def code(rng: Generator, shape: Shape) -> np.ndarray:
    """Random modules on a grid: bits, bar codes, matrix codes and pixel art."""
    module = np.full(len(shape), log_uniform(rng, 1.5, 12))
    if rng.random() < 0.3:
        module *= rng.lognormal(0, 1, len(shape)).clip(0.7)
    if len(shape) > 1 and rng.random() < 0.15:
        module[0] = 1000
    module = module.round() if rng.random() < 0.7 else module
    places = [
        (np.arange(n) + rng.integers(12)) // m
        for n, m in zip(shape, module, strict=True)
    ]
    if len(shape) > 1 and rng.random() < 0.3:  # Each module is one of a few glyphs.
        side = rng.integers(3, 11)
        glyphs = ndimage.uniform_filter(
            rng.random((6, *[side] * len(shape))), (1, *[2] * len(shape))
        )
        kinds = rng.integers(rng.integers(2, 7), size=shape)[
            tuple(np.indices(shape) // side)
        ]
        return 1.0 * (
            glyphs[(kinds, *np.indices(shape) % side)] > rng.uniform(0.45, 0.6)
        )
    if rng.random() < 0.08:
        return 1.0 * (rng.random(shape) < rng.uniform(0.3, 0.7))
    return _values(rng, np.add(shape, 12))[np.ix_(*(p.astype(int) for p in places))]


def tiling(rng: Generator, shape: Shape) -> np.ndarray:
    """One motif that repeats, as in a chequerboard, a weave or the seasons."""
    periods = [int(log_uniform(rng, 2, max(3, min(n / 6, 200)))) for n in shape]
    motif = _values(rng, periods)
    if rng.random() < 0.3:
        motif = 1.0 * (np.indices([2] * len(shape)).sum(axis=0) % 2)
    places = np.indices(shape) // rng.choice([1, 1, 1, 2, 3, 5, 7, 10])
    places[-1] += places[0] * rng.choice([0, 0, 1]) * (len(shape) > 1)
    return motif[tuple(p % n for p, n in zip(places, motif.shape, strict=True))]


def gratings(rng: Generator, shape: Shape) -> np.ndarray:
    """Waves of any profile that cross, bend or sweep, and halftone screens."""
    places, total = np.indices(shape), np.zeros(shape)
    for _ in range(rng.integers(1, 5)):
        direction = rng.normal(size=len(shape))
        along = np.tensordot(direction / np.linalg.norm(direction), places, 1)
        if (draw := rng.random()) < 0.2:
            along = np.sum((places - rng.random() * min(shape)) ** 2, 0) / max(shape)
        elif draw < 0.5:
            along += log_uniform(rng, 0.3, 8) * _field(
                rng, shape, log_uniform(rng, 5, 30)
            )
        phase = along * 2 * np.pi / log_uniform(rng, 2.5, 50) + rng.uniform(0, 7)
        profile = rng.choice([np.sin, np.sin, signal.square, signal.sawtooth])
        total += rng.uniform(0.3, 1) * profile(phase)
    if rng.random() < 0.2:
        return 1.0 * (total > 0.5 * _field(rng, shape, log_uniform(rng, 4, 30)))
    return total


def tones(rng: Generator, shape: Shape) -> np.ndarray:
    """A few steady sinusoids. The faster ones are as rough as noise."""
    rates, phases, heights = rng.random((3, rng.choice([1, 1, 2, 3]), 1))
    return np.sum(heights * np.sin(2.5 * rates * np.arange(shape[0]) + 7 * phases), 0)


def pores(rng: Generator, shape: Shape) -> np.ndarray:
    """Two phases, as in rock or foam, or the contour lines between them."""
    depth = _field(rng, shape, log_uniform(rng, 0.7, 6)) + rng.normal(0, 0.5)
    if (draw := rng.random()) < 0.25:
        depth = np.cos(depth * rng.uniform(1.5, 5)) - rng.uniform(0, 0.8)
    elif draw < 0.4:
        return np.floor(depth * rng.uniform(0.7, 4))
    return np.tanh(depth * rng.choice([log_uniform(rng, 1, 10), 1e6]))


def smooth(rng: Generator, shape: Shape) -> np.ndarray:
    """A smooth random field, with nothing else in it."""
    field = _field(rng, shape, log_uniform(rng, 1.2, 5))
    return field if rng.random() < 0.7 else np.exp(rng.uniform(0.2, 1) * field)


def turbulence(rng: Generator, shape: Shape) -> np.ndarray:
    """A field with a power-law spectrum, at times in bursts."""
    field = _power_law(rng, shape, len(shape) + rng.uniform(-0.3, 2.2))
    if (draw := rng.random()) < 0.3:
        return field * np.exp(
            rng.uniform(0.2, 0.8) * _field(rng, shape, rng.uniform(2, 12))
        )
    return abs(field) if draw < 0.45 else field


def rubble(rng: Generator, shape: Shape) -> np.ndarray:
    """Grains that touch, each shaded and lit from one side, with dark between them."""
    size = log_uniform(rng, 2.5, 12)
    seeds = rng.random(shape) < size ** -len(shape)
    seeds.flat[0] = True
    distance, nearest = ndimage.distance_transform_edt(~seeds, return_indices=True)
    height = 1 - (distance / distance.max()) ** rng.uniform(1, 3)
    light = rng.normal() * np.gradient(height, axis=rng.integers(len(shape)))
    albedo = 1 + rng.uniform(0.1, 0.5) * rng.normal(size=shape)[tuple(nearest)]
    grains = albedo * height ** rng.uniform(1, 4) + light
    return ndimage.gaussian_filter(grains, rng.uniform(0.3, 0.9))


def points(rng: Generator, shape: Shape) -> np.ndarray:
    """A crowd of stars, beads, short fibres or spectral lines."""
    chosen = rng.random(shape) < log_uniform(rng, 0.002, 0.15)
    heights = chosen * rng.lognormal(0, rng.uniform(0, 3), shape)
    widths = np.full(len(shape), log_uniform(rng, 0.6, 2) * (rng.random() < 0.7))
    widths[0] *= rng.choice([1, 1, 4])
    return ndimage.gaussian_filter(heights, widths)


def scatter(rng: Generator, shape: Shape) -> np.ndarray:
    """Marks of any height on a blank ground, as in a sparse matrix or a chart."""
    heights = _values(rng, shape) + rng.random(shape) * rng.choice([0.3, 1, 10])
    depth = ndimage.gaussian_filter(rng.random(shape), rng.choice([0, 0, 0.5, 0.9]))
    marks = heights * (depth < np.quantile(depth, log_uniform(rng, 0.005, 0.4)))
    return ndimage.maximum_filter(marks, rng.choice([1, 1, 1, 2]))


def matrix(rng: Generator, shape: Shape) -> np.ndarray:
    """A table of low rank, or of distances. Its lines come in no special order."""
    rank, width = rng.integers(1, 7), rng.choice([0.1, 0.1, log_uniform(rng, 0.5, 3)])
    factors = [rng.normal(rng.choice([0, 1]), 1, (rank, n)) for n in shape]
    factors = [ndimage.gaussian_filter1d(factor, width) for factor in factors]
    if rng.random() < 0.25:  # All lines are alike, as in a bar code.
        factors[rng.integers(len(shape))][:] = 1
    grids = [np.ix_(*terms) for terms in zip(*factors, strict=True)]
    if rng.random() < 0.3:
        return np.sqrt(sum((first - sum(others)) ** 2 for first, *others in grids))
    return sum(prod(grid) for grid in grids)


def dither(rng: Generator, shape: Shape) -> np.ndarray:
    """Shades in dots of black and white, as a printer or a fax makes them."""
    shades = _unit(turbulence(rng, shape)) * rng.uniform(150, 400) - rng.uniform(0, 80)
    return np.asarray(
        Image.fromarray(shades.clip(0, 255).astype("u1")).convert("1"), float
    )


def walk(rng: Generator, shape: Shape) -> np.ndarray:
    """A rough signal: a random walk, at times with jumps, memory or a pull back."""
    n = shape[0] + 200
    steps = rng.standard_t(rng.choice([2.5, 5, 99, 99]), n)
    steps = np.sign(steps) if rng.random() < 0.1 else steps
    poles = [rng.choice([1, rng.uniform(0.6, 1)]), rng.choice([0, rng.uniform(0, 0.9)])]
    return signal.lfilter([1], np.poly(poles), steps)[200:]


def chaos(rng: Generator, shape: Shape) -> np.ndarray:
    """The orbit of a quadratic map, with a little memory."""
    orbit, memory = [0.1, rng.uniform(0, 0.2)], rng.uniform(0, 0.3)
    rate = (2 - 2.05 * memory) * rng.uniform(0.9, 0.99)
    for _ in range(shape[0] + 20):
        orbit.append(max(-1.5, 1 - rate * orbit[-1] ** 2 + memory * orbit[-2]))
    return np.array(orbit[22:])


def writing(rng: Generator, shape: Shape) -> np.ndarray:
    """Lines of print of any size and weight, or the strokes of a plan."""
    scale = int(rng.choice([1, 2]))
    sheet = Image.new("L", (scale * shape[1], scale * shape[0]))
    pen, size = ImageDraw.Draw(sheet), scale * log_uniform(rng, 7, 30)
    pen.fontmode = rng.choice(["L", "L", "L", "1"])
    if rng.random() < 0.25:
        for _ in range(
            int(sheet.width * sheet.height / size**2 * rng.uniform(0.2, 1)) + 2
        ):
            moves = rng.normal(0, size, (5, 2)) * (rng.random((5, 2)) < 0.7)
            path = rng.random(2) * sheet.size + moves.cumsum(axis=0)
            pen.line(path.ravel().tolist(), 255, int(rng.integers(1, 2 * scale + 1)))
    else:
        font, letters = (
            ImageFont.load_default(size),
            list(ascii_letters + digits + 12 * " "),
        )
        weight = int(size > 16 and rng.random() < 0.4)
        for top in np.arange(-size / 2, sheet.height, size * rng.uniform(0.95, 1.7)):
            line = "".join(rng.choice(letters, int(2.5 * sheet.width / size)))
            pen.text((0, top), line, 255, font, stroke_width=weight)
    sheet = sheet.rotate(rng.choice([0, 0, rng.normal(0, 10)]), Image.BICUBIC)
    return np.asarray(sheet.reduce(scale), float)


# How often each is drawn: as a signal, a picture and a volume.
ODDS = {
    regions: (1, 1.2, 1.2),
    code: (1.2, 1, 0.6),
    tiling: (1.2, 0.8, 0.5),
    gratings: (1, 1, 0.8),
    tones: (2, 0, 0),
    pores: (0.5, 1, 1.5),
    smooth: (0.7, 2, 3),
    turbulence: (1, 1, 1.5),
    rubble: (0.3, 1.5, 1),
    points: (0.8, 1.3, 1),
    scatter: (0.4, 0.8, 0.4),
    matrix: (0, 0.8, 0.3),
    dither: (0, 0.4, 0),
    walk: (2.5, 0, 0),
    chaos: (0.25, 0, 0),
    writing: (0, 1.6, 0),
}


def scene(rng: Generator, shape: Shape) -> np.ndarray:
    """Return a dense scene from 0 to 1. It may be mixed, shaded, framed or blurred."""
    x = _any(rng, shape)
    if (draw := rng.random()) < 0.12:
        x = x + log_uniform(rng, 0.3, 1) * _any(rng, shape)
    elif draw < 0.2:
        x = np.where(_field(rng, shape, max(shape) / 6) > 0, x, _any(rng, shape))
    if rng.random() < 0.2:
        inner = tuple(
            slice(*(n * rng.uniform([0, 0.75], [0.25, 1])).astype(int)) for n in shape
        )
        framed = np.full(shape, rng.choice([0.0, 1.0]))
        framed[inner] = x[inner]
        x = framed
    if rng.random() < 0.2:
        x = ndimage.gaussian_filter(x, rng.uniform(0.3, 1.2))
    if rng.random() < 0.25:
        x = x + log_uniform(rng, 0.03, 1) * _field(
            rng, shape, max(shape) / rng.uniform(3, 8)
        )
    x = _unit(rng.choice([-1, 1]) * x)
    return processed(rng, x) if rng.random() < 0.1 else x


def graphic(rng: Generator, shape: Shape) -> np.ndarray:
    """A scene of flat parts, which is neither shaded nor blurred."""
    kind = choose(rng, {code: 3, scatter: 2, regions: 1.5, tiling: 0.7, turbulence: 1})
    x = _unit(kind(rng, shape))
    return processed(rng, x) if kind is turbulence else x


def processed(rng: Generator, x: np.ndarray) -> np.ndarray:
    """What a program makes of a scene, from 0 to 1. It is fine, but no noise."""
    x, places = _unit(x), np.indices(x.shape)
    kinds = {"rounded": 3, "wrapped": 1, "edges": 1, "fields": 1, "mosaic": 1, "art": 1}
    match choose(rng, kinds):
        case "rounded":
            x = np.floor(x * log_uniform(rng, 3, 40))
        case "wrapped":
            x = x * log_uniform(rng, 1.5, 8) % 1
        case "edges":
            x = ndimage.morphological_gradient(x, 2) ** rng.uniform(0.7, 2)
        case "fields":  # of a video, between which the scene has moved
            moved = ndimage.shift(x, rng.normal(0, 3, x.ndim), order=1, mode="mirror")
            x = np.where(places[rng.integers(x.ndim)] % 2, x, moved)
        case "mosaic":
            period = rng.choice([2, 2, 3, 4, 8])
            x = x * rng.lognormal(0, 0.3, [period] * x.ndim)[tuple(places % period)]
        case "art":
            levels = np.floor(x * log_uniform(rng, 3, 20))
            x = levels[tuple(places // rng.integers(2, 5))]
    return _unit(x)


def coloured(rng: Generator, grey: np.ndarray) -> np.ndarray:
    """Return three colours: from a palette, or mixed with a pattern of their own."""
    levels, labels = np.unique(grey, return_inverse=True)
    if (draw := rng.random()) < 0.5 and len(levels) < grey.size / 3:
        palette = rng.random((3, int(log_uniform(rng, 3, 3000))))
        return palette.take(labels.reshape(grey.shape), axis=1, mode="wrap")
    if draw < 0.15:
        kind = choose(rng, {kind: row[1] for kind, row in ODDS.items()})
        return np.array([_unit(kind(rng, grey.shape)) for _ in range(3)])
    other = np.cos(9 * grey) if draw < 0.7 else scene(rng, grey.shape)
    tints = rng.normal([1, 0], [0.3, log_uniform(rng, 0.02, 1)], (3, 2))
    return np.tensordot(tints, [grey, other], 1)


def _any(rng: Generator, shape: Shape) -> np.ndarray:
    odds = {kind: row[len(shape) - 1] for kind, row in ODDS.items()}
    while not np.ptp(x := choose(rng, odds)(rng, shape)) > 1e-6:
        pass
    return _unit(x)


def _unit(x: np.ndarray) -> np.ndarray:
    return (x - x.min()) / (np.ptp(x) + 1e-12)


def _values(rng: Generator, shape: Shape) -> np.ndarray:
    """Independent values: of two levels, of a few, or of any."""
    if count := rng.choice([2, 2, 2, 3, 5, 16, 0, 0, 0]):
        return 1.0 * rng.integers(count, size=shape)
    return rng.normal(size=shape) if rng.random() < 0.5 else rng.random(shape)


def _field(rng: Generator, shape: Shape, width: float) -> np.ndarray:
    """Smooth random values of unit variance, a little stretched."""
    widths = np.minimum(width * rng.lognormal(0, 0.15, len(shape)), np.divide(shape, 3))
    pairs = zip(widths, _frequencies(shape), strict=True)
    return _shaped(rng, np.exp(-sum((w * f) ** 2 for w, f in pairs) / 2))


def _power_law(rng: Generator, shape: Shape, slope: float) -> np.ndarray:
    squares = sum(f**2 for f in _frequencies(shape))
    return _shaped(rng, (squares + log_uniform(rng, 0.01, 0.4) ** 2) ** (-slope / 4))


def _frequencies(shape: Shape) -> tuple[np.ndarray, ...]:
    return np.ix_(*(np.pi * np.arange(n + 8) / (n + 8) for n in shape))


def _shaped(rng: Generator, gain: np.ndarray) -> np.ndarray:
    """Filtered white noise, without the margins in which it is a mirror image."""
    field = fft.idctn(gain * rng.normal(size=gain.shape))[(slice(4, -4),) * gain.ndim]
    return (field - field.mean()) / (field.std() + 1e-30)
