"""No default call is worse than its input. The benchmark sweeps more scenes."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data

from skqwp import NoiseModel, QWPDenoiser, deblur, denoise, estimate_noise, inpaint

SCRIPT = Path(__file__).parents[2] / "examples" / "benchmarks" / "dense_scenes.py"
KINDS = runpy.run_path(str(SCRIPT))["all_scenes"]().values()
SCENES = {name: x / x.std() for scenes in KINDS for name, x in scenes.items()}
PICTURE = 1.0 * data.camera()[100:228, 180:308]
SMOOTH = {
    1: np.tile(ndimage.gaussian_filter(PICTURE[80], 2), 8),
    2: PICTURE[:64, :64],
    3: np.stack([PICTURE[k : k + 24, :24] for k in range(60, 72)]),
}


def rms(x):
    return np.sqrt(np.nanmean(np.square(x)))


def assert_unharmed(x, result, clean):
    assert rms(result - clean) <= max(1.25 * rms(x - clean), 0.02 * clean.std())


@pytest.mark.parametrize("level", [0, 0.03])
@pytest.mark.parametrize(
    "name",
    [
        *("walk", "bits", "seasons", "gear", "serif text of 9 pixels", "matrix code"),
        *("labels", "gravel", "maze", "colour labels", "pores", "smooth volume"),
    ],
)
def test_a_dense_scene_is_not_taken_for_noise(rng, name, level):
    clean, axis = SCENES[name], -1 if name.startswith("colour") else None
    x = rng.normal(clean, level)
    assert_unharmed(x, denoise(x, channel_axis=axis), clean)


@pytest.mark.parametrize(
    "params", [{}, {"noise": "white"}, {"noise": "fit"}, {"method": "adaptive"}]
)
def test_clean_text_comes_back_as_it_was(params):
    page = 255 * SCENES["text of 12 pixels"] / SCENES["text of 12 pixels"].max()
    assert_allclose(denoise(page, **params), page, atol=0.5)


def test_noisy_text_is_denoised_and_its_noise_is_told_truly(rng):
    clean = SCENES["text of 12 pixels"]
    x = rng.normal(clean, 0.1)
    model, result = NoiseModel.estimate(x), denoise(x)
    assert rms(result - clean) < 1.1 * rms(denoise(x, sigma=0.1) - clean)
    assert estimate_noise(x) == model.sigma == pytest.approx(0.1, rel=0.15)
    assert_allclose(denoise(x, noise=model), result, atol=1e-4)


def test_inpainting_does_not_take_a_code_for_noise(rng):
    clean = SCENES["matrix code"][12:76, 12:76]
    gaps = rng.random(clean.shape) < 0.05
    assert rms((inpaint(clean, gaps, noise="auto") - clean)[~gaps]) < 0.02


def test_channels_of_bits_are_no_cube_of_noise(rng):
    bits = 1.0 * rng.integers(2, size=(32, 600))
    assert_unharmed(bits, denoise(bits, channel_axis=0), bits)


@pytest.mark.parametrize("n_channels", [1, 3])
@pytest.mark.parametrize(("side", "n_levels"), [(2, 6), (4, 8), (4, 256)])
def test_random_blocks_are_no_enlarged_noise(rng, side, n_levels, n_channels):
    levels = rng.integers(n_levels, size=(n_channels, 32, 32))
    clean = np.kron(levels, np.ones((side, side)))
    assert_unharmed(clean, denoise(clean, channel_axis=0), clean)


def test_coloured_dots_are_no_rare_photons(rng):
    clean = (rng.random((96, 96, 1)) < 0.05) * rng.random((96, 96, 3))
    assert_unharmed(clean, denoise(clean, channel_axis=-1), clean)


def test_a_trace_of_noise_makes_no_jump(rng):
    clean = SCENES["labels"]
    assert abs(denoise(rng.normal(clean, 1e-9)) - clean).max() < 1e-6


def test_short_walks_stay_in_doubt(rng):
    clean = rng.normal(size=(100, 100)).cumsum(axis=1)
    X = rng.normal(clean, 0.2)
    before, after = (
        np.std(x - clean, axis=1) for x in (X, QWPDenoiser().fit_transform(X))
    )
    assert np.mean(after > 1.5 * before) <= 0.03


@pytest.mark.parametrize("ndim", SMOOTH)
@pytest.mark.parametrize(("low", "high"), [(0, 20), (2, 20), (5, 1e9)])
def test_a_steep_map_harms_neither_side(rng, ndim, low, high):
    clean = SMOOTH[ndim]
    quiet = np.indices(clean.shape)[-1] < clean.shape[-1] / 2
    x = rng.normal(clean, sigma := np.where(quiet, low, high))
    error = denoise(x, sigma=sigma) - clean
    assert rms(error[quiet]) <= rms((x - clean)[quiet])
    assert rms(error[~quiet]) < 0.7 * high


@pytest.mark.parametrize("ndim", SMOOTH)
@pytest.mark.parametrize("high", [2000, 1e12])
def test_values_with_a_huge_sigma_act_as_gaps(rng, ndim, high):
    clean = SMOOTH[ndim]
    bad = rng.random(clean.shape) < 0.01
    x = rng.normal(clean, sigma := np.where(bad, high, 2))
    error = denoise(x, sigma=sigma) - clean
    as_gaps = denoise(np.where(bad, np.nan, x), sigma=2) - clean
    assert rms(error[~bad]) < 1.02 * rms(as_gaps)
    assert rms(error[bad]) < clean.std() / 2


@pytest.mark.parametrize("ndim", SMOOTH)
@pytest.mark.parametrize("sigma", [None, 1])
def test_single_points_stay(rng, ndim, sigma):
    points = np.zeros(SMOOTH[ndim].shape, bool)
    points.flat[rng.choice(points.size, points.size // 300)] = True
    result = denoise(rng.normal(12 * points), sigma=sigma)
    assert result[points].mean() > 0.75 * 12
    assert rms(result[~points]) < 0.4


@pytest.mark.parametrize("ndim", SMOOTH)
@pytest.mark.parametrize(("height", "fraction"), [(12, 0.02), (-8, 0.05)])
def test_many_points_are_no_long_tail(rng, ndim, height, fraction):
    clean = height * (rng.random(SMOOTH[ndim].shape) < fraction)
    x = rng.normal(clean)
    assert rms(denoise(x) - clean) < rms(x - clean)


@pytest.mark.parametrize("sigma", [0.03, 0.3])
@pytest.mark.parametrize("frequency", [1.4, 2.1])
def test_a_fine_lattice_in_a_volume_stays(rng, frequency, sigma):
    clean = np.cos(frequency * np.indices((20, 20, 20)).sum(axis=0))
    x = rng.normal(clean, sigma)
    assert_unharmed(x, denoise(x, sigma=sigma), clean)


def test_the_blurred_detail_of_small_pictures_is_no_noise():
    scene, kernel = 1.0 * data.chelsea()[::2, ::2, 1], [[0.25, 0.5, 0.25]]
    for clean in (scene[i : i + 36, 2 * i : 2 * i + 36] for i in range(0, 90, 15)):
        x = ndimage.convolve(clean, kernel).round()
        assert_unharmed(x, deblur(x, kernel), clean)


def test_bright_stars_keep_their_peaks(rng):
    lights = np.where(rng.random((128, 128)) < 0.002, 1e5 ** rng.random((128, 128)), 0)
    sky = ndimage.gaussian_filter(lights, 0.9) + 5
    counts = rng.poisson(sky)
    result = denoise(counts)
    assert np.max(abs(result - sky) / np.sqrt(sky)) < 5
    assert rms(result - sky) < rms(counts - sky)


@pytest.mark.parametrize("width", [0, 1.5])
def test_a_glaring_spot_changes_nothing_far_away(rng, width):
    x, spot, far = rng.normal(PICTURE, 10), np.zeros(PICTURE.shape), np.s_[50:, 50:]
    spot[20:23, 20:23] = 6e4
    with_spot = denoise(x + ndimage.gaussian_filter(spot, width))
    assert rms((with_spot - PICTURE)[far]) < 1.05 * rms((denoise(x) - PICTURE)[far])


@pytest.mark.parametrize("ndim", SMOOTH)
@pytest.mark.parametrize("marker", [-9999, 65535, 0])
def test_markers_stay_and_the_rest_is_denoised(rng, ndim, marker):
    x = rng.normal(SMOOTH[ndim] + 500, 10)
    marked = rng.random(x.shape) < 0.01
    expected = denoise(np.where(marked, np.nan, x))
    assert_array_equal(
        denoise(np.where(marked, marker, x)), np.where(marked, marker, expected)
    )
    assert rms(expected - SMOOTH[ndim] - 500) < 7


@pytest.mark.parametrize("fraction", [0.006, 0.05])
def test_sparse_gaps_do_not_hide_correlated_noise(rng, fraction):
    noise = ndimage.gaussian_filter(rng.normal(size=PICTURE.shape), 0.9)
    x = PICTURE + 15 * noise / noise.std()
    gappy = np.where(rng.random(x.shape) < fraction, np.nan, x)
    assert rms(denoise(gappy) - PICTURE) < 1.05 * rms(denoise(x) - PICTURE)


def test_a_recording_of_drift_does_not_remove_steps(rng):
    steps = np.repeat(rng.normal(0, 20, (8, 16)), 256, axis=1)
    X, recordings = rng.normal(0, 0.15, (2, *steps.shape)).cumsum(axis=2)
    for clean, x, recording in zip(steps, X + steps, recordings, strict=True):
        assert_unharmed(x, denoise(x, noise=NoiseModel.from_noise(recording)), clean)
