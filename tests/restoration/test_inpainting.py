"""Adaptive inpainting and deblurring, beside scikit-image and SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import interpolate, ndimage, signal
from skimage import data, restoration

from skqwp import inpaint

SCENE = data.camera()[90:218, 180:308].astype(float)
CROP = np.s_[16:-16, 16:-16]
PICTURE = SCENE[CROP]
GAUSSIAN = np.outer(*[signal.windows.gaussian(9, 1.3)] * 2)
MOTION = np.eye(7)[:, ::-1] * np.linspace(1, 2, 7)


def rms(a, b):
    return np.sqrt(np.mean((a - b) ** 2))


def make_mask(name):
    rows, columns = np.indices(PICTURE.shape)
    return {
        "scattered": np.random.default_rng(0).random(PICTURE.shape) < 0.6,
        "dead lines": (rows % 11 < 2) | (columns % 13 == 0),
        "scratches": (rows + 2 * columns) % 50 < 6,
        "blocks": (rows % 32 < 8) & (columns % 32 < 8),
    }[name]


@pytest.mark.parametrize("name", ["scattered", "dead lines", "scratches", "blocks"])
def test_pictures_beat_biharmonic(name):
    clean, mask = data.brick()[:96, :96] + PICTURE / 2, make_mask(name)
    result = inpaint(clean, mask)
    assert_array_equal(result[~mask], clean[~mask])
    assert rms(result, clean) < 0.9 * rms(
        restoration.inpaint_biharmonic(clean, mask), clean
    )


def test_a_large_hole_is_filled_smoothly():
    mask = np.pad(np.ones((90, 90), bool), 19)
    result = inpaint(SCENE, mask)
    depths = result[49:-49, 49:-49]
    assert SCENE.min() < depths.min() < depths.max() < SCENE.max()
    roughness = abs(ndimage.laplace(result)[49:-49, 49:-49]).max()
    assert roughness < 0.1 * ndimage.laplace(SCENE).std()


def test_channels_lend_each_other_what_they_know(rng):
    clean = data.astronaut()[60:124, 180:244].astype(float)
    mask = rng.random(clean.shape) < 0.5
    apart = np.dstack([inpaint(clean[..., k], mask[..., k]) for k in range(3)])
    assert rms(inpaint(clean, mask, channel_axis=-1), clean) < 0.6 * rms(apart, clean)


@pytest.mark.parametrize("top", [0.1, 0.3])
@pytest.mark.parametrize("bursts", [False, True])
def test_gaps_in_chirps_beat_interpolation(rng, top, bursts):
    t = np.arange(1000)
    clean = signal.chirp(t, 0.005, 1000, top)
    mask = t % 150 > 133 if bursts else rng.random(1000) < 0.5
    spline = interpolate.CubicSpline(t[~mask], clean[~mask])(t)
    linear = np.interp(t, t[~mask], clean[~mask])
    assert rms(inpaint(clean, mask), clean) < min(
        rms(spline, clean), rms(linear, clean)
    )


@pytest.mark.parametrize("kernel", [GAUSSIAN, MOTION], ids=["Gaussian", "motion"])
@pytest.mark.parametrize("sigma", [0, 3])
def test_a_blurred_crop_beats_wiener_up_to_its_border(rng, kernel, sigma):
    kernel = kernel / kernel.sum()
    x = ndimage.convolve(SCENE, kernel)[CROP] + rng.normal(0, sigma, PICTURE.shape)
    x = x.round()
    padded = np.pad(x, 16, "symmetric")
    peer = min(
        rms(restoration.wiener(padded, kernel, weight, clip=False)[CROP], PICTURE)
        for weight in np.logspace(-4, 0, 9)
    )
    result = inpaint(x, kernel=kernel)
    assert rms(result, PICTURE) < 0.9 * peer
    frame = np.pad(np.zeros((88, 88), bool), 4, constant_values=True)
    assert rms(result[frame], PICTURE[frame]) < rms(x[frame], PICTURE[frame])


@pytest.mark.parametrize("method", ["adaptive", "l1"])
@pytest.mark.parametrize("shape", [(32, 32), (37, 50)])
@pytest.mark.filterwarnings("ignore:kernel has an even side")
def test_a_periodic_blur_by_any_kernel_is_undone(method, shape):
    kernel = np.array([[3.0, 1.0, 0.0, 0.5], [-0.5, 1.0, 0.0, 0.0]])
    clean = PICTURE[: shape[0], : shape[1]]
    x = ndimage.convolve(clean, kernel, mode="wrap")
    result = inpaint(x, kernel=kernel, sigma=0, method=method, boundary="periodic")
    assert_allclose(result, clean, atol=1.5)


def test_a_mosaic_keeps_its_grey_detail():
    grey = data.brick()[:64, :64] + PICTURE[:64, :64]
    tint = np.outer(np.linspace(0, 60, 64), [1, 0, -1])
    clean = grey[..., None] * [1, 0.8, 0.6] + tint
    mask = (np.indices(grey.shape) % 2).sum(axis=0)[..., None] != np.arange(3)
    apart = [
        restoration.inpaint_biharmonic(clean[..., k].copy(), mask[..., k].copy())
        for k in range(3)
    ]
    result = inpaint(clean * ~mask, mask, channel_axis=-1)
    assert rms(result, clean) < 0.5 * rms(np.dstack(apart), clean)


def test_a_saturated_channel_follows_the_others():
    clean = PICTURE[:64, :64, None] * [1.5, 1, 0.7]
    x = clean.clip(max=255)
    result = inpaint(x, clipping=(None, 255), channel_axis=-1)
    assert rms(result, clean) < 0.5 * rms(x, clean)
    assert_array_equal(result[x < 255], x[x < 255])


def test_bounds_hold_in_gaps(rng):
    x, mask = 1.0 * (PICTURE[:64, :64] > 100), make_mask("scattered")[:64, :64]
    x = 0.9 * x + rng.uniform(0, 0.1, x.shape)  # so that it rests on no floor
    free, bounded = (inpaint(x, mask, bounds=b) for b in (None, (0, 1)))
    assert free.min() < 0 == bounded.min() < bounded.max() == 1
    assert rms(bounded, x) < rms(free, x)


def test_noise_goes_with_the_gaps(rng):
    noisy, mask = PICTURE + rng.normal(0, 20, PICTURE.shape), make_mask("scattered")
    kept, cleaned = (rms(inpaint(noisy, mask, sigma=s), PICTURE) for s in (None, 20))
    assert cleaned < 0.8 * kept
