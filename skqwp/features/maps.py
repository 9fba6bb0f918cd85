"""Features at every place: the sliding packets, and Gaussian derivatives."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from itertools import product
from typing import Any

import numpy as np

from skqwp._utils.arrays import Array, Shape
from skqwp.features import tables
from skqwp.features.filtering import (
    Grid,
    Kernel,
    Patch,
    around,
    box,
    cubic,
    gaussian,
    packet,
)

Row = dict[str, Any]  # of the table that describes the maps
Named = Iterator[tuple[Row, Array]]
FLOOR = 0.01  # It is added to envelopes, in units of the data's spread.
FINEST_COARSE_LEVEL = 4  # From this level on, each is computed on half as many places.
# The keys are the number of axes. A volume's second ring would have 49 directions.
N_RINGS = {1: 2, 2: 2, 3: 1}
LEAST_SIGMA = {1: 3, 2: 3, 3: 1}  # of the window of a local energy


@dataclass(frozen=True)
class Maps:
    """Maps standardised samples to features at each place.

    Ring r of a level holds the bands whose highest number along any axis is r: one for
    each direction. Only the first `n_textured` channels get the maps of the rings.
    """

    n_channels: int
    order: int
    levels: Shape
    rotation_invariant: bool
    n_textured: int

    templates = (
        "level{level:g}",
        "ring{ring:g}",
        "{statistic}",
        "angle{angle:.0f}",
        "band{band_0:g}x{band_1:g}x{band_2:g}",
        "over{width:g}",
    )

    @cached_property
    def _rows(self) -> list[Row]:
        ndim = len(self.levels)
        point = Patch.whole(np.zeros((1, 1, *[1] * ndim), "f4"), ndim)
        textured, plain = (
            [row for row, _ in self._channel(point, 0, point.grid, has_rings)]
            for has_rings in (self.n_textured > 0, False)
        )
        return [
            {"channel": k} | row
            for k in range(self.n_channels)
            for row in (textured if k < self.n_textured else plain)
        ]

    @property
    def n_columns(self) -> int:
        return len(self._rows)

    @property
    def reach(self) -> list[int]:
        """How far from a place its maps look, along each axis."""
        return [self._reach(level, self.n_textured > 0) for level in self.levels]

    def table(self) -> tables.Table:
        """Return a row for each map."""
        fields = dict.fromkeys(field for row in self._rows for field in row)
        return {f: np.array([row.get(f, np.nan) for row in self._rows]) for f in fields}

    def compute(self, x: Patch, grid: Grid) -> Array:
        """Map ``(sample, channel, *axes)`` to ``(map, sample, *grid)``."""
        out = np.empty((self.n_columns, len(x.values), *map(len, grid)), "f4")
        maps = (
            values
            for k in range(self.n_channels)
            for _, values in self._channel(x, k, grid, k < self.n_textured)
        )
        for column, values in enumerate(maps):
            out[column] = values
        return out

    def _channel(self, x: Patch, channel: int, grid: Grid, has_rings: bool) -> Named:
        x = Patch(x.values[:, channel], x.grid)
        yield {"statistic": "value"}, x.at(grid)
        for level in range(1, max(self.levels) + 1):
            levels = [min(level, deepest) for deepest in self.levels]
            near = x.near(grid, [self._reach(m, has_rings) for m in levels])
            strides = list(map(self._stride, levels))
            coarse = tuple(
                around(places, 2 * stride, stride) if stride > 1 else places
                for places, stride in zip(grid, strides, strict=True)
            )
            fine = partial(_interpolate, coarse, list(map(cubic, strides)), grid)
            maps = {k: fine(v) for k, v in _derivatives(near, levels, coarse).items()}
            maps["contrast"] = x.at(grid) - maps["mean"]
            yield from (({"level": level, "statistic": k}, maps[k]) for k in maps)
            for ring in range(1, has_rings * min(level, N_RINGS[len(grid)]) + 1):
                low, high = np.array([ring, ring + 1]) / 2 ** (level + 1)
                band = {"level": level, "ring": ring, "low": low, "high": high}
                for row, values in self._ring(near, levels, ring, coarse, fine):
                    yield band | row, values

    def _ring(
        self,
        x: Patch,
        levels: list[int],
        ring: int,
        grid: Grid,
        fine: Callable[[Array], Array],
    ) -> Named:
        """Filter on a coarse `grid`, from which `fine` leads to the wanted places."""
        windows = [self._window(m) for m in levels]
        wide = tuple(
            around(places, self._pooled(m), self._stride(m))
            for places, m in zip(grid, levels, strict=True)
        )

        def choices(bands: Shape) -> dict[int, Kernel]:
            # Opposite frequencies give conjugate responses, so the first sign is +.
            level, last = levels[len(bands)], len(bands) == len(levels) - 1
            most = min(ring, 2**level - 1)
            return {
                band: packet(self.order, level, band)
                for band in range(-most if any(bands) else 0, most + 1)
                if not last or ring in map(abs, (*bands, band))
            }

        energies: dict[Shape, Array] = {}
        largest: list[Array] = []  # over the directions so far
        for bands, z in _separable(x, choices, wide):
            envelope = Patch(abs(z.values), wide)
            # An FFT's rounding may take a mean of envelopes below zero.
            energies[bands] = abs(envelope.filtered(windows, grid)) + FLOOR
            # These oscillate, and their extremes would be too sharp to interpolate.
            even, odd = fine(z.at(grid).real.copy()), fine(z.at(grid).imag.copy())
            found = [envelope.at(grid), even, -even, abs(odd)]
            largest = list(map(np.maximum, largest, found)) or found
        mean = np.divide(sum(energies.values()), len(energies))
        maps = {"envelope": np.log(largest[0] + FLOOR), "energy": np.log(mean)}
        maps = {name: fine(values) for name, values in maps.items()}
        unit = np.exp(maps["energy"])
        if len(grid) == 1:
            maps |= {"even": even / unit, "odd": odd / unit}
        else:
            names = "even_bright", "even_dark", "odd"
            maps |= {name: largest[k] / unit for k, name in enumerate(names, 1)}
            maps["anisotropy"] = fine(reduce(np.maximum, energies.values()) / mean)
        yield from (({"statistic": name}, values) for name, values in maps.items())
        if len(grid) == 1 and ring == 1:
            for width, name in product(self._lengths, ("before", "after")):
                window = box(width if name == "after" else -width)
                mean = abs(envelope.filtered([window], grid)) + FLOOR
                yield {"statistic": name, "width": width}, np.log(mean)
        elif len(grid) > 1 and not self.rotation_invariant:
            for bands, energy in energies.items():
                row = {"statistic": "direction"} | _direction(bands, levels)
                yield row, fine(energy / mean)

    @property
    def _lengths(self) -> list[int]:
        """What came before and comes after in a signal is seen over these lengths."""
        return sorted({max(1, 2 ** self.levels[0] // k) for k in (2, 8, 32)})

    def _stride(self, level: int) -> int:
        is_coarse = len(self.levels) > 1 and level >= FINEST_COARSE_LEVEL
        return 2 ** (level + 1 - FINEST_COARSE_LEVEL) if is_coarse else 1

    def _window(self, level: int) -> Kernel:
        sigma = LEAST_SIGMA[len(self.levels)] + 2**level / 2
        return gaussian(sigma, stride=self._stride(level))

    def _pooled(self, level: int) -> int:
        """How far from a place the envelopes are averaged."""
        farthest = self._lengths[-1] if len(self.levels) == 1 else 0
        return max(self._window(level).reach, farthest)

    def _reach(self, level: int, has_rings: bool) -> int:
        margin = 3 * (self._stride(level) > 1) * self._stride(level)  # to interpolate
        if not has_rings:
            return margin + gaussian(2**level / 2).reach
        return margin + self._pooled(level) + packet(self.order, level, 0).reach


def _separable(
    x: Patch, choices: Callable[[Shape], dict[int, Kernel]], grid: Grid, key: Shape = ()
) -> Iterator[tuple[Shape, Patch]]:
    """Filter each axis with each of the `choices` that the earlier axes leave."""
    if len(key) == len(grid):
        yield key, x
        return
    for choice, kernel in choices(key).items():
        filtered = x.along(len(key), kernel, grid[len(key)])
        yield from _separable(filtered, choices, grid, (*key, choice))


def _interpolate(coarse: Grid, cubics: list[Kernel], grid: Grid, x: Array) -> Array:
    return Patch(x, coarse).filtered(cubics, grid)


def _derivatives(x: Patch, levels: list[int], grid: Grid) -> dict[str, Array]:
    """The local mean, and what a rotation keeps of its gradient and its Hessian."""

    def choices(orders: Shape) -> dict[int, Kernel]:
        sigma = 2 ** levels[len(orders)] / 2
        return {k: gaussian(sigma, k) for k in range(3 - sum(orders))}

    found = {orders: patch.values for orders, patch in _separable(x, choices, grid)}
    slopes = [found[orders] for orders in found if sum(orders) == 1]
    bends = [found[orders] for orders in found if 2 in orders]
    twists = [found[orders] for orders in found if orders.count(1) == 2]
    curvature = np.divide(sum(bends), len(bends))
    maps = {"mean": found[(0,) * len(grid)], "slope": slopes[0], "curvature": curvature}
    if len(grid) > 1:
        maps["slope"] = np.sqrt(sum(slope**2 for slope in slopes))
        squares = [(bend - curvature) ** 2 for bend in bends]
        squares += [2 * twist**2 for twist in twists]
        maps["elongation"] = np.sqrt(sum(squares))
    return maps


def _direction(bands: Shape, levels: list[int]) -> Row:
    """A picture's direction of oscillation, as in `band_table`; else the bands."""
    if len(bands) > 2:
        return {f"band_{axis}": band for axis, band in enumerate(bands)}
    down, across = np.sign(bands) * (np.abs(bands) + 0.5) / np.exp2(levels)
    return {"angle": 90 - (90 - np.degrees(np.arctan2(down, across))) % 180}
