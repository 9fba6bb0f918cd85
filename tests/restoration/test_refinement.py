"""L, order and level refine the network's result."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, signal
from skimage import data

from skqwp import NoiseModel, QWPDenoiser, denoise

TIME = np.arange(8192)
PICTURE = data.camera()[90:186, 180:276] * 1.0
ROWS, COLUMNS = np.indices((128, 128))


def gain(x, clean, *, told=(), **params):
    """The gain in dB over the network alone."""
    plain, refined = (
        denoise(x, method="learned", **dict(told), **p) for p in ({}, params)
    )
    assert not np.array_equal(plain, refined, equal_nan=True)
    errors = [np.nanmean((y - clean) ** 2) for y in (plain, refined)]
    return 10 * np.log10(errors[0] / errors[1])


def test_long_packets_find_faint_tones(rng):
    phases = np.outer(rng.uniform(0.1, 3, 60), TIME) + rng.uniform(0, 7, (60, 1))
    clean = 0.1 * np.sin(phases).sum(axis=0)
    x, told = rng.normal(clean, 1), {"sigma": 1}
    assert gain(x, clean, told=told, order=16, level=11) > 0.25


def test_long_packets_find_a_faint_weave(rng):
    waves = rng.uniform([0.2, -3], [3, 3], (20, 2)) @ [ROWS.ravel(), COLUMNS.ravel()]
    clean = 0.1 * np.sin(waves).sum(axis=0).reshape(ROWS.shape)
    x, told = rng.normal(clean, 1), {"sigma": 1}
    assert gain(x, clean, told=told, order=6, level=6) > 0.25


@pytest.mark.parametrize(
    "params",
    [{"order": 64}, {"level": 1}, {"level": 6}, {"threshold_rank": 0.8}],
    ids=str,
)
@pytest.mark.parametrize("name", ["picture", "steps"])
def test_no_setting_loses_much(rng, name, params):
    clean = PICTURE if name == "picture" else np.repeat(rng.normal(0, 60, 60), 50)
    assert gain(rng.normal(clean, 25), clean, **params) > -0.3


def test_it_works_in_a_volume(rng):
    clean = 9 * ndimage.gaussian_filter(rng.normal(size=(12, 14, 16)), 1)
    x, told = rng.normal(clean, 1), {"sigma": 1}
    assert gain(x, clean, told=told, level=(1, 2, 3), threshold_rank=0.5) > -0.3


def test_it_works_with_channels_gaps_and_a_map(rng):
    clean = data.astronaut()[60:124, 180:250] * 1.0
    sigma = np.linspace(10, 40, 70) * np.ones((64, 1))
    x = rng.normal(clean, sigma[..., None])
    x[rng.random(x.shape) < 0.02] = np.nan
    told = {"sigma": sigma, "channel_axis": -1}
    assert gain(x, clean, told=told, order=6, level=4) > -0.3
    assert_array_equal(np.isnan(denoise(x, level=4, **told)), np.isnan(x))


def test_steep_noise_is_not_given_back(rng):
    clean = np.sin(TIME / 2) * np.exp(-(((TIME - 4000) / 100) ** 2))
    noise = signal.lfilter(*signal.butter(4, 0.05), rng.normal(size=(2, 8192)))
    noise += rng.normal(0, 0.01, noise.shape)
    told = {"noise": NoiseModel.from_noise(noise[1])}
    assert gain(clean + noise[0], clean, told=told, order=2, level=4) > -0.3


def test_a_sample_s_result_does_not_depend_on_its_batch(rng):
    X = rng.normal(PICTURE[:48, :48] * np.c_[[1, 9]][..., None], 20)
    denoiser = QWPDenoiser(method="learned", threshold_rank=0.9, order=4)
    assert_allclose(denoiser.fit_transform(X)[:1], denoiser.transform(X[:1]), atol=1e-3)
