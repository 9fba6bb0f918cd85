"""Noise that depends on brightness, position, frequency and channel, told nothing."""

from io import BytesIO

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import ndimage, stats
from skimage import data

from skqwp import NoiseModel, QWPDenoiser, denoise
from skqwp.restoration.noise.clipping import clipped_moments
from skqwp.tiling import survey, windows

# The networks saw neither of its parts.
MOON = ndimage.gaussian_filter(1.0 * data.moon(), 1.5)[:320:2, 64:384:2]
PICTURE = (3 * MOON - 330 + data.page()[:160, :160]).clip(3, 250)
RAMP = np.linspace(4, 40, 160) * np.ones((160, 1))


def rms(a, b=PICTURE):
    return np.sqrt(np.nanmean((a - b) ** 2))


def correlated(rng, shape, sigma):
    noise = ndimage.gaussian_filter(rng.normal(size=shape), 0.8, axes=(-2, -1))
    return sigma * noise / noise.std()


def jpeg(picture, quality):
    file = BytesIO()
    Image.fromarray(picture.round().astype("u1")).save(file, "JPEG", quality=quality)
    return np.asarray(Image.open(file))


NOISES = {
    "counts": (lambda rng: rng.poisson(PICTURE / 50) * 50, "brightness"),
    "speckle": (lambda rng: PICTURE * rng.gamma(4, 1 / 4, PICTURE.shape), "brightness"),
    "ramp": (lambda rng: rng.normal(PICTURE, RAMP), "position"),
    "correlated": (
        lambda rng: PICTURE + correlated(rng, PICTURE.shape, 20),
        "coloured",
    ),
    "clipped": (lambda rng: rng.normal(PICTURE, 50).round().clip(0, 255), "clipped"),
    "jpeg": (lambda rng: jpeg(PICTURE, 12), "JPEG"),
}


@pytest.mark.parametrize(("spoil", "name"), NOISES.values(), ids=NOISES)
def test_each_kind_is_named_and_beats_any_blur_and_white_noise(rng, spoil, name):
    x = spoil(rng) * 1.0
    assert name in repr(NoiseModel.estimate(x))
    blur = min(rms(ndimage.gaussian_filter(x, w)) for w in np.geomspace(0.3, 4, 12))
    result = denoise(x)
    assert rms(result) < min(0.97 * blur, rms(denoise(x, noise="white")))
    assert_allclose(denoise(7 - 1e3 * x), 7 - 1e3 * result, atol=300)


@pytest.mark.parametrize("quality", [10, 30])
def test_jpeg_s_sigma_follows_the_table_in_its_file(quality):
    """Foi, Katkovnik and Egiazarian give the variance for the nine lowest steps."""
    file = BytesIO()
    Image.fromarray(PICTURE.astype("u1")).save(file, "JPEG", quality=quality)
    picture = Image.open(file)
    step = np.reshape(picture.quantization[0], (8, 8))[:3, :3].mean()
    variance = NoiseModel.estimate(picture).sigma ** 2
    assert variance == pytest.approx(0.69 * step**1.3, rel=0.1)


def test_white_noise_loses_little_against_a_given_sigma(rng):
    x = rng.normal(PICTURE, 20)
    assert repr(NoiseModel.estimate(x)).endswith("white>")
    assert 20 * np.log10(rms(denoise(x)) / rms(denoise(x, sigma=20))) < 0.1


def test_rare_photons_keep_their_mean(rng):
    rate = 0.1 + 3 * (ndimage.gaussian_filter(PICTURE, 4) > 190)
    counts, dark = rng.poisson(rate), ndimage.binary_erosion(rate < 1, iterations=6)
    result = denoise(counts)
    assert result[dark].mean() == pytest.approx(counts[dark].mean(), rel=0.1)
    assert result[dark].std() < 0.3 * counts[dark].std()


def test_few_counts_are_not_taken_for_clipped(rng):
    counts = rng.poisson(PICTURE / 128)
    counts[counts == counts.max()] -= 1  # now the highest count is no rare one
    assert "clipped" not in repr(NoiseModel.estimate(counts.clip(max=7)))


def test_clipped_moments_are_scipy_s():
    mean, variance = clipped_moments(np.array(30.0), 50, 0, 100)
    normal = stats.norm(30, 50)
    assert mean == pytest.approx(normal.expect(lambda x: np.clip(x, 0, 100)), rel=1e-6)
    assert variance == pytest.approx(
        normal.expect(lambda x: (np.clip(x, 0, 100) - mean) ** 2), rel=1e-6
    )


@pytest.mark.parametrize("method", ["learned", "adaptive", "nonlocal"])
def test_a_map_of_sigma_beats_its_rms(rng, method):
    clean, sigma = PICTURE[:64], RAMP[:64]
    x = rng.normal(clean, sigma)
    told, level = (denoise(x, sigma=s, method=method) for s in (sigma, rms(sigma, 0)))
    assert rms(told, clean) < 0.9 * rms(level, clean)


def test_a_map_serves_channels_on_any_axis(rng):
    x, sigma = (
        rng.normal(PICTURE[:40, :48], RAMP[:40, :48], (3, 40, 48)),
        RAMP[:40, :48],
    )
    expected = denoise(x, sigma=sigma, channel_axis=0)
    moved = denoise(np.dstack(x), sigma=np.dstack([sigma] * 3), channel_axis=-1)
    assert_allclose(moved, np.dstack(expected), atol=1e-3)


def test_tiles_share_the_map(rng, monkeypatch):
    x = rng.normal(np.tile(PICTURE, 3), np.linspace(3, 40, 480))
    whole = denoise(x)
    monkeypatch.setattr(windows, "TILE_VALUES", 2**14)
    assert 0 < rms(denoise(x), whole) < 0.03 * rms(RAMP, 0)


def test_a_survey_keeps_jpeg_s_grid(monkeypatch):
    monkeypatch.setattr(survey, "SURVEY_VALUES", 2**17)
    assert "JPEG" in repr(NoiseModel.estimate(jpeg(data.camera()[:509, :503], 12)))


@pytest.mark.parametrize("tint", [[1, 1, 1], [1, 0.8, 0.6], [0, 1, 0], [1, 0]])
def test_a_grey_picture_that_is_stored_in_colour_is_denoised(rng, tint):
    x = np.multiply.outer(rng.normal(PICTURE, 20), tint).round()
    clean = np.multiply.outer(PICTURE, tint)
    assert rms(denoise(x, channel_axis=-1), clean) < 0.6 * rms(x, clean)


def test_grain_in_the_brightness_alone_is_found(rng):
    clean = data.astronaut()[:128, 150:278]
    x = clean + rng.normal(0, 15, (128, 128, 1))
    assert rms(denoise(x, channel_axis=-1), clean) < 0.6 * 15


def test_channels_without_noise_stay(rng):
    colours = data.chelsea()[60:188, 100:228] * 1.0
    alpha = 255.0 * ndimage.gaussian_filter(
        1.0 * data.horse()[100:228, :128], 0.6
    ).round(2)
    x = np.dstack([rng.normal(colours, [25, 0, 25]), alpha])
    result = denoise(x, channel_axis=-1)
    assert_array_equal(result[..., 1::2], x[..., 1::2])
    assert rms(result[..., :3], colours) < 6


@pytest.mark.parametrize("method", ["auto", "hard"])
@pytest.mark.parametrize("tile", [2**12, 2**20])
def test_gaps_stay_and_cast_no_halo(rng, monkeypatch, method, tile):
    monkeypatch.setattr(windows, "TILE_VALUES", tile)
    clean = np.tile(PICTURE[:80], 3)
    x, gap = rng.normal(clean + 1000, 15), np.zeros(clean.shape, bool)
    gap[:, 130:330] = gap[30:40, 20:60] = True
    result = denoise(np.where(gap, np.nan, x), method=method) - 1000
    assert_array_equal(np.isnan(result), gap)
    rim = ndimage.binary_dilation(gap, iterations=3) & ~gap
    whole = denoise(x, method=method) - 1000
    assert rms(result[rim], clean[rim]) < 1.25 * rms(whole[rim], clean[rim])


def test_scattered_gaps(rng):
    x = np.where(rng.random(PICTURE.shape) < 0.2, np.nan, rng.normal(PICTURE, 20))
    assert rms(denoise(x)) < 0.65 * rms(x)


@pytest.mark.parametrize(
    ("fraction", "values"), [(0.05, [0, 255]), (0.003, range(600, 999))]
)
def test_impulses_go_only_on_request(rng, fraction, values):
    x = rng.normal(PICTURE, 10)
    usual = rms(denoise(x))
    hit = rng.random(x.shape) < fraction
    x[hit] = rng.choice(values, hit.sum())
    assert rms(denoise(x, outliers=True)) < 1.5 * usual
    assert rms(denoise(x)) > 2 * usual


def test_clicks(rng):
    clean = np.sin(np.arange(3000) / 9)
    x = rng.normal(clean, 0.05) + 4 * (np.arange(3000) % 97 == 5)
    assert abs(denoise(x, outliers=True) - clean).max() < 0.25


def test_stars_are_kept(rng):
    points = (rng.random((128, 128)) < 0.004) * rng.uniform(500, 20_000, (128, 128))
    sky = ndimage.gaussian_filter(points, 0.9) + 20
    result = denoise(rng.poisson(sky))
    assert_allclose(result[points > 0], sky[points > 0], rtol=0.35)
    assert result.sum() == pytest.approx(sky.sum(), rel=0.01)


@pytest.mark.parametrize(
    ("axis", "channel_axis"), [(0, None), (1, None), (2, 0), (0, -1)]
)
def test_stripes_go_on_request(rng, axis, channel_axis):
    clean = ndimage.gaussian_filter(PICTURE, 2)[:120]
    clean = clean if channel_axis is None else np.stack([clean, -clean], channel_axis)
    offsets = rng.normal(0, 10, clean.shape).take([0], axis)
    x = rng.normal(clean, 4) + offsets
    assert rms(denoise(x, stripes=axis, channel_axis=channel_axis), clean) < 5
    assert rms(denoise(x, channel_axis=channel_axis), clean) < rms(x, clean)


def test_stripes_are_read_where_the_picture_is_flat(rng):
    """The flat third of each column holds its offset exactly, but for their mean."""
    clean = np.zeros((128, 128))
    clean[40:] = 5 * ndimage.gaussian_filter(rng.normal(0, 100, (88, 128)), 3)
    x = clean + rng.normal(0, 10, 128)
    assert np.std(denoise(x, stripes=0, sigma=0) - clean) < np.std(x - clean) / 5


@pytest.mark.parametrize("kind", ["counts", "correlated"])
def test_the_self_score_finds_the_best_of_a_grid(rng, kind):
    X = NOISES[kind][0](rng)[None]
    fitted = [QWPDenoiser(sigma=s).fit(X) for s in (None, 10, 40, 120)]
    truth = [denoiser.score(X, PICTURE[None]) for denoiser in fitted]
    assert (
        truth[np.argmax([denoiser.score(X) for denoiser in fitted])] > max(truth) - 0.2
    )
