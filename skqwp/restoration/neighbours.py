"""Which bands and positions are a coefficient's neighbours."""

from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from skqwp._cache import ByteCache
from skqwp._typing import Array, Shape

# Bands are pooled into this many sectors of direction and rings of frequency.
N_SECTORS = 12
N_RINGS = 6


class Bands(NamedTuple):
    """The geometry of one level. Bands are numbered as in flattened coefficients."""

    near: Array  # (relation, band): the adjacent bands
    far: Array  # (relation, band): bands that an edge or a harmonic also excites
    direction: Array  # (band,): the direction of oscillation, in steps of 45°
    pools: Array  # (pool, band): weights that average a group of bands
    pooled: Array  # (relation, band): the pools that a band belongs to
    place: Array  # (feature, band): where the band lies in frequency
    lowest: Array  # (band,): whether it holds the mean

    @property
    def nbytes(self) -> int:
        return sum(table.nbytes for table in self)


_bands: ByteCache[Bands] = ByteCache(2**24)


def get_bands(n_bands: Shape) -> Bands:
    """Return the geometry for `n_bands` along each axis."""
    return _bands.get(n_bands, lambda: _describe(n_bands))


def _describe(n_bands: Shape) -> Bands:
    counts = np.array(n_bands)[:, None]
    centre = np.indices(n_bands).reshape(len(n_bands), -1) + 0.5
    signs = product([1], *[[1, -1]] * (len(n_bands) - 1))
    centre = np.hstack([centre * np.array(tree)[:, None] for tree in signs])
    frequency = centre / counts
    radius = np.linalg.norm(frequency, axis=0)
    lowest = abs(centre).max(axis=0) < 1
    groups = [np.zeros(len(radius), int), (np.sqrt(radius / 1.5) * N_RINGS).astype(int)]
    place = [2 * radius - 1, np.log(radius) / 2, lowest]
    if len(n_bands) == 1:
        direction = groups[0]
        near = [centre - 1, centre + 1]
        far = [centre / 2, centre * 2 + 0.5, centre - 2, centre + 2]
    else:
        angle = np.arctan2(*frequency)
        direction = np.round(angle / (np.pi / 4)).astype(int)
        out = np.round([np.sin(direction * np.pi / 4), np.cos(direction * np.pi / 4)])
        # Turn towards the nearer axis first, so that mirror images look alike.
        side = np.array([out[1], -out[0]]) * np.where(np.sin(4 * angle) > 0, -1, 1)
        near = [centre - out, centre + out, centre - side, centre + side]
        far = [centre / 2, centre * [[1], [-1]]]
        groups.append(np.round(angle / np.pi * N_SECTORS).astype(int) % N_SECTORS)
        place += [abs(np.sin(2 * angle)), 1 / abs(centre).min(axis=0) / 2]
    members = [np.unique(group, return_inverse=True)[1] for group in groups]
    pools = [(np.arange(m.max() + 1)[:, None] == m) & ~lowest for m in members]
    starts = np.cumsum([0, *map(len, pools[:-1])])
    weights = np.vstack(pools)
    return Bands(
        near=np.array([_band_at(point, counts) for point in near]),
        far=np.array([_band_at(point, counts) for point in far]),
        direction=direction % 4,
        pools=(weights / weights.sum(axis=1, keepdims=True).clip(1)).astype("f4"),
        pooled=np.array(members) + starts[:, None],
        place=np.array(place, "f4"),
        lowest=lowest,
    )


def _band_at(point: Array, counts: Array) -> Array:
    """The band at a signed frequency, in band widths. Spectra are periodic and even."""
    point = (point + counts) % (2 * counts) - counts
    bands = np.ravel_multi_index(tuple(abs(point).astype(int)), tuple(counts[:, 0]))
    # The signs of the other axes, relative to the first, are the bits of the tree.
    trees = 2 ** np.arange(len(point) - 1)[::-1] @ (point[1:] * point[0] < 0)
    return bands + counts.prod() * trees


def neighbour_sum(values: Array, axis: int, step: int = 1) -> Array:
    """Return the sum of the values `step` before and after, periodically."""
    values = np.ascontiguousarray(values)
    length = values.shape[axis]
    if length <= 2 * step:
        return np.roll(values, step, axis) + np.roll(values, -step, axis)
    # One long sum over flat memory, then the ends: rows are too short to loop over.
    total = np.empty_like(values)
    gap = step * int(np.prod(values.shape[axis:][1:]))
    flat = values.ravel()
    np.add(flat[: -2 * gap], flat[2 * gap :], out=total.ravel()[gap:-gap])
    source, ends = np.moveaxis(values, axis, 0), np.moveaxis(total, axis, 0)
    np.add(source[-step:], source[step : 2 * step], out=ends[:step])
    np.add(source[:step], source[-2 * step : -step], out=ends[-step:])
    return total


def local_mean(values: Array, ndim: int, step: int = 1) -> Array:
    """Return the mean of 3 values, `step` apart, along each of the last `ndim` axes."""
    for axis in range(-ndim, 0):
        total = neighbour_sum(values, axis, step)
        total += values
        values = total
    values *= 3.0**-ndim
    return values


def cell_means(x: Array, cell: Shape) -> Array:
    """Average over cells. An axis of length 1 stays, to be broadcast."""
    for axis, side in enumerate(cell, 2):
        if x.shape[axis] > 1:
            parts = np.moveaxis(x, axis, 0)
            x = np.moveaxis(
                reduce(np.add, (parts[k::side] for k in range(side))) / side, 0, axis
            )
    return x


def interpolate(values: Array, places: Array, axis: int) -> Array:
    """Read `values` linearly at fractional `places` along one axis."""
    below = np.floor(places).astype(int)
    low, high = (values.take(below + k, axis, mode="clip") for k in (0, 1))
    fraction = (places - below).reshape(-1, *(1,) * (values.ndim - 1 - axis))
    return low + fraction * (high - low)
