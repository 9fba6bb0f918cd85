"""Pictures as instruments and their software leave them, told nothing."""

from io import BytesIO

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import ndimage
from skimage import data

from skqwp import NoiseModel, QWPDenoiser, denoise
from skqwp.tiling import windows

PICTURE = data.camera()[90:218, 180:308] * 1.0
# The networks never saw this one.
CELL = ndimage.gaussian_filter(data.cell()[290:450, 350:510] * 1.0, 1)


def rms(a, b):
    return np.sqrt(np.mean((a - b) ** 2))


def best_blur(x, clean):
    return min(
        rms(ndimage.gaussian_filter(x, w), clean) for w in np.geomspace(0.5, 8, 12)
    )


def compressed(x, quality):
    file = BytesIO()
    Image.fromarray(x.astype("u1")).save(file, "JPEG", quality=quality)
    return np.asarray(Image.open(file)) * 1.0


def grain(rng, width):
    field = ndimage.gaussian_filter(rng.normal(size=CELL.shape), width)
    return field / field.std()


INSTRUMENTS = {
    "log speckle": lambda rng: 20 * np.log(grain(rng, 1) ** 2 + grain(rng, 1) ** 2),
    "coarse speckle": lambda rng: (
        25 * np.hypot(grain(rng, (3, 1.5)), grain(rng, (3, 1.5)))
    ),
    "scan lines": lambda rng: 25 * (grain(rng, 0) + grain(rng, (0, 4))),
}


@pytest.mark.parametrize("draw", INSTRUMENTS.values(), ids=INSTRUMENTS)
def test_correlated_noise_goes_as_well_as_by_the_best_blur(rng, draw):
    noise = draw(rng)
    x = CELL + noise - noise.mean()
    assert rms(denoise(x), CELL) < best_blur(x, CELL)


@pytest.mark.parametrize("tile", [2**13, 2**20])
@pytest.mark.parametrize("n_channels", [1, 2])
def test_bright_targets_do_not_swamp_linear_radar(rng, monkeypatch, n_channels, tile):
    monkeypatch.setattr(windows, "TILE_VALUES", tile)
    clean = 10 ** (PICTURE / 170)
    clean[9::40, 20::40] = 1e4
    clean = np.multiply.outer([1, 0.5][:n_channels], clean)
    x = clean * rng.gamma(4, 1 / 4, clean.shape)
    result = denoise(x, channel_axis=0)
    assert result.min() > 0
    in_logs = denoise(np.log(x), channel_axis=0)
    assert rms(np.log(result), np.log(clean)) < 1.1 * rms(in_logs, np.log(clean))
    assert np.mean(result / clean) == pytest.approx(1, abs=0.04)


def test_a_wide_range_does_not_depend_on_its_batch_or_its_units(rng):
    wide = np.where(np.indices((64, 64)).sum(axis=0) == 5, 1e4, 1)
    X = np.array([wide, PICTURE[:64, :64]]) * rng.gamma(4, 1 / 4, (2, 64, 64))
    for x, result in zip(X, QWPDenoiser().fit_transform(X), strict=True):
        assert_allclose(denoise(5 * x + 3), 5 * result + 3, rtol=0.01)


@pytest.mark.parametrize("order", [0, 1, 3])
def test_an_enlarged_picture_beats_the_best_blur(rng, order):
    small = PICTURE[:64, :64]
    clean, x = (ndimage.zoom(a, 3, order=order) for a in (small, rng.normal(small, 20)))
    assert rms(denoise(x), clean) < best_blur(x, clean)


@pytest.mark.parametrize("sigma", [10, 30])
def test_a_bayer_mosaic_is_denoised_as_four_channels(rng, sigma):
    colours = data.chelsea()[40:168, 100:228]
    sites = (np.indices((128, 128)) % 2).sum(axis=0)
    x = rng.normal(np.take_along_axis(colours, sites[..., None], 2)[..., 0], sigma)
    planes = np.stack([x[i::2, j::2] for i in (0, 1) for j in (0, 1)])
    planes = denoise(planes, channel_axis=0)
    assert rms(planes[0], colours[::2, ::2, 0]) < sigma


@pytest.mark.parametrize("shape", [(96, 96), (16, 40, 40)])
@pytest.mark.parametrize("sigma", [None, 40])
def test_what_is_zero_outside_a_mask_is_like_a_gap(rng, shape, sigma):
    places = np.indices(shape).T / np.array(shape) - 0.5
    outside = np.linalg.norm(places, axis=-1).T > 0.45
    x = rng.normal(200 + 50 * np.sin(9 * places[..., 0].T), 40)
    result = denoise(np.where(outside, 0, x), sigma=sigma)
    expected = denoise(np.where(outside, np.nan, x), sigma=sigma)
    assert_array_equal(result, np.nan_to_num(expected))


@pytest.mark.parametrize(
    "move", [lambda x: x[3:, 5:], lambda x: np.rot90(x[:-3, :-6])], ids=["crop", "turn"]
)
def test_jpeg_is_found_on_any_grid(move):
    x = compressed(PICTURE, 10)
    assert "JPEG" in repr(NoiseModel.estimate(move(x)))
    on_grid = rms(move(denoise(x)), move(PICTURE))
    assert 20 * np.log10(rms(denoise(move(x)), move(PICTURE)) / on_grid) < 0.1


def test_jpeg_s_colours_have_their_own_sigma():
    clean = data.chelsea()[:256, :256]
    x = compressed(clean, 15)
    model = NoiseModel.estimate(x, channel_axis=-1)._model
    errors = np.std((x - clean) @ model.rotation[0].T, axis=(0, 1))
    found = model.scale[0] * np.sqrt(model.spectrum[0].mean(axis=(1, 2)))
    assert_allclose(found, errors, rtol=0.5)


@pytest.mark.parametrize("method", ["auto", "adaptive", "hard"])
def test_strength_is_a_factor_on_sigma(rng, method):
    x = rng.normal(PICTURE[:48, :48], 20)
    expected = denoise(x, sigma=30, method=method)
    assert_allclose(
        denoise(x, sigma=20, strength=1.5, method=method), expected, atol=1e-3
    )
    assert_array_equal(denoise(x, strength=0, method=method), x)


def test_strength_keeps_the_curve_over_brightness(rng):
    x = rng.poisson(PICTURE / 8)
    removed = [x - denoise(x, strength=strength) for strength in (0.5, 1, 2)]
    for part in PICTURE < 40, PICTURE > 150:
        assert (np.diff([np.std(r[part]) for r in removed]) > 0).all()
    assert np.std(removed[0][PICTURE < 40]) < 0.7 * np.std(removed[0][PICTURE > 150])


def test_a_clean_picture_stays():
    assert rms(denoise(CELL), CELL) < 12**-0.5  # the error of rounding
    assert rms(denoise(CELL, sigma=0), CELL) == 0


def test_noise_that_is_not_quite_white_is_not_called_so(rng):
    noise = np.convolve(rng.normal(size=200_000), [1, 0.12])
    assert "nearly white" in repr(NoiseModel.from_noise(noise))
