"""The noise that signals meet, with its true description."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import ndimage, special

from simulate import tracks
from simulate.chains import chain
from simulate.drawings import choose, log_uniform
from skqwp.networks.signals import N_BANDS

FREQUENCIES = (np.arange(4 * N_BANDS) + 0.5) / (8 * N_BANDS)


class Odds(NamedTuple):
    """How often a source meets each kind of noise. The rest is white."""

    ambient: float = 0  # Of any colour, which only pauses can reveal.
    filtered: float = 0  # Shaped by the instrument.
    counted: float = 0
    absent: float = 0.07  # Whatever its kind, the noise is too weak to matter.


ODDS = {
    "speech": Odds(ambient=0.88),
    "calls": Odds(ambient=0.6),
    "tremors": Odds(ambient=0.75, filtered=0.08),
    "music": Odds(ambient=0.06),
    "beats": Odds(ambient=0.12, filtered=0.25, counted=0.1),
    "spectrum": Odds(filtered=0.35, counted=0.45),
    "sensor": Odds(counted=0.12),
    "fluctuation": Odds(),
    "swaying": Odds(absent=0.12),
    "machine": Odds(),
    "comb": Odds(counted=0.15, absent=0.15),
    "events": Odds(ambient=0.05, filtered=0.6, counted=0.1),
    "motion": Odds(filtered=0.6, counted=0.2),
    "shapes": Odds(filtered=0.25, counted=0.15, absent=0.2),
    "logic": Odds(filtered=0.55, absent=0.24),
    "ringing": Odds(absent=0.12),
    "mixture": Odds(counted=0.1),
}
SPARSE = ("tremors", "events", "beats", "spectrum")
PAUSING = ("speech", "calls", "tremors", "music")
STEADY = ("fluctuation", "swaying", "machine", "comb", "ringing")
# How often ambient noise has a slow part: rumble, drift, or the ground's swell.
RUMBLING = {"speech": 0.4, "calls": 0.4, "tremors": 0.7}
# How often each source is interpolated onto another grid.
REBINNED = {"spectrum": 0.35, "shapes": 0.1, "beats": 0.1}
# White noise swells less often under these, whose own roughness may look the same.
SWELLING = {"swaying": 0.05, "machine": 0.03, "fluctuation": 0.05, "sensor": 0.08}
# The ranges of the white floor under filtered noise, over its power, with their odds.
# Data that was filtered as floats has next to none.
FLOORS = {(1e-16, 1e-11): 0.25, (1e-11, 1e-5): 0.25, (1e-5, 0.3): 0.5}
EXACT_FRACTION = 0.6  # Of the clean signals, which were computed and not measured.
TOLD_COLOURED = 0.25  # Noise that the denoiser is told of can be anything.


class Track(NamedTuple):
    x: np.ndarray
    noise: np.ndarray
    variance: np.ndarray  # at each place
    spectrum: np.ndarray  # with a mean of 1


def disturb(
    rng: Generator, clean: np.ndarray, kind: str, speech: tracks.Speech, *, told: bool
) -> Track:
    """Add noise to a signal of unit deviation."""
    n, odds = len(clean), ODDS[kind]
    colour = max(odds.ambient, TOLD_COLOURED * told) * (n > 100)
    shaped = colour + odds.filtered * (n > 100)
    variance, power = np.ones(n), np.ones(len(FREQUENCIES))
    sigma = choose(rng, {(0.08, 0.8): 0.66, (0.8, 3): 0.1, (0.003, 0.08): 0.24})
    sigma = log_uniform(rng, *sigma)
    if kind in ("speech", "tremors", "comb") and rng.random() < 0.7:
        sigma = log_uniform(rng, 0.1, 1.1)
    if kind in STEADY and rng.random() < 0.35:
        sigma = log_uniform(rng, 0.002, 0.08)  # Here a false estimate harms most.
    if (draw := rng.random()) < colour:
        noise, power = _coloured(rng, n, kind, speech, told)
        variance = _swell(rng, n, 0.6 if kind != "beats" else 0.9)
        noise *= np.sqrt(variance)
    elif draw < shaped:
        clean, noise, power = _filtered(rng, clean, kind)
        variance = _swell(rng, n, 0.12)
        noise *= np.sqrt(variance)
    elif draw < shaped + odds.counted:
        noise, variance = _counts(rng, clean, sigma)
    else:
        variance = _swell(rng, n, 0.15 if told else SWELLING.get(kind, 0.22), most=2.4)
        noise = _white(rng, n) * np.sqrt(variance)
    if rng.random() < odds.absent and not told:
        sigma = log_uniform(rng, 1e-5, 1e-3)
        if rng.random() < EXACT_FRACTION:
            return Track(clean, 0 * clean, np.full(n, 1e-10), np.ones(N_BANDS))
    level = sigma / np.sqrt(variance.mean())
    track = Track(clean + level * noise, level * noise, level**2 * variance, power)
    track = _recorded(rng, track, kind, sigma)
    power = track.spectrum.reshape(N_BANDS, -1).mean(axis=1)
    return track._replace(spectrum=power / power.mean() + 1e-8)


def _white(rng: Generator, n: int) -> np.ndarray:
    if (draw := rng.random()) < 0.9:
        return rng.normal(size=n)
    return tracks.unit(
        rng.uniform(-1, 1, n) if draw < 0.93 else rng.standard_t(rng.uniform(3, 10), n)
    )


def _swell(rng: Generator, n: int, odds: float, most: float = 1.3) -> np.ndarray:
    """How the variance changes over time: not at all, smoothly or in steps."""
    if rng.random() > odds:
        return np.ones(n)
    curve = tracks.drift(rng, n, log_uniform(rng, min(n / 6, 1200), n))
    if is_ramp := rng.random() < 0.3:
        curve = np.linspace(-1.7, 1.7, n)[:: rng.choice([1, -1])] + rng.normal(0, 0.3)
    if rng.random() < 0.25:
        curve = np.sign(curve) if is_ramp else curve.round()
    return np.exp(log_uniform(rng, 0.2, most) * curve)


def _filtered(
    rng: Generator, clean: np.ndarray, kind: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the signal, the noise and its spectrum, after an instrument's filter."""
    gain = chain(rng, clean, sparse=kind in SPARSE)
    passed = tracks.filtered(clean, gain)
    # The filter acts on the signal too, if that lies in its band.
    if rng.random() < 0.7 and 0.5 < passed.std() < 1.05:
        clean = tracks.unit(passed - passed.mean())
    power = gain(FREQUENCIES) ** 2
    # The converter adds a little white noise after the filter.
    floor = power.mean() * log_uniform(rng, *choose(rng, FLOORS))
    power = power + floor
    noise = tracks.coloured(rng, len(clean), lambda f: np.sqrt(gain(f) ** 2 + floor))
    return clean, noise / np.sqrt(power.mean()), power / power.mean()


def _coloured(
    rng: Generator, n: int, kind: str, speech: tracks.Speech, told: bool
) -> tuple[np.ndarray, np.ndarray]:
    gain = tracks.timbre(rng, rng.uniform(-0.2, 1.8), rng.uniform(0.2, 0.9))
    noise, power = tracks.coloured(rng, n, gain), gain(FREQUENCIES) ** 2
    noise, power = noise / np.sqrt(power.mean()), power / power.mean()
    if kind in PAUSING and rng.random() < 0.5:  # A second source comes and goes.
        gain = tracks.timbre(rng, rng.uniform(-0.3, 1.2), 0.8)
        other, own = tracks.coloured(rng, n, gain), gain(FREQUENCIES) ** 2
        if kind == "speech" and rng.random() < 0.4:  # Many voices are noise too.
            voices = speech(rng, n)
            other = sum(
                np.roll(voices, k) for k in rng.integers(n, size=rng.integers(6, 14))
            )
            own = _power(other)
        other = tracks.unit(other * np.sqrt(_swell(rng, n, 0.8)))
        weight = log_uniform(rng, 0.1, 1.5)
        noise, power = noise + weight * other, power + weight**2 * own / own.mean()
    if rng.random() < RUMBLING.get(kind, 0):
        corner = log_uniform(rng, 0.7 / n, max(0.004, 25 / n))
        peak = rng.choice([0, 0, rng.uniform(1, 2)])

        def slow(f: np.ndarray) -> np.ndarray:
            return 1 / (1 + (f / corner - peak) ** 2) ** steepness

        # The sea shakes the ground far more than all that is faster does.
        weight = log_uniform(rng, 0.3, 40 if kind == "tremors" else 6)
        steepness = rng.uniform(0.8, 3)
        other, own = tracks.coloured(rng, n, slow), slow(FREQUENCIES) ** 2
        noise = noise + weight * tracks.unit(other - other.mean())
        power = power + weight**2 * own / own.mean()
    if rng.random() < (0.35 if told else 0.15 * (kind in RUMBLING)):  # hum
        rate, weight = (
            log_uniform(rng, 0.003, 0.2),
            log_uniform(rng, 0.1, 30 if told else 1),
        )
        for k in range(1, min(rng.integers(1, 6), int(0.49 / rate)) + 1):
            height = weight * rng.lognormal(0, 0.5) / k
            noise = noise + height * np.sin(
                2 * np.pi * (k * rate * np.arange(n) + rng.random())
            )
            power[int(k * rate * 2 * len(power))] += height**2 / 2 * len(power)
    return noise / np.sqrt(power.mean()), power


def _power(x: np.ndarray) -> np.ndarray:
    power = abs(np.fft.rfft(x, max(len(x), 2 * len(FREQUENCIES))))[1:] ** 2
    starts = np.arange(len(FREQUENCIES)) * len(power) // len(FREQUENCIES)
    return ndimage.uniform_filter1d(np.add.reduceat(power, starts), 9)


def _counts(
    rng: Generator, clean: np.ndarray, sigma: float
) -> tuple[np.ndarray, np.ndarray]:
    """Noise that grows with the signal: that of counts, or in proportion."""
    height = clean - clean.min() + log_uniform(rng, 0.02, 10)
    if rng.random() < 0.2:
        return height * rng.normal(size=len(clean)), height**2
    rates = height * min(1e6, height.mean() / sigma**2)
    return rng.poisson(rates) - rates, rates


def _recorded(rng: Generator, track: Track, kind: str, sigma: float) -> Track:
    """What a recorder does to signal and noise alike."""
    x, noise, variance, power = track
    n, clean = len(x), x - noise
    is_rebinned = rng.random() < REBINNED.get(kind, 0)
    if (draw := rng.random()) < 0.07 or is_rebinned:
        cut, order = log_uniform(rng, 0.07, 0.47), rng.choice([4, 8, 30])
        spill, leak = rng.uniform(0.03, 0.4), log_uniform(rng, 1e-8, 1e-3)

        def gain(f: np.ndarray) -> np.ndarray:
            if is_rebinned:  # Each value spills into its neighbours.
                return 1 - spill + spill * np.cos(2 * np.pi * f)
            # a filter against aliasing, or upsampling
            return 1 / np.sqrt(1 + (f / cut) ** (2 * order)) + leak

        clean, noise = tracks.filtered(clean, gain), tracks.filtered(noise, gain)
        share = np.mean(power * gain(FREQUENCIES) ** 2) / power.mean()
        variance, power = variance * share, power * gain(FREQUENCIES) ** 2
    elif draw < 0.11 and kind not in PAUSING:  # Each reading is logged several times.
        times = rng.integers(2, 5)
        held = (np.arange(n) + rng.integers(times)) // times
        noise = (clean + noise)[(held * times).clip(0, n - 1)] - clean
        variance = variance * np.mean(noise**2) / variance.mean()
        power = power * (special.diric(2 * np.pi * FREQUENCIES, times) ** 2 + 1e-3)
    elif draw < 0.18:  # coarse steps
        step = np.sqrt(variance.mean()) * log_uniform(rng, 1, 6)
        if step < 0.6:
            offset = rng.random()
            noise = (np.round((clean + noise) / step + offset) - offset) * step - clean
            power = power / power.mean() * variance.mean() + step**2 / 12
            variance = variance + step**2 / 12
    elif draw < 0.3 and kind not in PAUSING:  # Lost values were filled in.
        lost, pull = rng.uniform(0.05, 0.35), rng.random()
        filled = pull * ndimage.convolve1d(noise, [0.5, 0, 0.5])
        noise = np.where(rng.random(n) < lost, filled, noise)
        echo = pull * np.cos(2 * np.pi * FREQUENCIES)
        power = power / power.mean()
        scatter = lost * (1 - lost) * np.mean(power * (1 - echo) ** 2)
        power = power * (1 - lost + lost * echo) ** 2 + scatter
        variance = variance * power.mean()
    if kind in PAUSING and rng.random() < 0.25:  # near-silence, before or after
        length, quiet = (
            int(n * rng.uniform(0.05, 0.5)),
            rng.choice([0, log_uniform(rng, 1e-4, 0.03)], p=[0.25, 0.75]),
        )
        part = slice(length) if rng.random() < 0.7 else slice(n - length, n)
        clean[part], variance = 0, variance.copy()
        noise[part] = quiet * sigma * rng.normal(size=length).round()
        variance[part] = ((quiet + 1e-5) * sigma) ** 2
    return Track(clean + noise, noise, variance, power)
