"""Generated volumes: organs, bodies, vessels, strata and moving photographs.

Each function returns ``(SIDE, SIDE, SIDE)`` values, of any scale.
"""

import numpy as np
from numpy.random import Generator
from scipy import fft, ndimage
from scipy.spatial.transform import Rotation

from simulate.drawings import log_uniform

SIDE = 56
SHAPE = (SIDE,) * 3


def shells(rng: Generator) -> np.ndarray:
    """Folded layers of tissue or bone, each with a level and a grain of its own."""
    width = log_uniform(rng, 1.8, 9)
    depth = _field(rng, width) + rng.uniform(0, 0.35) * _field(rng, width / 2.5)
    depth += rng.exponential(0.7) * _field(rng, 3 * width)
    depth /= depth.std()
    step = np.mean(abs(np.diff(depth, axis=0)))
    volume, sharpness = np.zeros(SHAPE), log_uniform(rng, 0.15, 2) * step
    for level in np.sort(rng.normal(0, 0.8, rng.integers(1, 5))):
        inside = (1 + np.tanh((depth - level) / sharpness)) / 2
        volume += inside * (_matter(rng) - volume)
    return volume


def bodies(rng: Generator) -> np.ndarray:
    """Overlapping balls, boxes, rods and plates of all sizes, some of them hollow."""
    volume, matters = _matter(rng), [_matter(rng) for _ in range(3)]
    bend = rng.exponential(0.8) * np.array([_field(rng, 5) for _ in range(3)])
    places, softness = np.indices(SHAPE) + bend, log_uniform(rng, 0.3, 1.2)
    radii = 2 * (1 - rng.random(rng.integers(8, 90))) ** -rng.uniform(0.5, 1.2)
    for radius in np.sort(radii.clip(max=SIDE / 2))[::-1]:
        centre, reach = rng.integers(SIDE, size=3), int(radius) + 4
        box = tuple(slice(max(0, c - reach), c + reach) for c in centre)
        turn = Rotation.from_quat(rng.normal(size=4)).as_matrix()
        offsets = (np.moveaxis(places[(..., *box)], 0, -1) - centre) @ turn
        slim = 1 + rng.exponential(size=3) ** 2 * [0, 0.5, 1]
        distance = np.linalg.norm(offsets * slim, rng.choice([2, 2, 4]), axis=-1)
        beyond = (distance - radius) / slim.mean()
        if rng.random() < 0.25:
            beyond = abs(beyond) - rng.uniform(0.3, 1.5)
        filling = matters[rng.integers(3)][box] + rng.normal(0, 0.3)
        volume[box] += (1 - np.tanh(beyond / softness)) / 2 * (filling - volume[box])
    return volume


def tubes(rng: Generator) -> np.ndarray:
    """Fibres, vessels and spots through a microscope, which blurs more along depth."""
    volume = np.zeros(SHAPE)
    for _ in range(rng.integers(1, 4)):
        count, length = rng.integers(5, 60), int(rng.choice([1, 40, 150, 150]))
        turns = rng.normal(0, log_uniform(rng, 0.01, 0.15), (count, length, 3))
        steps = rng.normal(size=(count, 1, 3)) + turns.cumsum(axis=1)
        steps /= 2 * np.linalg.norm(steps, axis=2, keepdims=True)
        paths = steps.cumsum(axis=1) + rng.uniform(0, SIDE, (count, 1, 3))
        layer, places = np.zeros(SHAPE), paths.astype(int).T % SIDE
        np.add.at(layer, tuple(places), rng.lognormal(0, 0.5, count))
        widths = log_uniform(rng, 0.7, 2.2) * np.array([rng.uniform(1, 2), 1, 1])
        layer = ndimage.gaussian_filter(layer, widths, mode="wrap")
        volume += rng.uniform(0.3, 1) * np.tanh(layer / layer.max() * rng.uniform(1, 5))
    return volume + rng.choice([0, 0.3]) * _matter(rng)


def strata(rng: Generator) -> np.ndarray:
    """Reflections from layers that dip, bend and break, as in a seismic survey."""
    places, volume = np.indices(SHAPE), np.zeros(SHAPE)
    width, statics = log_uniform(rng, 0.7, 3), rng.choice([0, rng.exponential(0.2)])
    for _ in range(rng.integers(1, 4)):
        depth = places[0] + np.tensordot(rng.normal(0, 0.3, 2), places[1:], 1)
        depth += rng.exponential(1.2) * _field(rng, log_uniform(rng, 4, 16))
        depth += rng.choice([0, rng.normal(0, 3)]) * (_field(rng, 16) > 0.5)
        depth += statics * rng.normal(size=(SIDE, SIDE))
        trace = ndimage.gaussian_filter1d(rng.laplace(size=256), width, order=2)
        layer = ndimage.map_coordinates(trace / trace.std(), [depth], mode="grid-wrap")
        volume += rng.random() * layer * np.exp(0.4 * _field(rng, rng.uniform(2, 10)))
    return volume + volume.std() * rng.exponential(0.1) * _field(rng, width / 2)


def clouds(rng: Generator) -> np.ndarray:
    """A random field with a power-law spectrum."""
    bins = np.ix_(fft.fftfreq(SIDE), fft.fftfreq(SIDE), fft.rfftfreq(SIDE))
    frequency = np.sqrt(sum(f**2 for f in bins)) + 1 / SIDE
    spectrum = fft.rfftn(rng.normal(size=SHAPE))
    return fft.irfftn(spectrum * frequency ** -rng.uniform(1.5, 3.2))


def film(rng: Generator, photographs: list[np.ndarray]) -> np.ndarray:
    """A shot of one photograph, in front of which parts of others move."""
    volume, speed = np.zeros(SHAPE), log_uniform(rng, 0.05, 3)
    shake = rng.choice([0, rng.exponential(0.4)]) * rng.normal(size=(2, SIDE, 1, 1))
    for layer in range(rng.integers(1, 4)):
        picture = photographs[rng.integers(len(photographs))].mean(axis=2)
        jolts = rng.normal(0, rng.uniform(0.05, 0.6), (2, SIDE, 1, 1))
        drift = rng.normal(size=(2, 1, 1, 1)) + ndimage.gaussian_filter1d(jolts, 1, 1)
        sway = np.array(
            [_field(rng, rng.uniform(3, 12)) for _ in range(2)]
        ) * rng.exponential(1.2)
        moves = rng.random() < (0.9 if layer else 0.6)
        places = np.indices(SHAPE)[1:] + moves * speed * (drift.cumsum(axis=1) + sway)
        outline = ndimage.map_coordinates(_field(rng, 10)[0], places, mode="grid-wrap")
        inside = (8 * outline).clip(0, 1) if layer else 1
        top, left = (rng.integers(max(1, n - 2 * SIDE)) for n in picture.shape)
        crop = picture[top : top + 2 * SIDE, left : left + 2 * SIDE]
        shot = ndimage.map_coordinates(crop, places + shake + SIDE // 2, mode="mirror")
        volume += inside * (shot - volume)
    return volume


def album(rng: Generator, photographs: list[np.ndarray]) -> np.ndarray:
    """Slices that have nothing to do with each other."""
    volume = np.empty(SHAPE)
    for index in range(SIDE):
        picture = photographs[rng.integers(len(photographs))]
        top, left = (rng.integers(n - SIDE) for n in picture.shape[:2])
        volume[index] = picture[top : top + SIDE, left : left + SIDE].mean(axis=2)
    return volume


def recorded(rng: Generator, volume: np.ndarray) -> np.ndarray:
    """At times grainy, saturated or cut out of its background, as stored scans are."""
    if rng.random() < 0.3:
        grain = _field(rng, rng.uniform(0.2, 0.8))
        volume = volume + grain * volume.std() * log_uniform(rng, 0.02, 0.2)
    low, high = np.quantile(volume, [rng.uniform(0, 0.5), rng.uniform(0.6, 1)])
    if rng.random() < 0.15:
        volume = np.where(volume < low, volume.min(), volume)
    if rng.random() < 0.15:
        volume = volume.clip(max=high)
    return volume


def _matter(rng: Generator) -> np.ndarray:
    """One level, with shading and often a grain."""
    shading = rng.exponential(0.05) * _field(rng, log_uniform(rng, 4, 14))
    grain = rng.exponential(0.04) * _field(rng, log_uniform(rng, 0.6, 2.5))
    return rng.random() + shading + grain * (rng.random() < 0.7)


def _field(rng: Generator, width: float) -> np.ndarray:
    """Smooth random values of unit variance, a little stretched."""
    spectrum = fft.rfftn(rng.standard_normal(SHAPE, "f4"))
    spectrum[0, 0, 0] = 0
    widths = np.minimum(width * rng.lognormal(0, 0.25, 3), SIDE / 3)
    field = fft.irfftn(ndimage.fourier_gaussian(spectrum, widths, SIDE))
    return field / field.std()
