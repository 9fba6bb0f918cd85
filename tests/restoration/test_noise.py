import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage
from skimage import data

from skqwp import denoise, estimate_noise
from skqwp.restoration.noise.damaged import rounding_sigma

PICTURE = data.camera()[:256, 128:384].astype(float)


@pytest.mark.parametrize("sigma", [5, 25, 80])
def test_white_noise_on_a_photograph(rng, sigma):
    noisy = PICTURE + rng.normal(0, sigma, PICTURE.shape)
    assert estimate_noise(noisy) == pytest.approx(sigma, rel=0.05)


def test_a_loud_tone_is_no_noise(rng):
    x = 100 * np.sin(2.5 * np.arange(4000)) + rng.normal(size=4000)
    assert estimate_noise(x) == pytest.approx(1, rel=0.08)


def test_each_channel_has_its_own(rng):
    x = data.astronaut()[:256, :256] + rng.normal(0, [10, 20, 40], (256, 256, 3))
    assert_allclose(estimate_noise(x, channel_axis=-1), [10, 20, 40], rtol=0.06)


@pytest.mark.parametrize("fault", ["blank", "saturated", "missing"])
def test_regions_without_noise_do_not_count(rng, fault):
    x = PICTURE + rng.normal(0, 10, PICTURE.shape)
    if fault == "blank":
        x[:150] = 128
    elif fault == "saturated":
        x = x.clip(max=190)
    else:
        x[rng.random(x.shape) < 0.5] = np.nan
    assert estimate_noise(x) == pytest.approx(10, rel=0.2)


def test_correlated_noise_is_found_and_removed(rng):
    clean = data.astronaut()[:256, 128:384].astype(float)
    noise = ndimage.gaussian_filter(rng.normal(0, 25, clean.shape), (0.8, 0.8, 0))
    error = denoise(clean + noise, channel_axis=-1) - clean
    assert error.std() < 0.8 * noise.std()


@pytest.mark.parametrize("name", ["camera", "grass", "gravel", "brick"])
def test_a_clean_picture_comes_back_nearly_unchanged(name):
    clean = getattr(data, name)()[:256, :256]
    assert np.std(denoise(clean) - clean) < 0.15 * clean.std()


def test_rounding_is_found_at_any_scale(rng):
    smooth = rng.normal(0, 20, (1, 1, 4000))
    assert rounding_sigma(smooth) == 0
    found = rounding_sigma(0.01 * smooth.round() + 7)
    assert found == pytest.approx(0.01 * np.std(smooth.round() - smooth), rel=0.03)
