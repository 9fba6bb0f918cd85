"""Noise that is measured from repeated shots."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage
from skimage import data

from skqwp import NoiseModel, denoise

PICTURE = data.camera()[90:218, 180:308] * 1.0


def rms(a, b):
    return np.sqrt(np.mean((a - b) ** 2))


@pytest.mark.parametrize("count", [2, 5, 100])
@pytest.mark.parametrize("shape", [(9000,), (96, 96), (20, 22, 24)])
def test_white_noise_is_measured_under_any_scene(rng, count, shape):
    scene = rng.uniform(0, 100, shape)
    model = NoiseModel.from_repeats(rng.normal(scene, 3, (count, *shape)))
    assert model.sigma == pytest.approx(3, rel=0.03)
    assert repr(model).endswith("white>")


def test_counts_have_their_mean_as_variance(rng):
    rate = 2 + ndimage.gaussian_filter(PICTURE, 3)
    brightness, sigma = NoiseModel.from_repeats(
        rng.poisson(rate, (4, 128, 128))
    )._curves()
    assert_allclose(sigma, np.sqrt(brightness), rtol=0.12)


def test_a_map_is_found(rng):
    ramp = np.geomspace(2, 20, 128)
    sigma = NoiseModel.from_repeats(rng.normal(100, ramp, (3, 128, 128)))._map()
    assert_allclose(
        sigma[:, 16:48], np.geomspace(2, 20, 64)[16:48] + 0 * sigma[:, 16:48], 0.2
    )


def test_channels_keep_their_levels_and_gaps_are_left_out(rng):
    shots = rng.normal(PICTURE[..., None], [2, 8, 0], (3, 128, 128, 3))
    shots[0, :40], shots[1, 30:50] = np.nan, np.nan
    model = NoiseModel.from_repeats(shots, channel_axis=-1)
    assert_allclose(model.sigma, [2, 8, 0], rtol=0.03, atol=1e-9)


def test_noise_that_looks_like_signal_goes(rng):
    clean = np.sin(np.arange(6000) / 80)
    shots = clean + ndimage.gaussian_filter1d(rng.normal(size=(2, 6000)), 4)
    smoothed = min(
        rms(ndimage.gaussian_filter1d(shots[0], w), clean) for w in (8, 16, 24)
    )
    assert (
        rms(denoise(shots[0], noise=NoiseModel.from_repeats(shots)), clean) < smoothed
    )


FAULTS = {
    "misaligned": lambda x: np.roll(x, 3, axis=1),
    "misaligned, by": lambda x: np.roll(x, 1, axis=0),
    "a part of a place": lambda x: ndimage.shift(x, (0, 0.4), mode="reflect"),
    "scale": lambda x: 2 * x,
    "offset": lambda x: x + 50,
    "same scene": lambda x: data.camera()[300:428, 50:178].T * 1.0 + x - PICTURE,
    "changes": lambda x: x + 90 * (np.hypot(*np.indices(x.shape) - 60) < 15),
}


@pytest.mark.parametrize("words", FAULTS)
def test_shots_that_differ_by_more_than_noise_are_refused(rng, words):
    first, second = rng.normal(PICTURE, 2, (2, 128, 128))
    with pytest.raises(ValueError, match=f"more than noise.*{words}"):
        NoiseModel.from_repeats([first, FAULTS[words](second)])


@pytest.mark.parametrize("shots", [PICTURE[None], [PICTURE, PICTURE * np.nan]])
def test_one_shot_is_refused(shots):
    with pytest.raises(ValueError, match="two or more shots"):
        NoiseModel.from_repeats(shots)


def test_noise_in_a_sharp_band_goes_as_well_as_when_it_is_estimated(rng):
    inside = abs(np.fft.fftfreq(128)) < 0.25
    spectra = np.fft.fft2(rng.normal(0, 40, (2, 128, 128))) * np.outer(inside, inside)
    shots = PICTURE + np.fft.ifft2(spectra).real
    measured = denoise(shots[0], noise=NoiseModel.from_repeats(shots))
    assert rms(measured, PICTURE) < 1.05 * rms(denoise(shots[0]), PICTURE)


@pytest.mark.parametrize(
    "sigma",
    [np.geomspace(1, 100, 128), 1 + 30 * (np.hypot(*np.indices((128, 128)) - 60) < 20)],
    ids=["ramp", "spot"],
)
def test_noise_that_varies_steeply_is_no_change_of_scene(rng, sigma):
    model = NoiseModel.from_repeats(rng.normal(PICTURE, sigma, (3, 128, 128)))
    assert model.sigma == pytest.approx(np.sqrt(np.mean(sigma**2)), rel=0.1)
    assert "position" in repr(model)
