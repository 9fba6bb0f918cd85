"""From the network's output to a model, with no more detail than the picture proves."""

import numpy as np

from skqwp._utils.arrays import Array
from skqwp.networks.backend import Backend, load_weights
from skqwp.networks.noise import MAP_SIDE, N_KNOTS, Cells, fit_noise
from skqwp.restoration.noise.damaged import bridge_gaps, gapped_sigma
from skqwp.restoration.noise.model import Model, mixed_brightness
from skqwp.restoration.noise.pictures.cells import CELL, measure_cells
from skqwp.restoration.noise.white import confirmed_sigma
from skqwp.restoration.units import Units

# A curve, map or spectrum is flat if its logarithm deviates by less than
# FLAT + CHANCE / √(number of cells).
FLAT = 0.08
CHANCE = 1.5
# A few cells may all hold one texture. There, a spectrum must also deviate by
# FEW_CELLS / (number of cells).
FEW_CELLS = 32
LEAST_CELLS = 8  # The network needs this many cells without a gap.
LEAST_POWER = 1e-4  # A grey picture stored as RGB has no noise in its colours.


def fit_model(x: Array, scale: Array, n_frames: int) -> Model:
    """Run the network on the principal components of `x` over `scale`."""
    units, batch = Units.of(x, scale), x.shape[:2]
    scale, bridged = (units.scale * units.active).reshape(batch), bridge_gaps(x)
    components = units.convert(bridged)
    brightness = mixed_brightness(units.rotation, bridged - units.offset, scale)
    cells = measure_cells(components, brightness, n_frames)
    found = _simplify(cells, *fit_noise(Backend(load_weights("noise")), cells))
    level, terms, spectrum = (values.reshape(*batch, -1) for values in found)
    gaps: Array = np.isnan(components).sum(axis=(2, 3)) > 0

    if (plain := ~(terms.any(axis=2) | spectrum.any(axis=2) | gaps)).any():
        predicted, planes = np.sqrt(level[plain]), components[plain][:, None]
        level[plain] = confirmed_sigma(predicted, planes) ** 2

    # Scattered gaps leave no whole cell, but the values themselves still tell a σ.
    n_cells = cells.usable.reshape(len(x), -1).sum(axis=1)
    scarce = gaps.any(axis=1) & (n_cells < LEAST_CELLS)
    scale[scarce] = gapped_sigma(x[scarce]) * (scale[scarce] > 0)
    level[scarce], terms[scarce], spectrum[scarce] = 1, 0, 0

    # The scale takes the level, so that the noise over it is about 1.
    busy = units.busy()[..., None]
    sigma = np.sqrt(np.max(level * busy, axis=1, keepdims=True))
    divisor = np.where(sigma > 0, sigma, 1)
    power = np.where(busy, level / divisor**2 * np.exp(spectrum, dtype=float), 1)
    origin = mixed_brightness(units.rotation, units.offset, scale)[..., 0]
    return Model(
        scale * sigma[..., 0],
        power.clip(LEAST_POWER).reshape(*batch, CELL, CELL),
        units.rotation,
        knots=(cells.knots.reshape(*batch, -1) + origin) / divisor,
        curve=terms[..., :N_KNOTS] * busy,
        log_map=(terms[..., N_KNOTS:] * busy).reshape(*batch, MAP_SIDE, MAP_SIDE),
        principal=units.rotation,
    )


def _simplify(cells: Cells, terms: Array, spectrum: Array) -> tuple[Array, ...]:
    """Return the mean variance, and the logs of factors on it: zero if nearly flat."""
    count = cells.usable.sum(axis=1, keepdims=True).clip(1)
    flat = FLAT + CHANCE / np.sqrt(count)

    def average(values: Array) -> Array:
        return np.sum(cells.usable * values, axis=1, keepdims=True) / count

    def logarithms(part: slice = np.s_[:]) -> Array:
        return (cells.design[..., part] @ terms[:, part, None])[..., 0].clip(-30, 15)

    level = cells.typical[:, None] * np.exp(average(logarithms()))
    for part in (np.s_[:N_KNOTS], np.s_[N_KNOTS:]):
        terms[:, part] -= average(logarithms(part))
        terms[:, part] *= average(logarithms(part) ** 2) > flat**2
    # The factors' mean must be 1. The curve sees to that, or if it is flat the map.
    has_curve = terms[:, :N_KNOTS].any(axis=1, keepdims=True)
    adjusted = has_curve == (np.arange(terms.shape[1]) < N_KNOTS)
    excess = np.log1p(average(np.expm1(logarithms())))
    level, terms = level * np.exp(excess), terms - adjusted * excess
    spread = spectrum[:, 1:].std(axis=1, keepdims=True)
    # A doubtful spectrum is replaced by white noise at the level of its weaker bands.
    doubtful = spread < FEW_CELLS / count
    level *= np.exp(doubtful * np.quantile(spectrum, 0.35, axis=1, keepdims=True))
    return level, terms, spectrum * ((spread > flat) & ~doubtful)
