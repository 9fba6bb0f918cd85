"""Estimates of a restoration's error that need no clean data.

Each is a mean square error for each sample. The random numbers are fixed
and the same for every sample, so settings are compared on equal terms.
"""

from collections.abc import Callable
from math import ceil

import numpy as np
from scipy import fft

from skqwp._utils.arrays import Array, axes, mean
from skqwp._utils.batch import Batch
from skqwp._utils.fill import smooth_fill
from skqwp.restoration.noise.estimate import NoiseEstimator, any_noise
from skqwp.restoration.noise.model import Noise
from skqwp.restoration.presets import DenoiserSettings, default_packets
from skqwp.tiling.driver import restore_batch
from skqwp.tiling.survey import SURVEY_VALUES, Survey, survey

Restore = Callable[[Array], Array]

# The added noise, over the data's: more lowers the estimate's variance, and biases it.
PROBE = 0.25
# An estimate may fall below zero. It levels off at this fraction of the default's.
LEAST_RISK = 0.1
HIDDEN_FRACTION = 0.05  # The known values that each run of an inpainter hides.
# A few hundred errors say little, so a batch with fewer places than this has more runs.
ENOUGH_PLACES = 2**16
MOST_RUNS = 8
# Not a seed that users pick: their mask or noise would be drawn from the same numbers.
SEED = 0x9E3779B97F4A7C15


def estimated_risk(restore: Restore, x: Array) -> tuple[Array, Array]:
    """Return a Stein estimate of a denoiser's error, and a guess at the clean data.

    That is the power of what it removes, plus twice that of the noise which it follows,
    less the noise's own. The last is rarely known well enough. But even an ideal
    denoiser errs by the noise that it follows, so the default one gives it a limit.
    The noise is always estimated here, so that the denoiser's own σ can be tuned.
    """
    pieces = survey(Batch(x)) if x[0].size > SURVEY_VALUES else Survey(x)
    model = NoiseEstimator(any_noise)(*pieces)
    units = model.units(pieces.values)
    noise = model.noise(smooth_fill(x), units)
    probe = units.revert(_draw_like(noise, x.shape))

    def powers(run: Restore) -> tuple[Array, Array, Array]:
        up, down = run(x + PROBE * probe), run(x - PROBE * probe)
        removed = _mean(((up - x) ** 2 + (down - x) ** 2) / 2)
        return removed, _mean(probe * (up - down)) / (2 * PROBE), (up + down) / 2

    removed, followed, _ = powers(restore)
    usual, least, guess = powers(_default)
    variance = np.minimum(_mean(probe**2 + 0 * x), usual + least)
    risk = removed + 2 * followed - variance
    return (risk + np.hypot(risk, 2 * LEAST_RISK * least)) / 2, guess


def _mean(x: Array) -> Array:
    """Each sample's mean over its known values."""
    return mean(x).mean(axis=(1, *axes(x)))


def _default(x: Array) -> Array:
    order, levels = default_packets("learned", x.shape[2:])
    solver = DenoiserSettings("learned", order).solver(x.shape[2:], x.shape[1], levels)
    out = np.empty_like(x)
    restore_batch(lambda _: solver, Batch(x), out)
    return out


def _draw_like(noise: Noise, shape: tuple[int, ...]) -> Array:
    white = np.random.default_rng(SEED).choice([-1.0, 1.0], shape[1:])
    space = range(2, len(shape))
    amplitude = np.sqrt(noise.spectrum)
    for axis in space:  # the cosine transform's bins lie in the order of the bands
        bands = np.arange(shape[axis]) * amplitude.shape[axis] // shape[axis]
        amplitude = amplitude.take(bands, axis)
    return noise.sigma * fft.idctn(amplitude * white, axes=space, norm="ortho")


def held_out_error(predict: Restore, x: Array) -> Array:
    """Return the error on known values that are hidden from `predict`."""
    draws = np.random.default_rng(SEED).random(x.shape[2:])
    n_runs = min(MOST_RUNS, ceil(ENOUGH_PLACES / draws.size / len(x)))
    turns = ((draws + run / n_runs) % 1 for run in range(n_runs))
    return np.mean([_hidden_error(predict, x, turn) for turn in turns], axis=0)


def _hidden_error(predict: Restore, x: Array, draws: Array) -> Array:
    draws = np.where(np.isnan(x), np.nan, draws)
    # Each channel hides at least one value, and keeps at least one.
    least, most = (f.reduce(draws, axes(x), keepdims=True) for f in (np.fmin, np.fmax))
    hidden = (draws <= np.maximum(HIDDEN_FRACTION, least)) & (draws < most)
    predicted = predict(np.where(hidden, np.nan, x))
    values = (1, *axes(x))
    total = np.sum((predicted - x) ** 2, values, where=hidden)
    return total / hidden.sum(values).clip(1)
