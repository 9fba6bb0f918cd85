"""A signal's noise model.

A coloured spectrum that never changes is the signal itself, as from a machine. So the
noise counts as white unless it shows as a floor: in pauses, or below a sharp cut-off.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, signal, stats

from skqwp._utils.typing import Array
from skqwp.restoration.noise.damaged import gapped_sigma
from skqwp.restoration.noise.model import Model

N_BANDS = 256
FRAME = 2 * N_BANDS
LEAST_LENGTH = 1024
# A pause lasts this many half frames, which is longer than a heartbeat or a knock.
PAUSE, LEAST_FRAMES = 5, 30
# Pauses are at most this fraction of the frames, within this factor of the quietest.
PAUSED_FRACTION, PAUSE_SPREAD = 0.3, 4
# Events stand this far above the pauses, in their mean band and in their power.
LEAST_CONTRAST, LEAST_LOUDNESS = 2.5, 1.8
MOST_KURTOSIS = 3.7  # of a whitened pause; Gaussian noise has 3, and a pulse far more
# Music has no pauses, only soft notes: narrow peaks in frames of this length.
NOTE, MOST_TONALITY = 16 * FRAME, 0.55
# A cut-off falls by this factor from a floor that is level within this one.
CUT_OFF, LEVEL = 1e3, 2.5
# A curve is a line through the noise's variance in cells, at this many brightnesses. It
# must fit them to this fraction, and they must rise by this factor.
CURVE_CELL, N_GROUPS, MOST_MISFIT, LEAST_RISE = 32, 5, 0.2, 2.5
N_KNOTS = 8
MEDIAN_VARIANCE = 0.959  # that of a cell's upper half, as 16 degrees of freedom give


def signal_noise(x: Array, *, pooled: bool = False) -> Model:
    """Return the model of each signal or, if they are `pooled`, one for all."""
    x = np.concatenate(x, axis=1)[None] if pooled else x
    sigma = gapped_sigma(x)
    if x.shape[2] < LEAST_LENGTH:
        return Model.white(sigma, x)
    spectrum = np.ones((*sigma.shape, N_BANDS))
    knots, curve = np.zeros((2, *sigma.shape, N_KNOTS))
    for index in np.ndindex(sigma.shape):
        values = x[index][~np.isnan(x[index])]
        if len(values) < LEAST_LENGTH or not np.ptp(values):
            continue
        low, span = values.min(), np.ptp(values)
        values = (values - low) / span
        if (floor := _coloured_floor(values)) is not None:
            sigma[index] = span * np.sqrt(floor.mean())
            spectrum[index] = (floor / floor.mean()).clip(1e-6)
        elif (line := _variance_line(values)) is not None:
            brightness, variance = line
            sigma[index] = span * np.sqrt(np.interp(values.mean(), *line))
            knots[index] = (low + span * brightness) / sigma[index]
            curve[index] = np.log(variance * (span / sigma[index]) ** 2)
    return Model(sigma, spectrum, knots=knots, curve=curve if curve.any() else None)


def _spectra(x: Array, length: int, centres: Array) -> Array:
    """Return ``(frame, bin)``, in which white noise has its σ² as mean energy."""
    window = signal.windows.hann(length, sym=False)
    frames = sliding_window_view(np.pad(x, length // 2), length)[centres]
    return fft.rfft(frames * (window / np.linalg.norm(window)))


def _coloured_floor(x: Array) -> Array | None:
    """The power of each band's noise, if that is not white."""
    # Digital silence says nothing of the noise.
    x = x[np.r_[True, ndimage.maximum_filter1d(np.diff(x) != 0, FRAME // 8)]]
    if len(x) < LEAST_FRAMES * FRAME // 2:
        return None
    x = x - x.mean()
    z = _spectra(x, FRAME, np.arange(N_BANDS, len(x) - N_BANDS + 1, N_BANDS))
    floor = _in_pauses(x, z)
    if floor is None:
        floor = _below_cut_off(abs(z) ** 2)
    if floor is None:
        return None
    smooth = ndimage.uniform_filter1d(floor, 16)[8:]
    return (floor[1:] + floor[:-1]) / 2 if smooth.max() > LEVEL * smooth.min() else None


def _in_pauses(x: Array, z: Array) -> Array | None:
    """The floor under events that come and go, as speech does."""
    smooth = ndimage.uniform_filter1d(abs(z) ** 2, PAUSE, axis=0).clip(1e-30)
    activity = np.mean(smooth / np.quantile(smooth, 0.2, axis=0), axis=1)
    least, quiet, loud = np.quantile(activity, [0.05, PAUSED_FRACTION, 0.9])
    quiet = min(quiet, PAUSE_SPREAD * least)
    paused = activity <= quiet
    floor = smooth[paused].mean(axis=0)
    power = smooth.mean(axis=1)
    if (
        loud < LEAST_CONTRAST * quiet
        or power[activity >= loud].mean() < LEAST_LOUDNESS * power[paused].mean()
        or _kurtosis(z[paused] / np.sqrt(floor)) > MOST_KURTOSIS
        or _tonality(x, paused) > MOST_TONALITY
    ):
        return None
    # A steady tone is no noise.
    return np.minimum(floor, 2 * ndimage.median_filter(floor, 9, mode="nearest"))


def _kurtosis(z: Array) -> float:
    """That of the typical frame, in its middle."""
    middle = np.s_[FRAME // 4 : -FRAME // 4]
    values = fft.irfft(z)[:, middle] / signal.windows.hann(FRAME, sym=False)[middle]
    return float(np.median(stats.kurtosis(values, axis=1, fisher=False)))


def _tonality(x: Array, paused: Array) -> float:
    """The fraction of the pauses' power that lies in held notes."""
    centres = N_BANDS * (1 + np.arange(len(paused)))
    x, centres = x * np.interp(np.arange(len(x)), centres, paused), centres[paused]
    energy = abs(_spectra(x, NOTE, centres[:: len(centres) // 16 + 1])) ** 2
    peaks = energy - 6 * ndimage.median_filter(energy, (1, 17), mode="nearest")
    return float(peaks.clip(0).sum() / energy.sum())


def _below_cut_off(energy: Array) -> Array | None:
    """White noise that was low-passed with the signal, as by upsampling."""
    # The lower quartile of an exponential variable is log(4/3) of its mean.
    floor = ndimage.median_filter(np.quantile(energy, 0.25, axis=0), 5) / np.log(4 / 3)
    for edge in range(N_BANDS - 8, 16, -1):
        above = CUT_OFF * floor[min(edge * 3 // 2, N_BANDS - 2) :].max()
        if floor[edge] < above / 2:
            continue
        low, level, high = np.quantile(floor[edge // 2 : edge], [0.1, 0.5, 0.9])
        if above < level < 2 * floor[edge] and high < LEVEL * low:
            # A flat band with nothing above it could as well be the signal.
            stands_out = energy[:, :edge].mean() > 1.5 * level
            return np.minimum(floor, level) if stands_out else None
    return None


def _variance_line(x: Array) -> tuple[Array, Array] | None:
    """Brightnesses and the variance at each, if that is a line, as for counts."""
    cells = x[: len(x) // CURVE_CELL * CURVE_CELL].reshape(-1, CURVE_CELL)
    upper = fft.dct(cells, norm="ortho")[:, CURVE_CELL // 2 :]
    variances, means = np.mean(upper**2, axis=1), cells.mean(axis=1)
    groups = np.array_split(np.argsort(means), N_GROUPS)
    brightness, variance = np.array(
        [
            [np.median(means[g]), np.median(variances[g]) / MEDIAN_VARIANCE]
            for g in groups
        ]
    ).T
    if not 0 < LEAST_RISE * variance.min() < variance.max():
        return None
    design = np.vander(brightness, 2) / variance[:, None]
    line = np.linalg.lstsq(design, np.ones(len(design)), rcond=None)[0]
    # One loud group alone is an event, such as a heartbeat.
    gradual = np.sort(variance)[-2] > 1.5 * variance.min()
    if not gradual or np.std(design @ line) > MOST_MISFIT:
        return None
    fitted = np.polyval(line, [0, 1]).clip(variance.min() / 2)
    # Knots that are even in the log of the variance keep its interpolation close.
    levels = np.geomspace(fitted[0], fitted[1], N_KNOTS)
    return (levels - line[1]) / line[0], levels
