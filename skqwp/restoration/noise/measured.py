"""Noise that can be measured, since it was recorded alone or is known by difference."""

from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage

from skqwp._utils.arrays import (
    Array,
    Shape,
    axes,
    deviation,
    mean,
    mix,
    n_axes,
    per_channel,
)
from skqwp._utils.fill import smooth_fill
from skqwp._utils.neighbours import tents
from skqwp.networks.pictures import ORDER
from skqwp.packets.filters import packet_spectra
from skqwp.restoration.noise.model import (
    BRIGHTNESS_WIDTH,
    MOST_BANDS,
    Model,
    all_places,
    mixed_brightness,
)
from skqwp.restoration.units import Units

Samples = Sequence[Array]  # Each is a batch of one.

# The keys are the number of axes.
MAP_SIDE = {1: 32, 2: 6, 3: 4}
MAP_ROUNDS = 3
LEAST_VALUES = 32  # A band with this many values has its power known within a quarter.
CHANCE_SIGMAS = 4  # A spectrum is flat unless its spread exceeds chance by this much.
# The quantiles of brightness that bound each group in which the curve is measured.
QUANTILES = np.array([0, 0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.97, 1])
FLAT = 0.15  # A curve or map is dropped if its logarithm deviates less.
HELD_RATIO = 1.5  # With so many times the noise's power, a band holds a signal too.
DRIFT_RATIO = 2  # Of a random walk's power atop the lowest band, to the next band's.
LEAST_FACTOR = 1e-3  # The floor of a curve or map, for places that show no noise.


def recorded_noise(x: Array) -> Model:
    """Measure a recording that holds only noise, about a constant level."""
    units = Units.of(x, deviation(x))
    scale = (units.scale * units.active).reshape(x.shape[:2])
    return Model(scale, _spectrum([units.convert(x)]), units.rotation)


def without_drift(model: Model, x: Array) -> Model:
    """Leave a recording's drift in, where the signal is as slow and stronger.

    Drift lies at the very bottom of the lowest band. A denoiser would take it to fill
    the band, and remove the signal there.
    """
    power = model.spectrum
    if n_axes(x) > 1 or model.source != "recorded" or power.shape[2] < 2:
        return model
    components = Units.of(x, model.scale, model.rotation).convert(smooth_fill(x))
    slow = fft.dct(components, norm="ortho")[..., : x.shape[2] // power.shape[2] + 1]
    is_held = np.mean(slow**2, 2, keepdims=True) > HELD_RATIO * power[..., :1]
    most = np.where(is_held, DRIFT_RATIO * power[..., 1:2], np.inf)
    lowest = np.minimum(power[..., :1], most)
    return model._replace(spectrum=np.concatenate([lowest, power[..., 1:]], axis=2))


def repeated_noise(shots: Array) -> Model:
    """Measure how aligned shots of one scene differ. NaN marks a gap."""
    count = np.sum(~np.isnan(shots), axis=0)
    scene = np.nansum(shots, axis=0) / np.where(count > 1, count, np.nan)
    noises = (shots - scene) * np.sqrt(count / (count - 1).clip(1))
    scenes = [scene[None]] * len(shots)
    return measured_noise(list(noises[:, None]), scenes, mapped=True)


def measured_noise(noises: Samples, scenes: Samples, *, mapped: bool = False) -> Model:
    """Return one model for samples of noise, each with the scene that it lay on.

    For a map over position, they must have one shape.
    """
    noises = [noise - mean(noise) for noise in noises]
    values = _joined(noises)
    units = Units.of(values, deviation(values))
    scale = (units.scale * units.active).reshape(1, -1)
    rotation, divisor = units.rotation, units.scale[..., 0]
    noises = [mix(rotation, noise / per_channel(divisor, noise)) for noise in noises]
    power = mean(_joined(noises) ** 2)[..., 0]
    model = Model(scale, _spectrum(noises), rotation)
    if model.spectrum.max() <= 0 or not power.any():
        return model

    # Noise that is correlated over some values holds that much less evidence.
    over = axes(model.spectrum)
    grain = np.mean(model.spectrum**2, over) / np.mean(model.spectrum, over) ** 2
    n_independent = np.sum(~np.isnan(values[0, 0])) / grain
    width = BRIGHTNESS_WIDTH[n_axes(noises[0])]
    scenes = [ndimage.gaussian_filter(smooth_fill(s), width, axes=over) for s in scenes]
    given = noises, scenes, n_independent
    if mapped:
        # A curve and a map can explain the same thing, so the better one goes first.
        fits = _with_curve(model, *given), _with_map(model, *given)
        curved, placed = (_misfit(fit, noises, scenes) for fit in fits)
        if curved <= placed:
            model = _with_map(fits[0], *given)
        else:
            model = _with_curve(fits[1], *given)
    else:
        model = _with_curve(model, *given)

    spectrum = _spectrum(_whitened(model, noises, scenes))
    spectrum *= per_channel(power, spectrum) / spectrum.mean(over, keepdims=True)
    return model._replace(spectrum=spectrum.clip(1e-6))


def _whitened(model: Model, noises: Samples, scenes: Samples) -> list[Array]:
    """The noises over the model's curve and map."""
    pairs = zip(noises, scenes, strict=True)
    return [x / np.sqrt(model.factor(s) * model.map(all_places(x))) for x, s in pairs]


def _misfit(model: Model, noises: Samples, scenes: Samples) -> float:
    """The noises' negative log likelihood, up to constants."""
    factors = _joined([model.factor(s) * model.map(all_places(s)) for s in scenes])
    variance = mean(_joined(noises) ** 2 / factors)
    return float(np.sum(np.log(variance + 1e-30) + mean(np.log(factors))))


def _with_curve(
    model: Model, noises: Samples, scenes: Samples, n_independent: Array
) -> Model:
    noises = _whitened(model, noises, scenes)
    brightness = [mixed_brightness(model.rotation, s, model.scale) for s in scenes]
    knots, curve = _curve(_joined(brightness)[0], _joined(noises)[0])
    model = model._replace(knots=knots[None], curve=curve[None])
    factors = list(map(model.factor, scenes))
    kept = _beats_chance(noises, factors, len(QUANTILES) / n_independent)
    return model._replace(curve=curve * kept[..., None] if kept.any() else None)


def _with_map(
    model: Model, noises: Samples, scenes: Samples, n_independent: Array
) -> Model:
    whole = np.concatenate(_whitened(model, noises, scenes))
    places, log_map = all_places(whole), np.zeros(1)
    # A local mean flattens a steep map, so what it leaves is fitted again.
    for _ in range(MAP_ROUNDS):
        log_map = log_map + _map(whole / np.sqrt(model.map(places)))
        model = model._replace(log_map=log_map)
    factor = model.map(places)
    chance = log_map[0, 0].size / n_independent
    kept = _beats_chance(list(whole[:, None]), [factor] * len(whole), chance)
    log_map = (log_map - np.log(mean(factor))) * per_channel(kept, log_map)
    return model._replace(log_map=log_map if kept.any() else None)


def _joined(samples: Samples) -> Array:
    """All values of each channel, as one signal."""
    return np.concatenate([x.reshape(*x.shape[:2], -1) for x in samples], axis=2)


def _curve(brightness: Array, noise: Array) -> tuple[Array, Array]:
    """For each component, groups' mean brightness and the log of their variance."""
    known = ~np.isnan(noise[0])
    order = np.argsort(brightness[:, known], axis=1)
    starts = (QUANTILES[:-1] * known.sum()).astype(int)
    counts = np.diff(starts, append=known.sum()).clip(1)
    knots, variance = (
        np.add.reduceat(np.take_along_axis(a[:, known], order, 1), starts, 1) / counts
        for a in (brightness, noise**2)
    )
    return knots, _log_ratio(variance, np.nanmean(noise**2, axis=1, keepdims=True))


def _map(noises: Array) -> Array:
    """The log of the variance over its mean, on a grid from edge to edge."""
    total, count = np.nansum(noises**2, axis=0), np.sum(~np.isnan(noises), axis=0)
    for length in noises.shape[2:]:
        weights = tents(np.linspace(0, 1, length), MAP_SIDE[n_axes(noises)])
        total, count = (np.tensordot(a, weights, (1, 0)) for a in (total, count))
    total, count = total[None], count[None]
    over = axes(total)
    typical = total.sum(over, keepdims=True) / count.sum(over, keepdims=True)
    # A place with few known values gets about the mean.
    return _log_ratio((total + typical) / (count + 1), typical)


def _log_ratio(variance: Array, typical: Array) -> Array:
    ratio = np.divide(variance, typical, np.ones_like(variance), where=typical > 0)
    return np.log(ratio.clip(LEAST_FACTOR))


def _beats_chance(noises: Samples, factors: Samples, chance: Array) -> Array:
    """Whether factors on each component's variance explain more than chance would.

    This is a ratio of likelihoods, in which each sample has a level of its own.
    """
    gains, counts = [], []
    for noise, factor in zip(noises, factors, strict=True):
        squares = noise**2 + 1e-30
        after = np.log(mean(squares / factor) + 1e-30)
        after = after + mean(np.log(factor) + 0 * noise)
        gains.append((np.log(mean(squares) + 1e-30) - after).reshape(1, -1))
        counts.append(np.sum(~np.isnan(noise)))
    return np.average(gains, 0, counts) > FLAT**2 / 2 + 2 * chance


def _spectrum(noises: Samples) -> Array:
    """The mean power in as many bands as the values can tell apart."""
    ndim, shape = n_axes(noises[0]), max(noises, key=np.size).shape[2:]
    shrink = (LEAST_VALUES * np.prod(shape) / _joined(noises).shape[2]) ** (1 / ndim)
    most = (int(np.clip(n / max(1, shrink), 1, MOST_BANDS[ndim])) for n in shape)
    counts = tuple(2 ** (count.bit_length() - 1) for count in most)
    noises = [x for x in noises if np.greater_equal(x.shape[2:], counts).all()]
    sizes = [x[0, 0].size for x in noises]
    # The cosine transform's bins lie in the order of the bands.
    bins = [fft.dctn(np.nan_to_num(x), axes=axes(x), norm="ortho") ** 2 for x in noises]
    power = np.average([_band_means(x, counts) for x in bins], 0, sizes)

    # The bands of white noise scatter about their mean by a chi-squared law.
    level, n_bands = power.mean(axes(power), keepdims=True), power[0, 0].size
    n_values = sum(sizes) if len(sizes) == 1 else sum(sizes) / 2  # Shots share a mean.
    chance = 2 * n_bands / n_values * (1 + CHANCE_SIGMAS * np.sqrt(2 / n_bands))
    is_flat = power.var(axes(power), keepdims=True) < chance * level**2
    if ndim > 1:
        power = np.average([_packet_means(x, counts) for x in bins], 0, sizes)
    return np.where(is_flat, level, power).clip(1e-6)


def _band_means(power: Array, counts: Shape) -> Array:
    for axis, count in enumerate(counts, 2):
        length = power.shape[axis]
        starts = np.arange(count) * length // count
        power = np.moveaxis(np.add.reduceat(power, starts, axis), axis, -1)
        power = np.moveaxis(power / np.diff(starts, append=length), -1, axis)
    return power


def _packet_means(power: Array, counts: Shape) -> Array:
    """The short packets of pictures and volumes pick up noise beside their bands."""
    for count in counts:
        length = power.shape[2]
        level, bins = count.bit_length() - 1, 2 * np.arange(length) + 1
        weights = abs(packet_spectra(4 * length, ORDER, level, bins=bins)) ** 2
        power = np.tensordot(power, weights / weights.sum(1, keepdims=True), (2, 1))
    return power
