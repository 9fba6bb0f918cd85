"""Where each band of a level lies in frequency, and which bands are its neighbours."""

from itertools import product
from typing import NamedTuple

import numpy as np

from skqwp._utils.arrays import Array, Shape
from skqwp._utils.memory import byte_cache

N_RINGS = 6  # Bands are pooled into this many rings of frequency.
N_SECTORS = 12  # In pictures, they are also pooled into sectors of direction.


class Bands(NamedTuple):
    """The geometry of one level. Bands are numbered as in flattened coefficients."""

    near: Array  # (relation, band): the adjacent bands
    far: Array  # (relation, band): bands that an edge or a harmonic also excites
    # The direction of oscillation: for a picture (band,), in steps of 45°, and for a
    # volume (rank, band), the axes from the fastest to the slowest.
    direction: Array
    pools: Array  # (pool, band): weights that average a group of bands
    pooled: Array  # (relation, band): the pools that a band belongs to
    place: Array  # (feature, band): where the band lies in frequency
    lowest: Array  # (band,): whether it holds the mean

    @property
    def nbytes(self) -> int:
        return sum(table.nbytes for table in self)


class _Relations(NamedTuple):
    """What depends on the number of axes. Neighbours are points, in band widths."""

    near: list[Array]
    far: list[Array]
    direction: Array
    sectors: list[Array]
    place: list[Array]


@byte_cache(2**24)
def get_bands(n_bands: Shape) -> Bands:
    """Return the geometry for `n_bands` along each axis."""
    counts = np.array(n_bands)[:, None]
    centre = np.indices(n_bands).reshape(len(n_bands), -1) + 0.5
    signs = product([1], *[[1, -1]] * (len(n_bands) - 1))
    centre = np.hstack([centre * np.array(tree)[:, None] for tree in signs])
    frequency = centre / counts
    radius = np.linalg.norm(frequency, axis=0)
    lowest = abs(centre).max(axis=0) < 1
    relate = (_on_a_line, _in_a_plane, _in_space)[len(n_bands) - 1]
    near, far, direction, sectors, place = relate(centre, frequency)
    rings = (np.sqrt(radius / 1.5) * N_RINGS).astype(int)
    groups = [0 * rings, rings, *sectors]
    members = [np.unique(group, return_inverse=True)[1] for group in groups]
    pools = [(np.arange(m.max() + 1)[:, None] == m) & ~lowest for m in members]
    starts = np.cumsum([0, *map(len, pools[:-1])])
    weights = np.vstack(pools)
    return Bands(
        near=np.array([_band_at(point, counts) for point in near]),
        far=np.array([_band_at(point, counts) for point in far]),
        direction=direction,
        pools=(weights / weights.sum(axis=1, keepdims=True).clip(1)).astype("f4"),
        pooled=np.array(members) + starts[:, None],
        place=np.array([2 * radius - 1, np.log(radius) / 2, lowest, *place], "f4"),
        lowest=lowest,
    )


def _on_a_line(centre: Array, frequency: Array) -> _Relations:
    far = [centre / 2, centre * 2 + 0.5, centre - 2, centre + 2]
    return _Relations([centre - 1, centre + 1], far, np.zeros(0), [], [])


def _in_a_plane(centre: Array, frequency: Array) -> _Relations:
    angle = np.arctan2(*frequency)
    direction = np.round(angle / (np.pi / 4)).astype(int)
    out = np.round([np.sin(direction * np.pi / 4), np.cos(direction * np.pi / 4)])
    # Turn towards the nearer axis first, so that mirror images look alike.
    side = np.array([out[1], -out[0]]) * np.where(np.sin(4 * angle) > 0, -1, 1)
    return _Relations(
        near=[centre - out, centre + out, centre - side, centre + side],
        far=[centre / 2, centre * [[1], [-1]]],
        direction=direction % 4,
        sectors=[np.round(angle / np.pi * N_SECTORS).astype(int) % N_SECTORS],
        place=[abs(np.sin(2 * angle)), 1 / abs(centre).min(axis=0) / 2],
    )


def _in_space(centre: Array, frequency: Array) -> _Relations:
    """Axes go by their rank, so that turned and mirrored volumes look alike."""
    ranks = np.argsort(-abs(frequency), axis=0, kind="stable")
    steps = [np.eye(3)[:, axis] * np.sign(centre) for axis in ranks]
    slope = frequency / abs(frequency).max(axis=0)
    out = np.round(centre / abs(centre).max(axis=0))
    mirrored = [centre * (1 - 2 * abs(step)) for step in steps[1:]]
    return _Relations(
        near=[centre + sign * step for step in steps for sign in (-1, 1)],
        far=[centre / 2, centre - out, centre + out, *mirrored],
        direction=ranks,
        # The 49 lines from the middle of a 5×5×5 grid to its surface, read in base 5.
        sectors=[abs([25, 5, 1] @ np.round(2 * slope))],
        place=[*np.sort(abs(slope), axis=0)[:2], *0.5 / np.sort(abs(centre), axis=0)],
    )


def _band_at(point: Array, counts: Array) -> Array:
    """The band at a signed frequency, in band widths. Spectra are periodic and even."""
    point = (point + counts) % (2 * counts) - counts
    bands = np.ravel_multi_index(tuple(abs(point).astype(int)), tuple(counts[:, 0]))
    # The signs of the other axes, relative to the first, are the bits of the tree.
    trees = 2 ** np.arange(len(point) - 1)[::-1] @ (point[1:] * point[0] < 0)
    return bands + counts.prod() * trees
