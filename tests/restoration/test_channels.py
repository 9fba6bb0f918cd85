"""Channels that follow from the others, and so share their noise."""

import numpy as np
import pytest
from skimage import data

from skqwp import NoiseModel, denoise

PICTURE = data.camera()[100:196, 200:296] * 1.0


def decibels(a, b):
    return 10 * np.log10(np.mean(a**2) / np.mean(b**2))


@pytest.mark.parametrize("noise", [{"sigma": 20}, {"noise": "white"}], ids=str)
@pytest.mark.parametrize("alpha", [False, True])
def test_grey_that_is_stored_as_rgb_is_denoised_as_grey(rng, noise, alpha):
    x = rng.normal(PICTURE, 20)
    stored = np.dstack([x] * 3 + [np.full(x.shape, 255)] * alpha)
    result = denoise(stored, channel_axis=-1, **noise)[..., 0]
    assert decibels(result - PICTURE, denoise(x, **noise) - PICTURE) < 0.1


@pytest.mark.parametrize("relation", ["mean", "rounded mean", "copy", "half"])
def test_an_exact_relation_hides_no_noise(rng, relation):
    sources = np.sin(np.arange(1500) / rng.uniform(3, 30, (4, 1)))
    mixing = np.eye(32) - 1 / 32
    if relation == "copy":
        mixing = np.eye(32)[[*range(31), 0]]
    elif relation == "half":
        mixing = np.eye(32)[np.arange(32) // 3]
    clean = mixing @ rng.normal(0, 8, (32, 4)) @ sources
    x = clean + mixing @ rng.normal(0, 5, clean.shape)
    x = x.round(2) if relation == "rounded mean" else x
    assert NoiseModel.estimate(x, channel_axis=0).sigma == pytest.approx(5, rel=0.3)
    found, white = (
        denoise(x, channel_axis=0, noise=n) - clean for n in ("auto", "white")
    )
    assert decibels(found, white) < 1
    assert decibels(found, x - clean) < -6
