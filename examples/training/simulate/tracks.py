"""Clean signals to train on, each of any length, and the noise that they meet."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy import fft, signal
from scipy.io import wavfile

from simulate.corpus import Signals
from simulate.drawings import log_uniform

Source = Callable[[Generator, int], np.ndarray]


def unit(x: np.ndarray) -> np.ndarray:
    return x / (x.std() + 1e-12)


def drift(rng: Generator, n: int, scale: float) -> np.ndarray:
    """A smooth random curve of about unit size, which changes over `scale` values."""
    knots = rng.normal(size=int(n / scale) + 4)
    places = np.arange(n) / scale + rng.random()
    index, fraction = places.astype(int), places % 1
    weight = fraction**2 * (3 - 2 * fraction)
    return knots[index] * (1 - weight) + knots[index + 1] * weight


def filtered(x: np.ndarray, gain: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Apply a gain, as a function of frequency, with no wrapping around."""
    size = fft.next_fast_len(len(x) + min(len(x), 512), real=True)
    padded = np.pad(x, (0, size - len(x)), "symmetric")
    return fft.irfft(fft.rfft(padded) * gain(fft.rfftfreq(size)), size)[: len(x)]


def coloured(
    rng: Generator, n: int, gain: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    size = fft.next_fast_len(n + min(n, 512), real=True)
    spectrum = fft.rfft(rng.normal(size=size)) * gain(fft.rfftfreq(size))
    return fft.irfft(spectrum, size)[:n]


def _course(rng: Generator, n: int, period: float) -> np.ndarray:
    """A random curve of unit deviation, with little that is faster than `period`."""
    return unit(coloured(rng, n, lambda f: np.exp(-((period * f) ** 2)) + 1e-9))


def timbre(rng: Generator, tilt: float, bumps: float) -> Callable[..., np.ndarray]:
    """A random gain, which falls as frequency to the power `tilt`."""
    knots = np.geomspace(3e-4, 0.5, rng.integers(4, 18))
    corner = log_uniform(rng, 5e-4, 0.08)
    logs = rng.normal(0, bumps, len(knots)) - tilt * np.log(knots + corner)
    if rng.random() < 0.4:  # Most instruments block the lowest frequencies.
        logs -= np.log1p((log_uniform(rng, 1e-3, 0.03) / knots) ** 2)
    return lambda f: np.exp(np.interp(np.log(f + 1e-6), np.log(knots), logs))


def reverberant(rng: Generator, x: np.ndarray) -> np.ndarray:
    decay = log_uniform(rng, 100, 3000)
    tail = rng.normal(size=int(4 * decay)) * np.exp(-np.arange(int(4 * decay)) / decay)
    tail *= log_uniform(rng, 0.05, 1) / np.linalg.norm(tail)
    return x + signal.fftconvolve(x, tail)[: len(x)]


class Speech:
    """Cuts of synthesised sentences, at other pitches, rates and timbres."""

    __name__ = "speech"

    def __init__(self, folder: Path) -> None:
        paths = sorted(folder.glob("*.wav"))
        if not paths:
            raise SystemExit(f"{folder} holds no WAV files: make them with speak.py.")
        self.sentences = [unit(wavfile.read(path)[1].astype("f4")) for path in paths]

    def __call__(self, rng: Generator, n: int) -> np.ndarray:
        step = (
            log_uniform(rng, 1.1, 1.75)
            if rng.random() < 0.75
            else log_uniform(rng, 0.45, 3)
        )
        needed, parts = int(n * step) + 64, []
        while sum(map(len, parts)) < needed:
            sentence = self.sentences[rng.integers(len(self.sentences))]
            pause = np.zeros(int(rng.uniform(0, 0.4) * min(needed, 50_000)))
            start = rng.integers(len(sentence) // 2) * (
                not parts and rng.random() < 0.5
            )
            stop = start + int(rng.uniform(0.4, 1.5) * needed)
            part = sentence[start:stop]
            parts += [
                pause,
                part * signal.windows.tukey(len(part), min(1, 600 / len(part))),
            ]
        size = fft.next_fast_len(needed, real=True)
        spectrum = fft.rfft(np.concatenate(parts)[:needed], size)
        size = fft.next_fast_len(int(size / step), real=True)
        spectrum = spectrum * timbre(rng, 0, 0.4)(np.linspace(0, 0.5, len(spectrum)))
        x = np.resize(fft.irfft(spectrum, size), n)
        return reverberant(rng, x) if rng.random() < 0.15 else x


def _partials(rng: Generator, rate: np.ndarray, count: int) -> np.ndarray:
    """Harmonics of a pitch, in cycles a value, that may glide."""
    phase, x = 2 * np.pi * np.cumsum(rate), np.zeros(len(rate), "f4")
    fall, stretch = (
        rng.uniform(0.3, 2),
        1 + rng.exponential(0.02) * (rng.random() < 0.3),
    )
    for k in range(1, min(count, int(0.48 / rate.max())) + 1):
        angle = (k**stretch * phase % (2 * np.pi)).astype("f4")
        x += (
            rng.lognormal(0, 0.7)
            / k**fall
            * np.sin(angle + np.float32(6 * rng.random()))
        )
    return x


def music(rng: Generator, n: int) -> np.ndarray:
    """Notes that are struck or held, alone or in chords."""
    x, length = np.zeros(n), log_uniform(rng, min(n / 6, 2500), max(n, 3000))
    lowest, struck = log_uniform(rng, 0.0015, 0.04), rng.random() < 0.5
    count, vibrato = int(log_uniform(rng, 2, 22)), rng.exponential(0.007) * (not struck)
    breath = log_uniform(rng, 0.02, 0.4) * (not struck and rng.random() < 0.6)
    hiss = timbre(rng, rng.uniform(0, 1.2), 0.8)
    for start in rng.uniform(-length, n, int(rng.uniform(1, 2.5) * (n / length + 1))):
        t = np.arange(max(0, -start), min(n - start, length * rng.uniform(0.7, 2)))
        if len(t) < 4:
            continue
        rise = 1 - np.exp(-t / log_uniform(rng, *((2, 60) if struck else (60, 1500))))
        fall = np.exp(-t / (length * (rng.uniform(0.2, 1) if struck else 9)))
        if start + t[-1] < n - 2:
            fall *= np.tanh((t[-1] - t) / log_uniform(rng, 50, 1500))
        rate = (
            lowest
            * 2 ** (rng.integers(24) / 12)
            * (1 + vibrato * np.sin(t / rng.uniform(400, 1400)))
        )
        note = _partials(rng, rate, count) * (1 + 0.1 * drift(rng, len(t), length / 3))
        if breath:  # A bow or a breath hisses for as long as its note lasts.
            note = note + breath * note.std() * unit(coloured(rng, len(t), hiss))
        place = max(0, int(start))
        x[place : place + len(t)] += (rng.lognormal(0, 0.5) * rise * fall * note)[
            : n - place
        ]
    x += (
        x.std()
        * log_uniform(rng, 1e-4, 0.03)
        * unit(coloured(rng, n, timbre(rng, 1, 0.5)))
    )
    return reverberant(rng, x) if rng.random() < 0.4 else x


def calls(rng: Generator, n: int) -> np.ndarray:
    """Glides and hisses with pauses between, as birds, bats and whales make."""
    x, pace, pitch = (
        np.zeros(n),
        log_uniform(rng, n / 40, n / 3),
        log_uniform(rng, 0.004, 0.15),
    )
    for start in rng.integers(n, size=int(rng.uniform(0.3, 1) * n / pace) + 1):
        size = min(n - start, int(pace * rng.uniform(0.3, 1.2)) + 8)
        if rng.random() < 0.8:
            rate = pitch * np.exp(
                rng.uniform(0, 0.4) * drift(rng, size, pace * rng.uniform(0.2, 1))
            )
            call = _partials(rng, rate.clip(max=0.47), rng.integers(1, 12))
        else:
            call = coloured(rng, size, timbre(rng, rng.uniform(-1, 1), 0.7))
        x[start : start + size] += (
            rng.lognormal(0, 0.7)
            * unit(call)
            * signal.windows.tukey(size, rng.random())
        )
    return x


def tremors(rng: Generator, n: int) -> np.ndarray:
    """Random waves that start at once and die away, as quakes and echoes do."""
    x, t, centre = (
        np.zeros(n),
        np.arange(n),
        log_uniform(rng, max(0.005, min(0.1, 8 / n)), 0.25),
    )
    for start in np.sort(rng.uniform(0.05, 0.85, rng.integers(1, 4))) * n:
        age, width = (t - start).clip(0), rng.uniform(0.25, 1)
        decay = n * log_uniform(rng, 0.008, 0.2)
        fall = np.exp(-age / decay) if rng.random() < 0.5 else (1 + age / decay) ** -2
        envelope = (
            rng.lognormal(0, 0.7)
            * np.tanh(age / (decay * log_uniform(rng, 0.01, 0.6)))
            * fall
        )
        centre = min(0.3, centre * rng.uniform(0.6, 1.15))
        waves = coloured(
            rng,
            n,
            lambda f, c=centre, w=width: (1 + (np.log(f / c + 1e-6) / w) ** 2) ** -1.5,
        )
        x += envelope * unit(waves)
    return x


def beats(rng: Generator, n: int) -> np.ndarray:
    """One waveform that recurs, as a heart's or a neuron's does, on a drifting base."""
    period = log_uniform(rng, min(30, n / 3), min(900, n / 1.5))
    t, kernel = np.arange(-int(period), int(period) + 1), 0
    sharp = max(0.6, period * log_uniform(rng, 0.005, 0.04))
    for _ in range(rng.integers(1, 4)):
        kernel += rng.normal() * np.exp(
            -(((t - rng.normal(0, 1.5 * sharp)) / sharp) ** 2) / 2
        )
    for _ in range(rng.integers(4)):
        width = period * log_uniform(rng, 0.02, 0.12)
        kernel += rng.normal(0, 0.25) * np.exp(
            -(((t - rng.normal(0, period / 4)) / width) ** 2) / 2
        )
    jitter = log_uniform(rng, 0.01, 0.6)
    times = (
        np.cumsum(period * rng.lognormal(0, jitter, int(2 * n / period) + 2)) - period
    )
    times = times[(times >= 0) & (times < n)].astype(int)
    train = np.zeros(n)
    train[times] = rng.normal(1, log_uniform(rng, 0.02, 0.3), len(times))
    x = unit(signal.fftconvolve(train, kernel, "same"))
    x += rng.exponential(0.4) * drift(rng, n, period * log_uniform(rng, 1, 8))
    return x + log_uniform(rng, 1e-3, 0.15) * unit(
        coloured(rng, n, timbre(rng, rng.uniform(0.5, 1.5), 0.4))
    )


def spectrum(rng: Generator, n: int) -> np.ndarray:
    """Peaks on a baseline, as a spectrometer or a chromatograph records them."""
    t, x = np.arange(n, dtype="f4"), np.zeros(n)
    width, lorentz = log_uniform(rng, 0.8, max(2, n / 50)), rng.random()
    for centre in rng.uniform(0, n, int(log_uniform(rng, 1, 40))):
        u = ((t - np.float32(centre)) / np.float32(width * rng.lognormal(0, 0.4))) ** 2
        x += rng.lognormal(0, 1.3) * (
            lorentz / (1 + u) + (1 - lorentz) * np.exp(-u.clip(0, 50) / 2)
        )
    if rng.random() < 0.2:  # Peaks may have a tail.
        x = signal.lfilter([1], [1, -np.exp(-1 / (2 * width))], x)
    base = np.exp(
        rng.uniform(0, 0.7) * drift(rng, n, n * rng.uniform(0.25, 1))
        + rng.normal(0, 1.5) * t / n
    )
    x = x * rng.choice([1, -1], p=[0.85, 0.15])
    return x + x.std() * log_uniform(rng, 0.03, 40) * base


def sensor(rng: Generator, n: int) -> np.ndarray:
    """A slow or a rough quantity, with seasons, jumps and events."""
    slope, corner = log_uniform(rng, 0.4, 2.5), log_uniform(rng, 0.3, 30) / n
    slope = 1 if rng.random() < 0.15 else slope  # a random walk
    period = log_uniform(rng, 6, max(12, n / 3) if rng.random() < 0.5 else 200)
    cycle = _partials(rng, np.full(n, 1 / period), rng.integers(1, 7))
    drive = rng.standard_t(rng.choice([3, 5, 100]), n)
    if rng.random() < 0.5:  # It is calm at some times, and restless at others.
        pace = n * log_uniform(rng, 0.01, 0.3) + 1
        drive *= np.exp(
            rng.uniform(0, 0.7) * drift(rng, n, pace)
            + rng.exponential(0.2) * unit(cycle)
        )
    x = unit(filtered(drive, lambda f: (f + corner) ** -slope))
    if rng.random() < 0.6:
        swing = np.exp(
            rng.uniform(0.1, 0.8) * drift(rng, n, period * log_uniform(rng, 1, 30))
        )
        x += rng.exponential(0.9) * unit(cycle * swing)
    if rng.random() < 0.5:
        events = rng.normal(size=n) * (rng.random(n) < log_uniform(rng, 1, 40) / n)
        memory = rng.choice([1, np.exp(-1 / log_uniform(rng, 1, 200))], p=[0.3, 0.7])
        x += rng.exponential(1.5) * signal.lfilter([1], [1, -memory], events)
    return x


def fluctuation(rng: Generator, n: int) -> np.ndarray:
    """A signal that is as random as noise: turbulence, prices or brain waves."""
    slope, corner = rng.uniform(0.35, 1.15), log_uniform(rng, 0.1, 10) / n
    slope = 1 if rng.random() < 0.3 else slope  # a sum of independent steps
    if rng.random() < 0.25:
        corner = log_uniform(rng, 0.002, 0.1)
    centre, width = log_uniform(rng, 0.01, 0.3), log_uniform(rng, 0.01, 0.4)
    height = rng.choice([0, log_uniform(rng, 0.5, 10)], p=[0.65, 0.35])
    is_sampled = rng.random() < 0.6  # Then its spectrum levels off at the top.

    def gain(f: np.ndarray) -> np.ndarray:
        rhythm = height / np.hypot(1, (f / centre - 1) / width)
        f = np.sin(np.pi * f) / np.pi if is_sampled else f
        return (1 + rhythm) / np.hypot(f, corner) ** slope

    return coloured(rng, n, gain)


def swaying(rng: Generator, n: int) -> np.ndarray:
    """A few modes that are driven at random: a bridge, the sea or a brain's rhythms."""
    x = np.zeros(n)
    for _ in range(rng.choice([1, 1, 2, 3])):
        centre = log_uniform(rng, min(0.05, max(0.002, 2 / n)), 0.35)
        gain = partial(_mode, centre, log_uniform(rng, 0.7, 40), rng.random() < 0.7)
        x += rng.lognormal(0, 0.7) * unit(coloured(rng, 2 * n, gain))[:n]
    if rng.random() < 0.3:  # The recorder passes only one band.
        top, order = min(0.45, centre * log_uniform(rng, 2, 20)), rng.choice([2, 4, 8])
        x = filtered(x, lambda f: 1 / np.hypot(1, (f / top) ** order))
    return x


def _mode(centre: float, quality: float, is_speed: bool, f: np.ndarray) -> np.ndarray:
    """The gain of a damped oscillator, from its force to its position or speed."""
    f = f / centre
    return f**is_speed / np.hypot(1 - f**2, f / quality)


def machine(rng: Generator, n: int) -> np.ndarray:
    """A steady spectrum: resonances, the harmonics of a shaft, and perhaps knocks."""
    centres, widths = rng.uniform(0, 0.45, 6), np.exp(rng.uniform(-6.5, -2.5, 6))
    heights, shape = rng.lognormal(0, 1.5, 6), timbre(rng, rng.uniform(-0.3, 1.5), 1)
    cut = rng.uniform(0.2, 0.6)

    def gain(f: np.ndarray) -> np.ndarray:
        peaks = heights @ (1 / (1 + ((f - centres[:, None]) / widths[:, None]) ** 2))
        return (peaks / peaks.mean() + share * shape(f) / shape(f).mean()) / (
            1 + (f / cut) ** 12
        )

    share, period = log_uniform(rng, 0.01, 10), log_uniform(rng, 15, 400)
    drive = rng.normal(size=n) * np.exp(
        rng.exponential(0.3) * np.sin(2 * np.pi * np.arange(n) / period)
    )
    knocks = np.diff((np.arange(n + 1) + period * rng.random()) // period)
    knocks *= np.sqrt(period) * rng.normal(1, rng.uniform(0, 0.3), n)
    if (draw := rng.random()) < 0.25:
        drive += knocks * log_uniform(rng, 0.5, 8)
    x = unit(filtered(drive, gain))
    if draw > 0.7:  # A defect rings a mode of its own.
        mode = signal.iirpeak(rng.uniform(0.1, 0.9), log_uniform(rng, 3, 30))
        x += log_uniform(rng, 0.5, 15) * unit(signal.lfilter(*mode, knocks))
    for _ in range(rng.integers(4) * (draw < 0.85)):
        rate = np.full(n, log_uniform(rng, 0.002, 0.4))
        x += rng.exponential(0.6) * _partials(rng, rate, rng.integers(1, 10))
    if rng.random() < 0.15:  # The sensor tilts or warms.
        x += rng.exponential(2) * drift(rng, n, n * rng.uniform(0.1, 1))
    return x


def comb(rng: Generator, n: int) -> np.ndarray:
    """Steady tones of any height: gears, a rectifier or a test signal."""
    count = int(log_uniform(rng, 2, max(4, min(60, n / 16))))
    count = 1 if rng.random() < 0.5 else count
    rates = np.arange(1, count + 1) if rng.random() < 0.7 else count * rng.random(count)
    rates = rates / count * min(rng.uniform(0.4, 0.49), log_uniform(rng, 0.03, 0.6))
    turns = np.outer(rates, np.arange(n)) % 1 + rng.random((count, 1))
    heights = rng.lognormal(0, rng.uniform(0.2, 1.3), count)
    x = unit(heights @ np.sin(2 * np.pi * turns, dtype="f4"))
    if n > 200 and rng.random() < 0.5:  # The tones ride on a slower signal.
        slow = _course(rng, n, log_uniform(rng, 6, 200))
        x = x + log_uniform(rng, 0.1, 2) * slow
    return x


def shapes(rng: Generator, n: int) -> np.ndarray:
    """Jumps, ramps, cusps and sweeps, and square waves."""
    t = np.linspace(0, 1, n)
    if (kind := rng.choice([0, 1, 1, 2, 3, 4, 4, 4])) == 0:
        start = log_uniform(rng, 0.02, 0.5)
        turns = log_uniform(rng, 0.01, 0.4) * n * start**2
        return (
            np.sin(2 * np.pi * turns / (t + start))
            * (t * (1 - t) + 1e-9) ** rng.random()
        )
    if kind == 1:
        phase = 2 * np.pi * t * log_uniform(rng, 1.5, n / 8 + 2) + 6 * rng.random()
        return rng.choice([signal.square, signal.sawtooth])(
            phase, rng.uniform(0.1, 0.9)
        )
    if kind == 2:
        return np.sin(2 * np.pi * (t * log_uniform(rng, 0.3, n * 0.45) + rng.random()))
    ends = rng.random(int(log_uniform(rng, 1, 30)))[:, None]
    if kind == 3:  # spikes with pointed tops
        widths = log_uniform(rng, 1.5, 40) / n * rng.lognormal(0, 0.5, ends.shape)
        heights = rng.lognormal(0, 0.5, len(ends))
        return heights @ (1 + abs(t - ends) / widths) ** -rng.uniform(2, 6)
    power = rng.choice([0, 0, 0, 0.5, 1, 2])
    x = rng.normal(size=len(ends)) @ (np.sign(t - ends) * abs(t - ends) ** power)
    return unit(x) + rng.choice([0, 0, 1, 4]) * np.sin(
        t * rng.uniform(3, 30) + 6 * rng.random()
    )


def events(rng: Generator, n: int) -> np.ndarray:
    """Brief events on a quiet line: channels that open, spikes, echoes and decays."""
    count = int(log_uniform(rng, 1.5, max(3, min(150, n / 60))))
    train, room = np.zeros(n), n / count
    times = np.sort(rng.choice(n, count, replace=False))
    train[times] = rng.lognormal(0, rng.choice([0.05, 0.3, 0.8]), count)
    if (kind := rng.integers(4)) == 0:  # It switches between levels.
        train[times[1::2]] = -train[times[::2]][: count // 2]
        x = np.cumsum(train)
        rise = log_uniform(rng, 1, 20)
        return filtered(x, lambda f: np.exp(-((rise * f) ** 2)))
    width = log_uniform(rng, 1, max(1.5, min(room / 12, 60)))
    t = np.arange(-int(12 * width), int(12 * width) + 1) / width
    if kind == 1:  # It rises fast, and decays.
        kernel = np.exp(-t.clip(0) / 2) * np.tanh(t.clip(0) * rng.uniform(0.7, 9))
    else:  # It swings, from half a time to several times.
        turn = min(log_uniform(rng, 0.6, 8), 2 * width)
        kernel = np.exp(-(t**2) / 2) * np.cos(turn * t + 6 * rng.random())
        train *= rng.choice([1, -1], n) if kind == 2 else 1
    x = unit(signal.fftconvolve(train, kernel, "same"))
    # A baseline belongs to a signal that decays. Under one that swings, it is noise.
    return x + (kind == 1) * rng.choice([0, rng.exponential(1)]) * drift(rng, n, n / 3)


def logic(rng: Generator, n: int) -> np.ndarray:
    """Levels that hold and jump: a trigger, a bus, a valve or a machine's state."""
    hold = log_uniform(rng, min(4, n / 4), n / 3)
    count = int(2 * n / hold) + 4
    # It follows a clock, has a duty cycle, or switches at random.
    cycle = np.resize([duty := rng.uniform(0.1, 1.9), 2 - duty], count)
    stays = rng.choice([np.ones(count), cycle, 0.3 + rng.exponential(0.7, count)])
    n_levels = rng.choice([2, 2, 2, 3, 4, 16])
    steps = rng.integers(rng.integers(2), n_levels, count)
    turns = np.searchsorted(np.cumsum(stays), np.arange(n) / hold + rng.random())
    return 1.0 * (np.cumsum(steps) % n_levels).take(turns, mode="clip")


def ringing(rng: Generator, n: int) -> np.ndarray:
    """Modes that are struck and die away: a bell, a building or nuclear spins."""
    t, x = np.arange(n, dtype="f4"), np.zeros(n, "f4")
    top, life = rng.uniform(0.3, 3.1), n * log_uniform(rng, 0.03, 1.5)
    spread = rng.choice([0, 3])  # Modes may start in phase.
    for _ in range(int(log_uniform(rng, 1, 25))):
        rate, phase = np.float32([rng.uniform(0.01, top), rng.normal(0, spread)])
        decay = np.exp(-(t / (life * rng.lognormal(0, 0.5))).clip(max=30))
        x += rng.lognormal(0, 0.7) * decay * np.cos(rate * t + phase)
    start = rng.choice([0, 0, rng.integers(n // 3)])
    return np.r_[np.zeros(start), x[: n - start]]


def motion(rng: Generator, n: int) -> np.ndarray:
    """A smooth course or a rhythm, which is sampled far more often than it changes."""
    period = log_uniform(rng, min(25, n / 2), min(1500, 1.5 * n))
    x = _course(rng, 2 * n, rng.uniform(0.6, 1.5) * period)[:n]
    if rng.random() < 0.5:  # a pulse, a breath or a gait
        rate = np.exp(log_uniform(rng, 0.01, 0.3) * drift(rng, n, 3 * period)) / period
        rhythm = _partials(rng, rate.clip(max=0.4), rng.integers(1, 6))
        swing = np.exp(rng.exponential(0.2) * drift(rng, n, 3 * period))
        x = unit(rhythm * swing) + rng.exponential(0.4) * x
    elif rng.random() < 0.4:  # It rests, or reaches a limit.
        x = np.tanh(rng.uniform(0.5, 3) * (x + rng.normal()))
    return x + rng.choice([0, rng.exponential(2)]) * drift(rng, n, 8 * period)


def mixture(rng: Generator, n: int) -> np.ndarray:
    return Signals(rng).draw(max(64, n + n % 2), 1)[0, :n]
