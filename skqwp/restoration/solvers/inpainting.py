"""Inpainting, deblurring and declipping, by the plug-and-play loop and by fillers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import ndimage

from skqwp._utils.arrays import (
    Array,
    Limits,
    axes,
    deviation,
    per_channel,
    working_dtype,
)
from skqwp._utils.fill import smooth_fill
from skqwp.restoration.noise.estimate import NoiseEstimator
from skqwp.restoration.noise.model import Noise
from skqwp.restoration.operators.base import OperatorFactory
from skqwp.restoration.operators.clipping import Clipping
from skqwp.restoration.solvers.loop import Calibration, Problem, Schedule, iterate
from skqwp.restoration.units import Units
from skqwp.tiling.survey import Survey
from skqwp.tiling.windows import Layout, Window

# Given an estimate of unit deviation and its gaps, a filler returns a better one.
Filler = Callable[[Array, Array], Array]

NO_LIMITS = (-np.inf, np.inf)
SPARSE = 0.2  # From this fraction of gaps on, what they hide settles slowly.
LENDING_STEPS = 8
# Data rests on its least value if this share of it stays within so much of its range
# from there. If that value is zero, a smaller share will do.
RESTING = 0.05
FLOOR_HEIGHT = 0.002
AT_ZERO = 0.01
LEAST_COUNTED = 100  # A share is of at least so many values, so one is never enough.
FLUX_STEPS = 5  # Newton steps, to find the shift that keeps the flux.
FLUX_SIGMAS = 4  # Data that lies further out of bounds is not meant to be matched.
MOST_FLUX_CHANGE = 0.1  # A larger fraction is no mere effect of the bounds.


@dataclass(frozen=True)
class Inpainting:
    """Runs `stages`, then `fillers` on the gaps, and then `last_stages`.

    It needs no weights: they follow from the data's deviation, damage and noise.
    """

    fills_gaps: ClassVar[bool] = True
    layout: Layout
    estimator: NoiseEstimator
    make_operator: OperatorFactory
    stages: Sequence[Schedule]
    least_sigma: float  # the last σ for exact data, over its deviation
    fillers: Sequence[Filler] = ()
    last_stages: Sequence[Schedule] = ()
    sparse_stages: Sequence[Schedule] = ()  # in place of `stages`, if much is missing
    bounds: Limits = NO_LIMITS  # of the estimate, at every step
    clipping: Limits = NO_LIMITS  # of the data

    def calibrate(self, survey: Survey, *, tiled: bool) -> Calibration:
        x = survey.values
        units, model = Units.of(x, deviation(x)), self.estimator(*survey)
        noise_units = model.units(x) if model.scale.any() else units
        gaps, over = np.isnan(x), (1, *axes(x))
        missing = gaps.mean(over, keepdims=True)
        shared = (gaps & ~gaps.all(axis=1, keepdims=True)).mean(over, keepdims=True)
        shared /= missing.clip(1 / x[0].size)
        floors = np.stack([_floor(x), -_floor(-x)], axis=2)
        for side, limit in enumerate(self.clipping):
            if np.isfinite(limit) or not self.fillers:
                floors[:, :, side] = NO_LIMITS[side]
        return Calibration(units, noise_units, model, missing, shared, floors)

    def restore(self, x: Array, window: Window, calibration: Calibration) -> Array:
        is_sparse = (calibration.missing >= SPARSE) & bool(self.sparse_stages)
        if is_sparse.any() and not is_sparse.all():
            samples = enumerate(x[:, None])
            parts = [self.restore(v, window, calibration.sample(k)) for k, v in samples]
            return np.concatenate(parts)
        stages = self.sparse_stages if is_sparse.any() else self.stages
        problem = self._pose(x, window, calibration)
        exact = (problem.operator.noise == 0) & problem.operator.known
        if exact[window.core].all():
            return x
        v = iterate(problem, stages, problem.operator.data)
        v = self._fill(problem, np.isnan(x), _agree_with_exact_data(problem, v))
        v = iterate(problem, self.last_stages, v)
        v = _keep_flux(problem, v) if problem.bounds else v
        v = calibration.units.unscaled(v)
        v = np.where(np.isnan(x), v.clip(*np.moveaxis(calibration.floors, 2, 0)), v)
        return np.where(exact, x, v)

    def _pose(self, x: Array, window: Window, calibration: Calibration) -> Problem:
        units, model, dtype = calibration.units, calibration.model, working_dtype(x)
        filled = smooth_fill(x.clip(*self.clipping))
        inside = window.mask(self.layout.seams)
        # What the channels share of the noise is left out here.
        identity = np.broadcast_to(np.eye(x.shape[1]), units.rotation.shape)
        noise = model.noise(filled, units._replace(rotation=identity), window.places())
        sigma = noise.sigma * per_channel(model.scale, x) / units.scale
        noise = Noise(sigma.astype(dtype), noise.spectrum.astype(dtype))
        seen = ~np.isnan(x) & inside
        start = _lend(units.scaled(filled).astype(dtype), np.isnan(x), units)
        operator = self.make_operator(start, seen, noise)
        if self.clipping != NO_LIMITS:
            low, high = self.clipping
            operator = Clipping.of(operator, seen & (x <= low), seen & (x >= high))

        # Where most values are missing, less detail can be recovered.
        known = 1 - calibration.missing.clip(0.5, 0.95)
        least = self.least_sigma * np.sqrt(0.5 / known)
        last = np.hypot(least, operator.noise.mean(axis=1, keepdims=True)).astype(dtype)
        limits = () if self.bounds == NO_LIMITS else self.bounds
        bounds = tuple(units.scaled(np.array(limit)).astype(dtype) for limit in limits)
        relative = noise.split()[1]
        return Problem(operator, calibration, window, inside, relative, last, bounds)

    def _fill(self, problem: Problem, gaps: Array, v: Array) -> Array:
        inside, v = problem.window.inside(self.layout.seams), v.copy()
        if gaps[inside].any():
            for filler in self.fillers:
                v[inside] = filler(v[inside], gaps[inside])
        return v


def _floor(x: Array) -> Array:
    """Each channel's least value if it rests there, as rain does at zero. Else −∞."""
    over = axes(x)
    low, high = (f.reduce(x, over, keepdims=True) for f in (np.fmin, np.fmax))
    heights = np.maximum(x[..., 1:], x[..., :-1]) - low  # of pairs of neighbours

    def share(chosen: Array, values: Array) -> Array:
        known = np.sum(~np.isnan(values), over, keepdims=True)
        return chosen.sum(over, keepdims=True) / known.clip(LEAST_COUNTED)

    rests = share(heights <= FLOOR_HEIGHT * (high - low), heights) > RESTING
    rests |= (low == 0) & (share(x == 0, x) > AT_ZERO)
    return np.where(rests, low, -np.inf)


def _lend(x: Array, gaps: Array, units: Units) -> Array:
    """Give gaps the detail of the other channels, by smoothing how channels differ.

    Filled alone, the colours of a mosaic alias, and the loop would keep that as detail.
    """
    gaps = gaps & ~gaps.all(axis=1, keepdims=True)
    for _ in range(LENDING_STEPS if gaps.any() else 0):
        components = units.rotated(x)
        components[:, 1:] = ndimage.gaussian_filter(components[:, 1:], 1, axes=axes(x))
        x = np.where(gaps, units.unrotated(components), x)
    return x


def _agree_with_exact_data(problem: Problem, v: Array) -> Array:
    operator = problem.operator
    if operator.noise.all():
        return v
    nearest, _ = operator.prox(v, 0 * operator.noise, np.zeros_like(v))
    return np.where(operator.noise == 0, nearest, v)


def _keep_flux(problem: Problem, v: Array) -> Array:
    """Take off what bounds have added: a floor of noise, and then a gain."""
    operator, (low, high) = problem.operator, problem.bounds
    beyond = abs(operator.data - problem.clip(operator.data))
    counted = operator.known & (beyond < FLUX_SIGMAS * operator.noise)

    def total(x: Array) -> Array:
        return np.sum(counted * x, axes(v), v.dtype, keepdims=True)

    shift = 0 * problem.last_sigma
    for _ in range(FLUX_STEPS):
        u = problem.clip(v + shift)
        misfit = total(operator.data - operator.forward(u))
        shift = shift + misfit / total((low < u) & (u < high)).clip(1)
        shift = shift.clip(-operator.noise, operator.noise)
    v, dark = problem.clip(v + shift), np.where(np.isfinite(low), low, high)
    wanted, found = (total(y - dark) for y in (operator.data, operator.forward(v)))
    gain = np.divide(wanted, found, np.ones_like(found), where=found != 0)
    gain = gain.clip(1 - MOST_FLUX_CHANGE, 1 + MOST_FLUX_CHANGE)
    return problem.clip(dark + gain * (v - dark))
