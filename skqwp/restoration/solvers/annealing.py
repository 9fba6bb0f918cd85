"""Inpainting, deblurring and declipping: an annealed loop, then better priors."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import ndimage

from skqwp._fill import smooth_fill
from skqwp._typing import Array
from skqwp.restoration.dimensions import axes, dimension
from skqwp.restoration.noise.model import Estimator, Model, Noise
from skqwp.restoration.operators.base import Damage, Operator
from skqwp.restoration.operators.clipping import Clipping
from skqwp.restoration.solvers.deblurring import deblur
from skqwp.restoration.solvers.denoising import remove_noise
from skqwp.restoration.solvers.problem import Problem
from skqwp.restoration.solvers.recipes import Recipe
from skqwp.restoration.tiling.windows import Layout, Window
from skqwp.restoration.units import Units, deviation, per_channel

# The values over which the fraction that is known is measured, and its floor.
DENSITY_VALUES, LEAST_DENSITY = 81, 0.1
LENDING_STEPS = 8

Limits = tuple[float, float]
NO_LIMITS = (-np.inf, np.inf)


class Calibration(NamedTuple):
    units: Units  # of the data's deviation
    noise_units: Units
    model: Model
    missing: Array  # the fraction of the values
    lent: Array  # the fraction of the gaps in which another channel is known
    last_sigma: Array  # for exact data

    def sample(self, index: int) -> "Calibration":
        one, model = slice(index, index + 1), self.model.sample(index)
        units, noise_units = (Units._make(a[one] for a in part) for part in self[:2])
        rest = self.missing[one], self.lent[one], self.last_sigma[one]
        return Calibration(units, noise_units, model, *rest)


@dataclass(frozen=True)
class Annealing:
    """Needs no weights: they follow from the data's deviation, damage and noise."""

    fills_gaps: ClassVar[bool] = True
    layout: Layout
    estimator: Estimator
    damage: Damage
    recipe: Recipe
    bounds: Limits = NO_LIMITS  # of the result
    clipping: Limits = NO_LIMITS  # of the data

    def calibrate(self, x: Array, *, tiled: bool) -> Calibration:
        units, model = Units.of(x, deviation(x)), self.estimator(x)
        noise_units = model.units(x) if model.scale.any() else units
        gaps, schedule, over = np.isnan(x), self.recipe.schedule, (1, *axes(x))
        missing = gaps.mean(over, keepdims=True)
        lent = (gaps & ~gaps.all(axis=1, keepdims=True)).mean(over, keepdims=True)
        lent /= missing.clip(1 / x[0].size)
        # Where most values are missing, less detail can be told.
        last = schedule.last_sigma * np.sqrt(0.5 / (1 - missing.clip(0.5, 0.95)))
        return Calibration(units, noise_units, model, missing, lent, last)

    def restore(self, x: Array, window: Window, calibration: Calibration) -> Array:
        seen = ~np.isnan(x) & window.mask(self.layout.seams)
        problem = self._pose(x, seen, window, calibration)
        operator, units, recipe = problem.operator, problem.units, self.recipe
        exact, known = operator.noise == 0, operator.known
        if (exact & known)[window.core].all():
            return x
        v = problem.anneal(recipe.quick, recipe.schedule)
        if operator.ill_posed:
            return units.unscaled(deblur(problem, recipe, v, calibration.missing))
        v = np.where(exact, _project(operator, v), v)
        gaps = Noise.white(problem.last * ~seen, window.inside(self.layout.seams))
        if gaps.sigma[gaps.inside].any():
            for prior in recipe.interpolators:
                v = prior.denoise(v, gaps)
        if not exact.all():
            v = self._denoise(operator, v, window, calibration)
        return np.where(exact & known, x, units.unscaled(v))

    def _pose(
        self, x: Array, seen: Array, window: Window, calibration: Calibration
    ) -> Problem:
        (units, _, model, _, lent, last), dtype = calibration, dimension(x).dtype
        (low, high), filled = self.clipping, smooth_fill(x.clip(*self.clipping))
        # What the channels share of the noise is left out here.
        identity = np.broadcast_to(np.eye(x.shape[1]), units.rotation.shape)
        noise = model.noise(filled, units._replace(rotation=identity), window.places())
        sigma = noise.sigma * per_channel(model.scale, x) / units.scale
        noise = Noise(sigma.astype(dtype), noise.spectrum.astype(dtype))
        start = _lend(units.scaled(filled).astype(dtype), np.isnan(x), units)
        operator = self.damage(start, seen, noise)
        if self.clipping != NO_LIMITS:
            operator = Clipping(operator, seen & (x <= low), seen & (x >= high))
        last = np.hypot(last, operator.noise.mean(axis=1, keepdims=True))
        # Bounds steady a deconvolution. In gaps, it is better to clip only the result.
        limits = self.bounds if operator.ill_posed and self.bounds != NO_LIMITS else ()
        bounds = tuple(units.scaled(np.array(b)).astype(dtype) for b in limits)
        return Problem(operator, units, lent, last.astype(dtype), bounds)

    def _denoise(
        self, operator: Operator, v: Array, window: Window, calibration: Calibration
    ) -> Array:
        """Give the estimate the data's noise back, and remove it by the whole model.

        Where few values are known, they are weighted to hold the noise of all.
        """
        units, noise_units, model, *_ = calibration
        side = round(DENSITY_VALUES ** (1 / len(window.shape)))
        inside = np.broadcast_to(window.mask(self.layout.seams), v.shape)
        known, whole = (
            ndimage.uniform_filter(a.astype(v.dtype), side, axes=axes(v))
            for a in (operator.known, inside)
        )
        weight = (known / whole.clip(LEAST_DENSITY)).clip(LEAST_DENSITY) ** -0.5
        for prior in self.recipe.denoisers:
            u = units.unscaled(v + weight * (_project(operator, v) - v))
            u = remove_noise(u, window, noise_units, model, prior)
            v = np.where(operator.noise == 0, v, units.scaled(u).astype(v.dtype))
        return v


def _lend(x: Array, gaps: Array, units: Units) -> Array:
    """Give gaps the detail of the other channels, by smoothing how channels differ."""
    gaps = gaps & ~gaps.all(axis=1, keepdims=True)
    for _ in range(LENDING_STEPS * gaps.any()):
        components = units.rotated(x)
        components[:, 1:] = ndimage.gaussian_filter(components[:, 1:], 1, axes=axes(x))
        x = np.where(gaps, units.unrotated(components), x)
    return x


def _project(operator: Operator, v: Array) -> Array:
    """Return the nearest estimate that agrees with the data."""
    return operator.pull(v, 0 * operator.noise)
