"""`NoiseModel`, and the denoiser's ways to be given one."""

import pickle
from dataclasses import FrozenInstanceError

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage, signal
from skimage import data
from sklearn.base import clone

from skqwp import NoiseModel, QWPDenoiser, denoise

PICTURE = data.chelsea()[40:168, 100:228] * 1.0
GREY = PICTURE.mean(axis=2)


def rms(a, b):
    return np.sqrt(np.mean((a - b) ** 2))


def smooth_noise(rng, shape):
    return ndimage.gaussian_filter(
        rng.normal(0, 50, shape), 0.9, axes=(0, 1), mode="wrap"
    )


def test_an_estimate_gives_what_auto_does_and_is_frozen(rng):
    x = rng.poisson(PICTURE / 6)
    model = NoiseModel.estimate(x, channel_axis=-1)
    expected = denoise(x, channel_axis=-1)
    for twin in (model, pickle.loads(pickle.dumps(model))):
        assert_allclose(denoise(x, noise=twin, channel_axis=-1), expected, atol=1e-3)
    assert_allclose(model.sigma, np.sqrt(x.mean(axis=(0, 1))), rtol=0.1)
    with pytest.raises(FrozenInstanceError):
        model.sigma = 1
    with pytest.raises(TypeError, match="from_noise"):
        NoiseModel()


def test_a_dark_frame(rng):
    dark = 100 + smooth_noise(rng, (96, 80, 3))
    model = NoiseModel.from_noise(dark, channel_axis=-1)
    assert_allclose(model.sigma, dark.std(axis=(0, 1)), rtol=0.02)
    x = PICTURE + smooth_noise(rng, PICTURE.shape)
    told, white = (
        rms(denoise(x, channel_axis=-1, **noise), PICTURE)
        for noise in ({"noise": model}, {"sigma": model.sigma})
    )
    assert told < 0.8 * white


def test_a_pause(rng):
    noise = signal.lfilter([0.1], [1, -0.95], rng.normal(size=24_000))
    tone = np.sin(np.arange(8000))
    model = NoiseModel.from_noise(noise[8000:])
    assert rms(denoise(tone + noise[:8000], noise=model), tone) < 0.3 * noise.std()


@pytest.mark.parametrize("side", [16, 64])
def test_fit_pools_small_frames(rng, side):
    clean = np.array(
        [
            GREY[i : i + side, j : j + side]
            for i in range(0, 64, 16)
            for j in range(0, 64, 12)
        ]
    )
    X = clean + np.moveaxis(smooth_noise(rng, (side, side, len(clean))), -1, 0)
    pooled = QWPDenoiser(noise="fit").fit(X)
    assert pooled.noise_.sigma == pytest.approx(np.std(X - clean), rel=0.2)
    assert pooled.score(X, clean) > QWPDenoiser().fit(X).score(X, clean)
    assert_allclose(pooled.transform(X[3:4])[0], pooled.transform(X)[3], atol=1e-3)
    assert not hasattr(clone(pooled).set_params(noise="auto").fit(X), "noise_")


@pytest.mark.parametrize(
    ("x", "channel_axis", "message"),
    [(GREY[0], None, "holds signals with 1"), (PICTURE, -1, "holds pictures with 3")],
)
def test_a_model_of_other_data(x, channel_axis, message):
    model = NoiseModel.estimate(GREY)
    with pytest.raises(ValueError, match=f"of pictures with 1 channel.*{message}"):
        denoise(x, noise=model, channel_axis=channel_axis)


def test_a_recording_with_gaps():
    with pytest.raises(ValueError, match="missing values"):
        NoiseModel.from_noise([1, np.nan, 2])
