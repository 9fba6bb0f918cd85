"""The adaptive denoisers, beside scikit-image's, on data that the gains never saw."""

import numpy as np
import pytest
from scipy import signal
from skimage import data, restoration

from skqwp import denoise

PICTURE = data.moon()[:128, 64:192] * 2.0 + data.page()[:128, :128]
TIME = np.linspace(0, 1, 1024)


def error(clean, sigma, **params):
    noisy = clean + np.random.default_rng(0).normal(0, sigma, clean.shape)
    return np.sqrt(np.mean((denoise(noisy, **params) - clean) ** 2))


def test_each_method_improves_on_the_last():
    noisy = PICTURE + np.random.default_rng(0).normal(0, 25, PICTURE.shape)
    peer = min(
        np.std(restoration.denoise_tv_chambolle(noisy, weight) - PICTURE)
        for weight in (10, 15, 20, 30)
    )
    methods = "hard", "adaptive", "learned", "nonlocal"
    hard, adaptive, learned, patches = (error(PICTURE, 25, method=m) for m in methods)
    assert patches < learned < adaptive < min(hard, peer)


@pytest.mark.parametrize("method", ["adaptive", "nonlocal"])
@pytest.mark.parametrize(
    "clean",
    [signal.chirp(TIME, 5, 1, 300), signal.square(30 * TIME), np.sin(9 * TIME)],
    ids=["chirp", "square", "smooth"],
)
def test_signals(clean, method):
    assert error(clean, 0.3, method=method) < 0.15


@pytest.mark.parametrize("order", [2, 8, 100])
@pytest.mark.parametrize("level", [1, 3, 7, (2, 5)])
def test_every_order_and_level_helps(order, level):
    assert error(PICTURE, 25, order=order, level=level) < 20


@pytest.mark.parametrize("method", ["adaptive", "learned", "nonlocal"])
@pytest.mark.parametrize("sigma", [1e-6, 1e-2, 1, 1e4])
def test_no_noise_level_does_harm(sigma, method):
    noisy = PICTURE[:64, :64] + np.random.default_rng(0).normal(0, sigma, (64, 64))
    change = denoise(noisy, sigma=sigma, method=method) - PICTURE[:64, :64]
    assert change.std() < max(1.02 * sigma, 1e-4)


def test_channels_help_each_other(rng):
    clean = PICTURE[..., None] * [1, 0.8, 0.6]
    noisy = clean + rng.normal(0, 25, clean.shape)
    apart = np.dstack([denoise(noisy[..., k], sigma=25) for k in range(3)])
    joint = denoise(noisy, sigma=25, channel_axis=-1)
    assert np.std(joint - clean) < 0.8 * np.std(apart - clean)
