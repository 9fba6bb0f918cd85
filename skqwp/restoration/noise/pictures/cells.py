"""What the estimator sees of each 8×8 cell of a picture. Its training uses this too."""

import numpy as np
from scipy import ndimage

from skqwp._utils.arrays import Array, quantiles
from skqwp._utils.neighbours import cell_means, tents
from skqwp.networks.noise import MAP_SIDE, N_KNOTS, Cells
from skqwp.packets.plan import Plan

ORDER = 4
LEVELS = (3, 3)
CELL = 8  # Each cell of this side has one coefficient in each band.
TINY = 1e-6  # The floor of the logarithms, over the typical energy.
# A plane with this much of the strongest one's energy holds only rounding.
BLANK = 1e-3
RIM = ((0, 0), (0, 0), (1, 1), (1, 1))  # One pixel around each plane.


def band_energies(x: Array) -> Array:
    """Return ``(sample, channel, row, column, tree, *bands)``: σ² for white noise."""
    rows, columns = (n // CELL for n in x.shape[2:])
    # The margins keep the periodic seam away, and the shift centres each packet.
    margins = [(0, 0), (0, 0), (CELL, CELL), (CELL, CELL)]
    padded = np.pad(x[..., : rows * CELL, : columns * CELL], margins, "symmetric")
    plan = Plan(padded.shape[2:], ORDER, LEVELS)
    z = plan.forward(np.roll(padded.astype("f4"), 1 - CELL, (2, 3)))[..., 1:-1, 1:-1]
    return np.ascontiguousarray(np.moveaxis(abs(z), (5, 6), (2, 3))) ** 2 / 4


def measure_cells(x: Array, brightness: Array, n_frames: int = 1) -> Cells:
    """Describe decorrelated channels, in which NaN marks a gap.

    A picture may be several frames, one above another, that share one map.
    """
    crop = np.s_[..., : x.shape[2] // CELL * CELL, : x.shape[3] // CELL * CELL]
    x, gaps = np.nan_to_num(x[crop].astype("f4")), np.isnan(x[crop])
    flat, *tails = _pixel_statistics(x)
    usable = (flat < 1) & ~ndimage.maximum_filter(_means(gaps) > 0, 3, axes=(2, 3))
    trees = band_energies(x)
    trees[..., 0, 0] = 0
    typical = plane_quantiles(trees.mean(axis=(4, 5, 6)), usable, np.full(1, 0.5))
    unit = np.where(typical > 0, typical, 1)[..., None]
    trees = (trees / unit[..., None, None, None]).clip(TINY, 1 / TINY**2)
    energy = trees.mean(axis=4)
    level = np.log(energy.mean(axis=(4, 5)))

    brightness = np.nan_to_num(brightness[crop])
    growth, brightness = _growth(x, brightness), _means(brightness)
    spread = np.linspace(0, 1, N_KNOTS)
    knots = _place_knots(plane_quantiles(brightness, usable, spread))
    knots += 1e-3 * spread * np.sqrt(unit[..., 0])
    place = np.empty_like(level)
    for plane in np.ndindex(x.shape[:2]):
        place[plane] = np.interp(brightness[plane], knots[plane], spread)

    above = (brightness - knots[..., :1, None]).clip(0) / np.sqrt(unit)
    # A plane whose companions are all blank is judged as a grey picture.
    accompanied = np.sum(typical > BLANK * typical.max(1, keepdims=True), axis=1) > 1
    accompanied = accompanied[..., None, None]
    role = (2 * np.sign(np.arange(x.shape[1])) - 1)[:, None, None] * accompanied
    size = np.log(usable.sum((2, 3), keepdims=True).clip(1, 1024) / 256) / 2
    scalars = (
        level / 3,
        flat,
        *tails,
        role,
        2 * place - 1,
        np.log1p(above).clip(0, 6) / 2,
    )
    features = [s.reshape(*level.shape, -1) for s in _spectra(trees, level, unit)]
    features[-1] *= accompanied[..., None]
    features.append(np.stack(np.broadcast_arrays(*scalars, size), axis=-1))
    features += [_coarse_statistics(x / np.sqrt(unit), level), growth]

    rows, columns = level.shape[2:]
    down = tents((np.arange(rows) + 0.5) / rows * n_frames % 1, MAP_SIDE)
    across = tents((np.arange(columns) + 0.5) / columns, MAP_SIDE)
    grid = (down[:, None, :, None] * across[:, None]).reshape(rows, columns, -1)
    design = [
        tents(place, N_KNOTS),
        np.broadcast_to(grid, x.shape[:2] + grid.shape),
    ]
    planes = x.shape[0] * x.shape[1], rows * columns
    return Cells(
        np.concatenate(features, -1, dtype="f4").clip(-5, 5).reshape(*planes, -1),
        energy.reshape(*planes, -1),
        usable.reshape(planes),
        np.concatenate(design, -1, dtype="f4").reshape(*planes, -1),
        typical.ravel(),
        knots.reshape(-1, N_KNOTS),
    )


def _place_knots(ranked: Array) -> Array:
    """Return knots of brightness, from as many of its quantiles.

    They follow the histogram halfway, so that both rare and common values get some. The
    scale turns logarithmic above the median, or a few highlights would take them all.
    """
    low = ranked[..., :1]
    middle, high = ranked[..., N_KNOTS // 2, None], ranked[..., -1:]
    bend = middle - low + 1e-4 * (high - low) + 1e-30
    logs = np.log1p((ranked - low) / bend)
    even = np.linspace(0, 1, N_KNOTS) * logs[..., -1:]
    return low + bend * np.expm1((logs + even) / 2)


def _coarse_statistics(x: Array, level: Array) -> Array:
    """The energy and the tails of second differences, at a half, quarter and eighth.

    Grains that are as large as a cell show only at these scales.
    """
    features, x = [], x.astype(float)
    for side in (CELL // 2, CELL // 4, CELL // 8):
        x = cell_means(x, (2, 2))
        bends = [ndimage.correlate1d(x, [1, -2, 1], axis) for axis in (2, 3)]
        laplacian = bends[0] + bends[1]
        square = laplacian**2
        powers = bends[0] ** 2, bends[1] ** 2, square, square * laplacian, square**2
        down, across, second, third, fourth = (
            _around(cell_means(power, (side, side))) for power in powers
        )
        second += TINY
        features += [(np.log(power + TINY) - level) / 3 for power in (down, across)]
        features += [third / second**1.5, np.log(fourth / second**2 + 1) - 1.4]
    return np.stack(features, axis=-1)


def _growth(x: Array, brightness: Array) -> Array:
    """How the finest detail correlates with brightness, in each cell and around it.

    Photon noise grows with brightness, while a scene's detail lies at its edges.
    """
    detail = abs(np.diff(np.diff(np.pad(x, RIM, "reflect"), 2, axis=2), 2, axis=3))
    light = ndimage.uniform_filter(brightness.astype("f4"), 3, axes=(2, 3))
    detail, light = (
        a - _means(a).repeat(CELL, 2).repeat(CELL, 3) for a in (detail, light)
    )
    spread = np.sqrt(_means(detail**2)) * np.sqrt(_means(light**2))
    correlation = _means(detail * light) / (spread + 1e-30)
    return 4 * np.stack([correlation, _around(correlation)], axis=-1)


def _spectra(trees: Array, level: Array, unit: Array) -> list[Array]:
    """The features of each band, or of each 2×2 bands."""
    around, level = _around(trees), level[..., None, None]
    coarse = _quarter(around)
    own = coarse.mean(axis=4) * unit[..., None, None]
    others = (own.sum(axis=1, keepdims=True) - own).clip(TINY * own)
    return [
        (np.log(around.mean(axis=4)) - level) / 3,
        (np.log(_quarter(trees.mean(axis=4))) - level) / 3,
        # Detail has a direction, comes in bursts and shows in the other channels too.
        abs(np.log(coarse[..., 0, :, :] / coarse[..., 1, :, :])),
        np.log(_quarter((_around(trees**2) / around**2).mean(axis=4))),
        np.log(others / own) / 3,
    ]


def plane_quantiles(values: Array, usable: Array, fractions: Array) -> Array:
    """Return each plane's quantiles over its usable cells, or zeros if it has none."""
    rows = np.where(usable, values, np.nan).reshape(*values.shape[:2], -1)
    return np.nan_to_num(quantiles(rows, fractions), posinf=0, neginf=0)


def _pixel_statistics(x: Array) -> tuple[Array, ...]:
    """What the energies hide: blank and clipped values, and the shape of the tails."""
    padded = np.pad(x, RIM, "edge")
    sides = [padded[..., 1:-1, k : k + x.shape[3]] for k in (0, 2)]
    sides += [padded[..., k : k + x.shape[2], 1:-1] for k in (0, 2)]
    flat = np.logical_and.reduce([x == side for side in sides])
    extreme = (x == x.min((2, 3), keepdims=True)) | (x == x.max((2, 3), keepdims=True))
    laplacian = np.sum([x - side for side in sides], axis=0)
    laplacian /= np.maximum(abs(laplacian).max((2, 3), keepdims=True), 1e-30) / 1e3
    square = laplacian**2
    variance = _means(square) + 1e-12
    skewness = _means(square * laplacian) / variance**1.5
    kurtosis = np.log(_means(square**2) / variance**2 + 1) - 1.4
    return _means(flat), _means(extreme), skewness, kurtosis


def _means(x: Array) -> Array:
    return cell_means(x.astype("f4", copy=False), (CELL, CELL))


def _around(values: Array) -> Array:
    """The mean over 3×3 cells."""
    for axis in (2, 3):
        places = np.arange(values.shape[axis])
        before, after = (values.take(places + k, axis, mode="clip") for k in (-1, 1))
        values = (before + values + after) / 3
    return values


def _quarter(bands: Array) -> Array:
    """The mean over 2×2 bands."""
    bands = bands[..., ::2, :] + bands[..., 1::2, :]
    return (bands[..., ::2] + bands[..., 1::2]) / 4
