"""A signal's noise model, from the trained estimator."""

import numpy as np

from skqwp._utils.arrays import Array, deviation, mean
from skqwp.networks.backend import Backend, load_weights
from skqwp.networks.signal_noise import N_KNOTS, fit_noise
from skqwp.networks.signals import N_BANDS
from skqwp.restoration.noise.damaged import gapped_sigma
from skqwp.restoration.noise.frames import LEAST_LENGTH, measure_frames
from skqwp.restoration.noise.model import Model

# A curve, map or spectrum is flat if its logarithm deviates by less than
# FLAT + CHANCE / √(number of frames).
FLAT = 0.1
CHANCE = 1.2
# With a smaller fraction of frames free of gaps, the noise is white.
LEAST_USABLE = 0.2


def signal_noise(x: Array, *, pooled: bool = False) -> Model:
    """Return the model of each signal or, if they are `pooled`, one for all."""
    if pooled:
        return signal_noise(np.concatenate(x, axis=1)[None])._replace(log_map=None)
    batch, offset, scale = x.shape[:2], mean(x), deviation(x)[..., None]
    if x.shape[2] < LEAST_LENGTH:
        return Model.white(gapped_sigma(x), x)
    lines = ((x - offset) / np.where(scale > 0, scale, 1)).reshape(-1, x.shape[2])
    frames, floor, knots, sign = measure_frames(lines)
    curve, log_map, spectrum = fit_noise(Backend(load_weights("signal_noise")), frames)

    # Each factor gets a mean of 1, and is dropped if it is nearly flat.
    usable = frames.usable.astype(float, order="C")  # or sums would round by the batch
    count = usable.sum(axis=1, keepdims=True)
    weights, flat = usable / count, FLAT + CHANCE / np.sqrt(count)
    by_knot = (weights[:, None] @ frames.design)[:, 0]
    curve, first = _normalised(curve, by_knot, flat)
    log_map, second = _normalised(log_map, weights, flat)
    by_band = np.full(spectrum.shape, 1 / spectrum.shape[1])
    spectrum, third = _normalised(spectrum, by_band, flat)
    sigma = scale * np.sqrt(floor * first * second * third).reshape(*batch, 1)

    # Scattered gaps leave no whole frame, but the values themselves still tell a σ.
    gaps = np.isnan(lines).any(axis=1)
    if (scarce := gaps & (frames.usable.mean(axis=1) < LEAST_USABLE)).any():
        chosen = scarce.reshape(batch)
        sigma[chosen] = gapped_sigma(x[chosen][:, None])
        curve[scarce], log_map[scarce], spectrum[scarce] = 0, 0, 0

    # The knots are of the signal with positive skewness.
    knots, curve = (np.where(sign > 0, a, a[:, ::-1]) for a in (sign * knots, curve))
    knots = offset + scale * knots.reshape(*batch, N_KNOTS)
    # The frames' centres lie half a frame from the ends.
    log_map = np.pad(log_map, [(0, 0), (1, 1)], "edge")
    spectrum = np.exp(spectrum).repeat(N_BANDS // spectrum.shape[1], axis=1)
    return Model(
        sigma[..., 0],
        spectrum.clip(1e-8).reshape(*batch, -1),
        knots=knots / np.where(sigma > 0, sigma, 1),
        curve=curve.reshape(*batch, -1) if curve.any() else None,
        log_map=log_map.reshape(*batch, -1) if log_map.any() else None,
    )


def _normalised(logs: Array, weights: Array, flat: Array) -> tuple[Array, Array]:
    """Return the logarithms of factors over their weighted mean, and that mean."""
    logs = logs.astype(float).clip(-30, 30)
    level = np.sum(weights * np.exp(logs), axis=1, keepdims=True)
    logs -= np.log(level)
    return logs * (np.sum(weights * logs**2, axis=1, keepdims=True) > flat**2), level
