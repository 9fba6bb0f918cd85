"""Many channels: those that are mixtures of a few, and those that are not."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from skimage import data

from skqwp import NoiseModel, QWPDenoiser, denoise
from skqwp.restoration.noise.channels import cube_sigma

BANDS = np.linspace(0, 1, 60)
SPECTRA = np.exp(-(((BANDS - np.array([[0.2], [0.5], [0.8]])) / 0.25) ** 2))
CUBE = data.astronaut()[100:132, 200:232] / 255 @ SPECTRA
UNRELATED = np.moveaxis(data.camera()[256:, 128:320].reshape(8, 32, 6, 32), 1, 0)
UNRELATED = np.moveaxis(UNRELATED, 3, 1).reshape(32, 32, -1)[..., :24] / 255


def band_by_band(x):
    return np.moveaxis(QWPDenoiser().fit_transform(np.moveaxis(x, -1, 0)), 0, -1)


def test_each_band_s_noise_is_found_from_the_others(rng):
    sigma = rng.uniform(0.02, 0.2, len(BANDS))
    x = CUBE + rng.normal(0, sigma, CUBE.shape)
    assert_allclose(NoiseModel.estimate(x, channel_axis=-1).sigma, sigma, rtol=0.2)
    error = np.std(denoise(x, channel_axis=-1) - CUBE)
    assert error < 0.3 * np.std(band_by_band(x) - CUBE)


def test_a_rare_spectrum_stays(rng):
    clean = CUBE.copy()
    clean[9, 20] += 0.2 * (-1) ** np.arange(len(BANDS))
    result = denoise(clean + rng.normal(0, 0.1, clean.shape), channel_axis=-1)
    assert np.mean((result - CUBE)[9, 20] * (clean - CUBE)[9, 20]) > 0.5 * 0.2**2


def test_unrelated_channels_are_not_taken_for_noise(rng):
    x = UNRELATED + rng.normal(0, 0.01, UNRELATED.shape)
    assert cube_sigma(np.moveaxis(x, -1, 0)[None]) is None
    assert np.std(denoise(x, channel_axis=-1, sigma=0.01) - UNRELATED) < 0.01


def test_a_cube_does_not_depend_on_its_batch(rng):
    X = np.array([CUBE[..., :24], UNRELATED]) + rng.normal(0, 0.02, (2, 32, 32, 24))
    together = QWPDenoiser(channel_axis=-1).fit_transform(X)
    for x, expected in zip(X, together, strict=True):
        assert denoise(x, channel_axis=-1) == pytest.approx(expected, abs=1e-4)
