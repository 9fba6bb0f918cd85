"""The noise of channels that predict each other, as the bands of a spectrum do."""

import numpy as np
from scipy import fft, ndimage

from skqwp._utils.arrays import Array, deviation, mean, mix
from skqwp._utils.fill import smooth_fill
from skqwp.restoration.noise.damaged import gapped_sigma
from skqwp.restoration.noise.judge.verdict import judged
from skqwp.restoration.noise.model import Model
from skqwp.restoration.units import Units

CUBE_CHANNELS = 24  # With so many, it pays to look for a few that explain them all.
LEAST_PLACES = 4  # With fewer for each channel, their covariance is too uncertain.
N_TRIED = 8  # The noise of this many channels is also measured from their own values.
MOST_RATIO = 1.15  # Of the two measures, where the channels predict each other.
LEAST_SHOWN = 0.6  # The data must show this fraction of the regression's σ.
EXACT_GAP = 100  # A variance this far below the next comes from an exact relation.
ROUNDING = 1e-10  # Relative variances below this are zero.
# A component with this fraction of the noise's variance has none.
EMPTY_VARIANCE = 0.05
SELDOM = 0.15  # A trigger changes at less than this fraction of its values.
OFTEN = 0.5  # A measurement changes at more.
SMOOTH_BINS = 33  # A signal's spectrum is averaged over so many frequencies.
MOST_PLACES = 2**12  # This many values give the channels' covariance well enough.


def cube_sigma(x: Array) -> Array | None:
    """Return the σ of each channel of one sample, or None if it is no such cube.

    What a regression on all the other channels leaves of one is its noise.
    """
    scale = deviation(x)[0]
    varied = np.flatnonzero(scale)
    values = x[0, varied].reshape(len(varied), x[0, 0].size) / scale[varied, None]
    values = values[:, ~np.isnan(values).any(axis=0)]
    count, n_places = values.shape
    if count < N_TRIED or n_places < LEAST_PLACES * count:
        return None
    values -= values.mean(axis=1, keepdims=True)
    variances, vectors = np.linalg.eigh(values @ values.T / (n_places - count))
    variances = variances.clip(ROUNDING)
    if variances[count // 2] == ROUNDING:
        return None
    # An exact relation, as between channels less their mean, predicts their noise too.
    # So its component gets the least variance of the others.
    gaps = variances[1 : count // 2 + 1] > EXACT_GAP * variances[: count // 2]
    variances = variances.clip(variances[np.flatnonzero(gaps).max(initial=-1) + 1])
    sigma = np.zeros(len(scale))
    precision = vectors / variances @ vectors.T
    sigma[varied] = scale[varied] / np.sqrt(np.diag(precision))
    tried = varied[:: count // N_TRIED]
    own = gapped_sigma(x[:, tried])[0]
    # What is left of a channel may be a scene of its own, so the judge must see it.
    weights = (precision / np.sqrt(np.diag(precision))[:, None])[:: count // N_TRIED]
    rest = mix(weights[None] / scale[varied], (x - mean(x))[:, varied])
    shown = judged(Model.white(np.ones(1), rest), rest).sigma()[0] > LEAST_SHOWN
    return sigma if np.mean(shown & (sigma[tried] < MOST_RATIO * own)) > 0.5 else None


def is_trigger(x: Array) -> Array:
    """Return which channels of signals hold a state, beside others that measure."""
    known = np.mean(~np.isnan(x), axis=2).clip(1e-9)
    changes = np.mean(abs(np.diff(x)) > 0, axis=2) / known
    return (changes < SELDOM) & (changes > OFTEN).any(axis=1, keepdims=True)


def with_shared_noise(model: Model, x: Array) -> Model:
    """Allow for channels that are copies or mixtures of others, such as grey as RGB.

    They share their noise, so all of it lies in the few components that are not empty.
    """
    if x.shape[1] == 1 or model.rotation is not None:
        return model
    factors = np.array(list(map(_concentration, x, model.scale)))
    return model.times(np.sqrt(factors))


def with_signal_axes(model: Model, x: Array) -> Model:
    """Find the components of a signal's channels where it stands above its noise.

    The usual ones follow the steps between values, in which noise hides a slow signal.
    """
    if x.shape[1] == 1 or model.principal is not None:
        return model
    scale = model.sigma()[..., None]
    unit = (smooth_fill(x) - mean(x)) / np.where(scale > 0, scale, np.inf)
    z = fft.dct(unit, norm="ortho")
    power = np.mean(z**2, axis=1, keepdims=True)
    power = ndimage.uniform_filter1d(power, SMOOTH_BINS).clip(1)
    # The steps of this sum weigh each frequency by its SNR, up to a limit.
    steps = fft.idct(z * (1 - 1 / power) / power**0.25, norm="ortho")
    summed = np.cumsum(steps, axis=2) * np.where(scale > 0, scale, 1)
    return model._replace(principal=Units.of(summed, model.scale).rotation)


def _concentration(x: Array, sigma: Array) -> float:
    """The number of noisy channels, over that of the components that hold noise."""
    x = x.reshape(len(x), -1)
    places = np.arange(0, x.shape[1] - 1, x.shape[1] // MOST_PLACES + 1)
    steps = x[:, places + 1] - x[:, places]
    steps = steps[:, ~np.isnan(steps).any(axis=0) & steps.any(axis=0)]
    noisy = (sigma > 0) & steps.any(axis=1)
    if noisy.sum() < 2 or steps.shape[1] < LEAST_PLACES * len(x):
        return 1
    steps = steps[noisy] / sigma[noisy, None]
    top = abs(steps).max()  # The squares of the steps themselves could overflow.
    variances = np.linalg.eigvalsh((steps / top) @ (steps / top).T / steps.shape[1] / 2)
    # The σ may be overstated, so the strongest component sets a limit too.
    empty = EMPTY_VARIANCE * min(variances[-1] ** 0.5, 1 / top) ** 2
    if empty < ROUNDING * variances[-1]:
        return 1
    return float(len(variances) / (variances / empty).clip(0, 1).sum())
