"""Signals of many kinds, told nothing. None comes from the training's generators."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage, signal

from skqwp import NoiseModel, QWPDenoiser, denoise
from skqwp.tiling import survey, windows


def rms(a, b):
    return np.sqrt(np.mean((a - b) ** 2))


def gain(x, clean, **params):
    result = QWPDenoiser(**params).fit_transform(x[None])[0]
    return 20 * np.log10(rms(x, clean) / rms(result, clean))


TIME = np.arange(24_000)
# Gliding harmonics that come and go, as syllables do.
PITCH = np.cumsum(0.06 + 0.015 * np.sin(TIME / 700))
SPEECH = np.sin(TIME / 800).clip(0) * sum(np.sin(k * PITCH) / k for k in range(1, 12))


def rumble(rng):
    noise = signal.lfilter([1], [1, -0.97], rng.normal(size=len(TIME)))
    return 0.3 * noise / noise.std()


@pytest.mark.parametrize("method", ["learned", "adaptive"])
def test_noise_in_the_pauses_is_removed(rng, method):
    x = SPEECH + rumble(rng)
    assert rms(denoise(x, method=method), SPEECH) < 0.5 * rms(x, SPEECH)


@pytest.mark.parametrize("name", ["machine", "heartbeats", "notes"])
def test_a_coloured_signal_is_no_noise(rng, name):
    beats = ndimage.gaussian_filter1d(1.0 * (TIME % 290 == 0), 3)
    clean = {
        "machine": rumble(rng),
        "heartbeats": beats + 0.1 * (TIME > 18_000) * rng.normal(size=len(TIME)),
        "notes": np.exp(-(TIME % 8000) / 2500)
        * np.sin(np.outer(TIME, [0.1, 0.21, 0.8])).sum(1),
    }[name]
    x = rng.normal(clean, 1e-3)
    result = QWPDenoiser().fit_transform(x[None])
    assert np.var(result - clean) < 0.01 * clean.var()


def test_noise_under_an_empty_top_band(rng):
    clean = np.sin(np.arange(6000) ** 2 / 9000) * 0.4
    x, clean = (signal.resample_poly(y, 3, 1) for y in (rng.normal(clean, 0.09), clean))
    assert rms(denoise(x), clean) < 0.6 * rms(x, clean)


def test_counts_in_a_signal(rng):
    rate = 4 + 200 * np.sin(np.arange(4096) / 300) ** 4
    x, dark = rng.poisson(rate), rate < 10
    assert NoiseModel.estimate(x).sigma == pytest.approx(np.sqrt(rate.mean()), rel=0.15)
    assert rms(denoise(x), rate) < 0.9 * rms(denoise(x, noise="white"), rate)
    assert denoise(x)[dark].mean() == pytest.approx(x[dark].mean(), rel=0.02)


def heartbeats(time, period):
    phase = time / period % 1
    waves = [
        (0.2, 0.03, 0.15),
        (0.4, 0.008, 1),
        (0.425, 0.008, -0.25),
        (0.7, 0.05, 0.3),
    ]
    return sum(h * np.exp(-(((phase - at) / width) ** 2) / 2) for at, width, h in waves)


def resonance(rng, n, period):
    drive = rng.normal(size=n + 2000)
    return signal.lfilter(*signal.iirpeak(2 / period, 8), drive)[2000:]


# Each takes the times, and the values in one of its periods.
KINDS = {
    "tone": lambda rng, t, p: np.sin(2 * np.pi * t / p),
    "chirp": lambda rng, t, p: signal.chirp(t, 0, len(t), 1 / p),
    "square": lambda rng, t, p: signal.square(2 * np.pi * (t + 0.5) / p + 1),
    "heartbeats": lambda rng, t, p: heartbeats(t, 8 * p),
    "walk": lambda rng, t, p: np.cumsum(rng.normal(size=len(t))),
    "machine": lambda rng, t, p: resonance(rng, len(t), p),
    "decays": lambda rng, t, p: np.exp(-(t % (9 * p)) / p / 2) * np.sin(6 * t / p),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("length", [16, 100, 1000, 12_000])
def test_it_does_no_harm(kind, length):
    rng = np.random.default_rng([length, len(kind)])
    for snr in (0, 10, 20):
        period = np.exp(rng.uniform(np.log(8), np.log(min(300, length))))
        clean = KINDS[kind](rng, np.arange(length), period)
        # On a few values, chance alone moves the error by more than half a decibel.
        X = rng.normal(
            clean, clean.std() / 10 ** (snr / 20), (-(-400 // length), length)
        )
        assert rms(QWPDenoiser().fit_transform(X), clean) < 10 ** (0.5 / 20) * rms(
            X, clean
        )


@pytest.mark.parametrize("kind", ["tone", "chirp", "square", "heartbeats", "decays"])
def test_a_clean_signal_stays(rng, kind):
    clean = KINDS[kind](rng, np.arange(5000), 37)
    assert rms(QWPDenoiser().fit_transform(clean[None]), clean) < 0.01 * clean.std()


@pytest.mark.parametrize("length", [100, 1000, 12_000])
@pytest.mark.parametrize("hold", [7, 30])
def test_exact_bits_stay(rng, length, hold):
    X = rng.integers(2, size=(4, length))[:, np.arange(length) // hold]
    assert rms(QWPDenoiser().fit_transform(X), X) < 0.01 * X.std()


@pytest.mark.parametrize("method", ["learned", "adaptive"])
def test_counted_peaks_keep_their_areas_and_their_baseline(rng, method):
    t = np.arange(12_000)
    peaks = [
        h / (1 + ((t - at) / 12) ** 2) ** 2
        for at, h in zip(
            range(700, 12_000, 1200), rng.uniform(100, 2000, 10), strict=True
        )
    ]
    rate = 30 + 400 * np.exp(-t / 3000) + sum(peaks)
    x = rng.poisson(rate)
    result = denoise(x, method=method)
    smoothed = min(
        rms(signal.savgol_filter(x, n, 3), rate) for n in (9, 15, 21, 31, 45)
    )
    assert rms(result, rate) < smoothed
    for peak in peaks:
        near = peak > 0.01 * peak.max()
        assert result[near].sum() == pytest.approx(x[near].sum(), rel=0.02)


def test_near_silence_does_not_hide_the_noise_after_it(rng):
    x = SPEECH + rumble(rng)
    after = denoise(np.r_[1e-4 * rng.integers(-1, 2, 16_000), x])[16_000:]
    assert rms(after, SPEECH) < 0.6 * rms(x, SPEECH)


@pytest.mark.parametrize("logger", ["coarse", "twice"])
def test_a_thermometer_beats_a_moving_mean(rng, logger):
    clean = 20 + 2 * np.sin(np.arange(4000) / 230) + np.sin(np.arange(4000) / 71)
    x = rng.normal(clean, 0.15)
    x = np.round(2 * x) / 2 if logger == "coarse" else x[::2].repeat(2)
    mean = min(rms(ndimage.uniform_filter1d(x, n), clean) for n in (9, 15, 25, 41))
    assert rms(denoise(x), clean) < mean


# For each instrument: its clean signal, and the filter that its noise has passed.
INSTRUMENTS = {
    "lock-in amplifier": (
        lambda t: np.sum(
            np.exp(-(((t - np.c_[[500, 1400, 1600, 3100]]) / 40) ** 2)), 0
        ),
        ([0.2], [1, -0.8]),
    ),
    "patch clamp": (
        lambda t: signal.lfilter(*signal.bessel(4, 0.2), np.sin(t**1.3 / 900) > 0.3),
        signal.bessel(4, 0.2),
    ),
    "speed from positions": (
        lambda t: np.sin(t / 47) + np.sin(t / 110),
        ([1, -1], [1]),
    ),
    "pulse oximeter": (
        lambda t: np.exp(2 * np.sin(t / 30 + np.sin(t / 400))),
        (np.ones(4) / 4, [1]),
    ),
}


@pytest.mark.parametrize(("source", "chain"), INSTRUMENTS.values(), ids=INSTRUMENTS)
def test_filtered_noise_goes_better_than_by_a_tuned_polynomial(rng, source, chain):
    clean, noise = source(TIME[:4000]), signal.lfilter(*chain, rng.normal(size=4000))
    x = clean + 0.3 * clean.std() * noise / noise.std()
    peer = min(rms(signal.savgol_filter(x, n, 3), clean) for n in (11, 21, 41, 81))
    assert rms(denoise(x), clean) < peer


@pytest.mark.parametrize("slope", [1, 5 / 3, 2])
def test_a_clean_signal_that_is_as_rough_as_noise_stays(rng, slope):
    spectra = np.fft.rfft(rng.normal(size=(4, 6000)))
    X = np.fft.irfft(spectra * np.arange(1, 3002) ** (-slope / 2))
    assert rms(QWPDenoiser().fit_transform(X), X) < 0.02 * X.std()


def test_a_recorded_hum_goes_better_than_by_a_notch(rng):
    time = np.arange(7200)
    clean = heartbeats(time, 290)

    def hum(phase):
        return rng.normal(0.3 * np.sin(2 * np.pi * 50 / 360 * time + phase), 0.03)

    x = clean + hum(0)
    notched = signal.filtfilt(*signal.iirnotch(50, 30, 360), x)
    assert rms(denoise(x, noise=NoiseModel.from_noise(hum(1))), clean) < rms(
        notched, clean
    )


def test_the_ends_beat_a_fitted_polynomial(rng):
    t = np.linspace(0, 1, 1000)
    clean = 40 * np.exp(-2 * t) - 25 * t + 15 / (1 + ((t - 0.4) / 0.01) ** 2)
    X, ends = rng.normal(clean, 1, (60, 1000)), (..., [0, -1])
    peer = min(
        (signal.savgol_filter(X, n, 3) for n in (21, 31, 41, 61)),
        key=lambda x: rms(x, clean),
    )
    assert rms(QWPDenoiser().fit_transform(X)[ends], clean[ends]) < rms(
        peer[ends], clean[ends]
    )


def test_a_quake_is_denoised_and_gets_no_advice_on_spikes(rng):
    age = (np.arange(3000) - 1000).clip(0)
    clean = 30 * (age > 0) * np.exp(-age / 250) * resonance(rng, 3000, 4)
    x = clean + ndimage.gaussian_filter1d(rng.normal(0, 6, 3000), 6)
    assert rms(denoise(x), clean) < 0.7 * rms(x, clean)


def test_noise_that_swells_is_followed(rng):
    clean, sigma = np.sin(TIME / 50), np.geomspace(0.02, 0.6, len(TIME))
    x = rng.normal(clean, sigma)
    assert "varies with time" in repr(NoiseModel.estimate(x))
    assert gain(x, clean) > gain(x, clean, sigma=sigma) - 1


def test_a_survey_finds_noise_that_swells(rng, monkeypatch):
    clean = np.sin(np.arange(200_000) / 50)
    x = rng.normal(clean, np.geomspace(0.02, 0.6, len(clean)))
    monkeypatch.setattr(survey, "SURVEY_VALUES", 2**16)
    monkeypatch.setitem(survey.N_PIECES, 1, 12)
    sigma = NoiseModel.estimate(x)._map()
    assert_allclose(
        sigma[[200, 1000, 1800]], np.geomspace(0.02, 0.6, 11)[[1, 5, 9]], 0.3
    )


def test_channels_that_share_a_signal_do_as_well_as_their_mean(rng):
    clean, signs = SPEECH[:6000], np.array([[1], [-1], [1], [-1]])
    x = rng.normal(signs * clean, 0.5)
    mean = denoise(np.mean(signs * x, axis=0))
    assert rms(signs * denoise(x, channel_axis=0), clean) < 1.2 * rms(mean, clean)


def test_channels_help_each_other_across_a_delay(rng):
    clean = np.array([np.roll(SPEECH[:6000], 3 * k) for k in range(4)])
    x = rng.normal(clean, 0.5)
    apart = QWPDenoiser().fit_transform(x)
    assert rms(denoise(x, channel_axis=0), clean) < rms(apart, clean)


def test_tiles_show_no_seams(rng, monkeypatch):
    x = rng.normal(np.tile(SPEECH, 2), 0.2)
    whole = denoise(x)
    monkeypatch.setattr(windows, "TILE_VALUES", 2**14)
    assert 0 < abs(denoise(x) - whole).max() < 0.2 / 2
