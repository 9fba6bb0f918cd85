"""A true kernel, map of σ or limit never makes a repair worse than its input."""

import numpy as np
import pytest
from scipy import ndimage, signal
from skimage import data

from skqwp import deblur, inpaint

PICTURE = data.camera()[106:170, 196:260] * 1.0
TIME = np.arange(1024)


def rms(x):
    return np.sqrt(np.mean(np.square(x)))


def gaussian(width, ndim):
    return ndimage.gaussian_filter(np.pad(np.ones((1,) * ndim), 5), width)


def make_scene(name, rng):
    if name.startswith("walk"):
        return rng.normal(size=int(name.split()[1])).cumsum()
    return {
        "bits": np.repeat(rng.integers(0, 2, 256), 4) * 1.0,
        "checkerboard": np.kron(np.indices((12, 12)).sum(0) % 2, np.ones((8, 8))),
        "strokes": 1.0 * (data.page()[10:106, :96] > 110),
        "photograph": PICTURE,
    }[name]


@pytest.mark.parametrize(
    ("name", "width"),
    [
        ("walk 1024", 1.5),
        ("walk 100", 1.5),
        ("bits", 1.5),
        ("strokes", 0.6),
        ("checkerboard", 0.6),
    ],
)
def test_a_true_kernel_does_about_as_well_without_sigma(name, width):
    rng = np.random.default_rng(1)
    clean = make_scene(name, rng)
    kernel, sigma = gaussian(width, clean.ndim), 0.01 * clean.std()
    x = rng.normal(ndimage.convolve(clean, kernel), sigma)
    found, told = (rms(deblur(x, kernel, sigma=s) - clean) for s in (None, sigma))
    assert found < min(1.1 * rms(x - clean), 1.5 * told)


@pytest.mark.parametrize("fault", ["gaps", "smooth noise"])
def test_noise_that_is_hard_to_see_is_not_blown_up(rng, fault):
    clean, kernel = make_scene("walk 1024", rng), gaussian(1.5, 1)
    noise = rng.normal(0, 0.01 * clean.std(), 1024)
    if fault == "smooth noise":
        noise = 5 * ndimage.gaussian_filter(noise, 0.8)
    x = ndimage.convolve(clean, kernel) + noise
    mask = rng.random(1024) < 0.2 * (fault == "gaps")
    # Under so much blur, a walk's detail and such noise cannot be told apart in full.
    assert rms(inpaint(x, mask, kernel=kernel) - clean) < 2 * rms(x - clean)


@pytest.mark.parametrize("lag", [5, 20])
def test_steps_behind_a_lag_beat_a_tuned_wiener_filter(rng, lag):
    clean = np.repeat(rng.normal(size=10), 200)
    kernel = np.pad(np.exp(-np.arange(6 * lag + 1) / lag), (6 * lag, 0))
    kernel /= kernel.sum()
    x = rng.normal(ndimage.convolve(clean, kernel), 0.1)

    padded = np.pad(x, 1000, "symmetric")
    response = np.fft.rfft(np.roll(np.pad(kernel, (0, 3999 - 12 * lag)), -6 * lag))
    roughness = np.sin(np.pi * np.fft.rfftfreq(4000)) ** 2

    def wiener(weight):
        gain = response.conj() / (abs(response) ** 2 + weight * roughness)
        return np.fft.irfft(gain * np.fft.rfft(padded))[1000:-1000]

    peer = min(rms(wiener(weight) - clean) for weight in np.geomspace(0.1, 100, 13))
    assert rms(deblur(x, kernel) - clean) < peer


@pytest.mark.parametrize("job", ["gaps", "blur"])
@pytest.mark.parametrize("name", ["photograph", "walk 1024"])
@pytest.mark.parametrize(
    ("place", "low", "high"), [("half", 2, 60), ("half", 2, 2000), ("spots", 2, 2000)]
)
def test_the_quiet_values_of_a_map_do_as_well_as_alone(
    rng, job, name, place, low, high
):
    clean = make_scene(name, rng)
    clean = clean * 50 / clean.std()
    draws = rng.random((2, *clean.shape))
    right = np.indices(clean.shape)[-1] >= clean.shape[-1] / 2
    noisy = right if place == "half" else draws[0] < 0.01
    kernel, mask = gaussian(1, clean.ndim), None
    if job == "gaps":
        kernel, mask = None, draws[1] < 0.3
    recorded = clean if kernel is None else ndimage.convolve(clean, kernel)
    sigma = np.where(noisy, high, low)
    x = rng.normal(recorded, sigma)

    error = inpaint(x, mask, kernel=kernel, sigma=sigma) - clean
    alone = inpaint(np.where(noisy, np.nan, x), mask, kernel=kernel, sigma=low) - clean
    assert rms(error[~noisy]) < 1.25 * rms(alone[~noisy])
    assert rms(error[noisy]) < high


@pytest.mark.parametrize(
    "clean",
    [
        signal.sawtooth(0.21 * TIME),
        signal.sawtooth(0.05 * TIME),
        signal.square(TIME / 9),
    ],
    ids=["sawtooth", "slow sawtooth", "square"],
)
def test_declipping_invents_no_swings_beside_jumps(clean):
    x = clean.clip(-0.7, 0.7)
    assert rms(inpaint(x, clipping=(-0.7, 0.7)) - clean) < 1.001 * rms(x - clean)


@pytest.mark.parametrize(("offset", "sign"), [(0, 1), (3.5, 1), (100, -1)])
def test_data_that_rests_on_a_floor_stays_above_it(rng, offset, sign):
    solar = np.sin(2 * np.pi * TIME / 48).clip(0) * rng.uniform(0.6, 1, 1024)
    rain = (ndimage.gaussian_filter1d(rng.normal(size=1024), 2) - 0.3).clip(0)
    for clean in (solar, rain):
        filled = inpaint(offset + sign * clean, rng.random(1024) < 0.3)
        assert (sign * (filled - offset)).min() == 0


def test_a_hidden_trough_is_no_floor():
    clean = np.sin(TIME / 5) * (1 + 0.3 * np.sin(TIME / 70))
    assert inpaint(clean, clean < -1).min() < -1.2
