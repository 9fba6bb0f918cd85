"""Generated scenes of the kinds that instruments look at, and clean fine textures.

Each function returns ``(SIDE, SIDE, 3)`` values from about 0 to 1.
"""

import numpy as np
from numpy.random import Generator
from scipy import ndimage, signal, spatial

from simulate.drawings import FINE, SIDE, log_uniform, shrink, smooth_field, turn


def lattice(rng: Generator) -> np.ndarray:
    """Columns of atoms, with strain, vacancies and a thickness that varies."""
    period = log_uniform(rng, 6, 45)
    along, across = turn(*_warped(rng, rng.exponential(0.6)), rng.uniform(0, np.pi))
    height = period * rng.choice([1, 0.866, rng.uniform(0.6, 1.5)])
    shear = rng.choice([0, 0.5])
    picture = np.zeros((SIDE, SIDE))
    for k in range(rng.integers(1, 5)):
        offset = rng.choice([rng.integers(2, size=2) / 2, rng.random(2)]) * (k > 0)
        rows = across / height + offset[0]
        columns = along / period + offset[1] + shear * rows.round()
        square = ((rows - rows.round()) * height) ** 2
        square += ((columns - columns.round()) * period) ** 2
        weights = rng.lognormal(0, rng.uniform(0, 0.2), (64, 64))
        weights *= rng.random(weights.shape) > rng.choice([0, 0.03])
        weight = weights[
            rows.round().astype(int) % 64, columns.round().astype(int) % 64
        ]
        width = period * rng.uniform(0.07, 0.17)
        picture += weight * rng.uniform(0.2, 1) * np.exp(-square / (2 * width**2))
    if rng.random() < 0.3:  # the crystal ends
        picture *= 1 + np.tanh(3 * smooth_field(rng, 50) + 2)
    picture *= np.exp(rng.uniform(0, 0.2) * smooth_field(rng, 30))
    return _stained(rng, picture * rng.choice([1, 1, -1]))


def layers(rng: Generator) -> np.ndarray:
    """Bands that bend and thin out, as in a retina, skin or sediment."""
    y, x = _warped(rng, rng.exponential(0.5))
    depth = turn(y, x, rng.normal(np.pi / 2, 0.15))[0]
    depth = depth + smooth_field(rng, log_uniform(rng, 20, 70))[0] * rng.exponential(10)
    depth *= np.exp(0.1 * smooth_field(rng, 50))
    count = rng.integers(3, 30)
    borders = np.sort(rng.normal(SIDE / 2, log_uniform(rng, 20, 120), count))
    values = rng.lognormal(0, rng.uniform(0.2, 0.7), count + 1)
    values[0] *= rng.choice([0, 1])
    picture = values[np.searchsorted(borders, depth)]
    picture *= np.exp(-(depth - borders[-1]).clip(0) / log_uniform(rng, 10, 300))
    picture *= np.exp(rng.uniform(0, 0.2) * smooth_field(rng, log_uniform(rng, 2, 12)))
    return _stained(rng, picture)


def tissue(rng: Generator) -> np.ndarray:
    """Round or packed cells, with membranes and nuclei."""
    radius = log_uniform(rng, 3, 22)
    places = np.stack(
        _warped(rng, rng.uniform(0, 0.15) * radius, 1.5 * radius), axis=-1
    )
    places[..., 0] *= rng.choice([1, rng.uniform(1, 2)])
    # Centres on a jittered grid keep their distance, as cells do.
    spacing = radius * rng.uniform(1.8, 3.5)
    centres = np.mgrid[-SIDE // 4 : 2 * SIDE : spacing, -20 : SIDE + 20 : spacing]
    centres = rng.normal(centres.reshape(2, -1).T, spacing / 4)
    distances, nearest = spatial.KDTree(centres).query(places, 2)
    own = rng.lognormal(0, [[0.15], [rng.uniform(0.1, 0.7)]], (2, len(centres)))
    sizes, brightness = own[:, nearest[..., 0]]
    rim = np.maximum(
        distances[..., 0] / (radius * sizes), 1 - np.diff(distances)[..., 0] / radius
    )
    stains = [
        (rim < 0.95) * brightness,
        (distances[..., 0] < rng.uniform(0.4, 0.8) * radius * sizes)
        * rng.uniform(-1, 1)
        * brightness,
        np.exp(-(((rim - 1) * radius / rng.uniform(0.7, 2)) ** 2)) * rng.choice([0, 1]),
        (rim > 0.95) * rng.choice([0, rng.random()]),
    ]
    grain = np.exp(rng.uniform(0, 0.3) * smooth_field(rng, log_uniform(rng, 1, 4)))
    colours = rng.dirichlet([2] * 3, len(stains))
    return _normalised(np.stack(stains, axis=-1) @ colours * grain[..., None])


def organs(rng: Generator) -> np.ndarray:
    """Regions of nearly one density, with vessels and bones, as in a body's section."""
    picture = np.zeros((SIDE, SIDE))
    for _ in range(rng.integers(3, 9)):
        outline = smooth_field(rng, log_uniform(rng, 4, 30)) - rng.uniform(0, 2.2)
        contrast = log_uniform(rng, 0.02, 0.6) * rng.choice([-1, 1])
        rim = np.exp(-((outline / 0.15) ** 2)) * rng.choice([0, 0, 1])
        marbling = rng.exponential(0.1) * smooth_field(rng, log_uniform(rng, 1, 5))
        picture += contrast * ((outline > 0) * (1 + marbling) + rim)
    body = smooth_field(rng, 60) > rng.uniform(-2.5, -0.3)
    return _stained(rng, body * (picture + rng.uniform(0.3, 1.5)).clip(0))


def mottle(rng: Generator) -> np.ndarray:
    """Detail with no edges, as of grains, pores or cells too small to be resolved."""
    picture, stretch = np.zeros((SIDE, SIDE)), rng.choice([1, 1, rng.uniform(1, 2)])
    width = log_uniform(rng, 0.8, 5)
    for _ in range(rng.integers(1, 4)):
        field = ndimage.zoom(smooth_field(rng, width), (1, stretch), order=1)[:, :SIDE]
        # Packed grains keep their distance, which removes the slow changes.
        field -= rng.choice([0, 1]) * ndimage.gaussian_filter(field, 1.5 * width)
        picture += rng.uniform(0.3, 1) * field / field.std()
        width *= rng.uniform(1.5, 5)
    picture *= np.exp(rng.exponential(0.15) * smooth_field(rng, 25)) / picture.std()
    skew = rng.normal(0.1, 0.25)
    return _stained(rng, np.expm1(skew * picture.clip(-5, 5)) / skew)


def sky(rng: Generator) -> np.ndarray:
    """Points of light of all magnitudes, most of them faint, on a haze."""
    count = int(log_uniform(rng, 15, 1500))
    points = np.zeros((FINE, FINE, 1))
    fluxes = (1 + rng.pareto(rng.uniform(0.7, 1.6), (count, 1))).clip(max=1000)
    np.add.at(points, tuple(rng.integers(FINE, size=(2, count))), fluxes)
    # Moffat's profile has the wide wings that the atmosphere gives a star.
    y, x = turn(*np.mgrid[-32:33, -32:33], rng.uniform(0, np.pi))
    square = (y**2 + rng.uniform(1, 1.5) * x**2) / log_uniform(rng, 2.2, 9) ** 2
    profile = (1 + square[..., None]) ** -rng.uniform(2, 5)
    picture = shrink(signal.fftconvolve(points, profile, "same"), 0).clip(0)
    haze = np.exp(smooth_field(rng, log_uniform(rng, 4, 60)))[..., None]
    picture = (picture + rng.choice([0, rng.exponential(0.3)]) * haze) / 12
    return 0.1 + picture * rng.normal(1, 0.1, 3)


def cloth(rng: Generator) -> np.ndarray:
    """Woven threads, each uneven in its own way, down to two pixels a thread."""
    y, x = (
        ndimage.zoom(axis, 2, order=1) for axis in _warped(rng, rng.exponential(0.8))
    )
    angle = rng.choice([rng.normal(0, 0.06), rng.uniform(0, np.pi)], p=[0.7, 0.3])
    pitches = log_uniform(rng, 1.2, 9) * rng.lognormal(0, 0.15, (2, 1, 1))
    places = np.array(turn(y, x, angle)) / pitches
    threads = np.floor(places).astype(int)
    shades = []
    for thread, place, run in zip(threads, places, places[::-1], strict=True):
        slubs = ndimage.gaussian_filter1d(
            rng.normal(size=(SIDE, SIDE)), log_uniform(rng, 0.5, 10), mode="wrap"
        )
        slubs = ndimage.map_coordinates(
            slubs / slubs.std(), [thread, run], order=1, mode="grid-wrap"
        )
        roundness = np.sin(np.pi * (place - thread)).clip(0) ** rng.uniform(0.3, 1.5)
        shades.append(roundness * np.exp(rng.uniform(0.05, 0.35) * slubs))
    repeat = rng.choice([2, 2, 3, 4])  # a plain weave, or a twill
    shade = np.where(threads.sum(axis=0) % repeat == 0, *shades)
    shade += rng.random() * np.gradient(shade)[rng.integers(2)]  # lit from one side
    shade = shrink(shade[..., None], log_uniform(rng, 0.4, 2))
    return _textured(rng, shade[..., 0])


def grit(rng: Generator) -> np.ndarray:
    """Packed grains or pores with shadows and glints, as of sand, bread or a sponge."""
    size = log_uniform(rng, 2, 14)
    centres = rng.uniform(0, SIDE, (int((SIDE / size) ** 2), 2))
    places = np.stack(_warped(rng, 0.15 * size, size / 2), axis=-1)
    distances, nearest = spatial.KDTree(centres).query(places, 2)
    own = rng.normal(size=(3, len(centres)))[:, nearest[..., 0]]
    height = np.sqrt(np.diff(distances)[..., 0] / size) * np.exp(0.4 * own[0])
    height *= rng.choice([1, -1])
    lit = turn(*np.gradient(height), rng.uniform(0, 2 * np.pi))[0]
    shade = rng.random() * lit / lit.std() + rng.random() * height / height.std()
    shade += rng.random() * own[1] + rng.exponential(2) * (own[2] > 2) * (lit > 0)
    return _textured(rng, ndimage.gaussian_filter(shade, rng.uniform(0.4, 1.2)))


def sand(rng: Generator) -> np.ndarray:
    """A rough surface whose grains are hardly resolved, with glints and pores."""
    shape, size = (FINE, FINE), log_uniform(rng, 0.6, 3.5)

    def field(width: float) -> np.ndarray:
        values = ndimage.gaussian_filter(rng.normal(size=shape), width * stretch)
        return values / values.std()

    def spots(density: float, width: float) -> np.ndarray:
        points = (rng.random(shape) < density) * rng.lognormal(0, 0.7, shape)
        return ndimage.gaussian_filter(points, width) * 2 * np.pi * width**2

    stretch = rng.lognormal(0, rng.choice([0.03, 0.3]), 2)
    height = field(size) + rng.exponential(0.7) * field(3 * size)
    shade = rng.uniform(0.2, 1) * field(size) * rng.choice([0, 1, 1])
    if rng.random() < 0.4:  # pores
        pores = sum(
            spots(log_uniform(rng, 0.003, 0.03) / w**2, w)
            for w in size * np.array([1, 2, 4])
        )
        pores = np.tanh(np.maximum(pores - 0.3, 0) * 3)
        height, shade = height - 3 * pores, shade - rng.uniform(1, 5) * pores
    lit = turn(*np.gradient(height), rng.uniform(0, 2 * np.pi))[0]
    shade = shade + rng.uniform(0.1, 1) * lit / lit.std()
    shade = np.exp(rng.uniform(0.03, 0.35) * shade / shade.std())
    if rng.random() < 0.65:  # glints
        width = max(1, size * rng.uniform(0.4, 0.9))
        glints = spots(log_uniform(rng, 0.002, 0.06) / width**2, width)
        shade += shade.std() * log_uniform(rng, 1, 7) * glints
    shade = shrink(shade[..., None], rng.uniform(0.3, 1.5))[..., 0]
    # Cameras sharpen what they record.
    shade += rng.choice([0, rng.uniform(0, 1.5)]) * (
        shade - ndimage.gaussian_filter(shade, 1)
    )
    return _textured(rng, shade).clip(max=1)


def waves(rng: Generator) -> np.ndarray:
    """Patterns that fill the frame: mazes, domains, turbulence and seismic layers."""
    down, across = turn(
        *np.meshgrid(*[np.fft.fftfreq(SIDE)] * 2), rng.uniform(0, np.pi)
    )
    radius = np.hypot(down, across * rng.choice([1, 1, log_uniform(rng, 1.5, 10)]))
    radius = radius * log_uniform(rng, 5, 40) + 1e-3
    gains = [
        np.exp(-((np.log(radius) / rng.uniform(0.15, 0.7)) ** 2)),
        np.exp(-(radius**2)),
        (radius + 0.1) ** -rng.uniform(0.8, 2) * np.exp(-radius / 2),
    ]
    spectrum = (
        np.fft.fft2(rng.normal(size=(SIDE, SIDE)))
        * gains[rng.choice(3, p=[0.55, 0.15, 0.3])]
    )
    field = np.fft.ifft2(spectrum).real
    field /= field.std()
    if rng.random() < 0.6:  # Two phases meet at walls.
        field = np.tanh(
            log_uniform(rng, 0.7, 4) * (field - rng.choice([0, rng.random()]))
        )
    return _stained(rng, field)


def _warped(rng: Generator, amount: float, width: float = 20) -> list[np.ndarray]:
    """The coordinates of the pixels, moved smoothly by about `amount`."""
    return [
        axis + amount * smooth_field(rng, width) for axis in np.indices((SIDE, SIDE))
    ]


def _stained(rng: Generator, picture: np.ndarray) -> np.ndarray:
    return _normalised(picture[..., None]) * rng.normal(0.9, 0.1, 3)


def _normalised(picture: np.ndarray) -> np.ndarray:
    picture = ndimage.gaussian_filter(picture, 0.6, axes=(0, 1))
    return (picture - picture.min()) / (np.ptp(picture) + 1e-9)


def _textured(rng: Generator, shade: np.ndarray) -> np.ndarray:
    """Give a pattern an ordinary contrast and colour, in uneven light."""
    shade = (shade - shade.mean()) / shade.std() * log_uniform(rng, 0.04, 0.35)
    shade += rng.exponential(0.04) * smooth_field(rng, log_uniform(rng, 3, 60))
    return rng.uniform(0.3, 0.65, 3) * (1 + shade[..., None]).clip(0.05)
