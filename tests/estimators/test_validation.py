"""Data as users hold it: markers, tables, lists, complex values and misread axes."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_array_equal
from scipy import ndimage
from skimage import data
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from skqwp import (
    NoiseModel,
    QWPDenoiser,
    QWPFeatures,
    SBIInpainter,
    denoise,
    estimate_noise,
    inpaint,
)
from skqwp._utils import memory
from skqwp.metrics import psnr

PICTURE = data.camera()[100:164, 200:280] * 1.0
NOISY = np.random.default_rng(0).normal(PICTURE, 15)
TIME = np.arange(2000)


def rms(a, b):
    return np.sqrt(np.nanmean(abs(a - b) ** 2))


@pytest.mark.parametrize("restore", [denoise, inpaint])
@pytest.mark.parametrize("marker", [np.finfo("f4").min, -3.4e38, 9.969e36, 1e20])
def test_a_huge_marker_is_refused_with_advice_that_works(restore, marker):
    x = NOISY.astype("f4")
    x[9, 9] = marker
    with pytest.raises(ValueError, match="missing_values=") as refusal:
        restore(x)
    named = float(str(refusal.value).split("missing_values=")[1].split(",")[0])
    expected = restore(np.where(x == x[9, 9], np.nan, x))
    expected[np.isnan(expected)] = marker
    assert_array_equal(restore(x, missing_values=named), expected)


def test_a_small_marker_comes_back(rng):
    x = rng.normal(100 + 20 * np.sin(TIME / 30), 5).round().astype("i2")
    x[500:520] = -9999
    with pytest.warns(UserWarning, match="missing_values=-9999"):
        denoise(x, method="hard")
    result = denoise(x, missing_values=-9999)
    assert_array_equal(denoise(x), result)
    assert (result[500:520] == -9999).all()
    assert rms(result[520:], 100 + 20 * np.sin(TIME[520:] / 30)) < 2.5


def make_recording(rng):
    """16 rows of microvolts, and a trigger."""
    clean = 1e-5 * np.sin(TIME / rng.uniform(5, 20, (16, 1)))
    trigger = 65_536.0 * (TIME % 150 < 10)
    return np.vstack([rng.normal(clean, 5e-6), trigger]), clean


@pytest.mark.parametrize("axis", [0, -1])
@pytest.mark.filterwarnings("ignore:The data holds the value")
def test_rows_in_different_units_are_channels(rng, axis):
    x, _ = make_recording(rng)
    x = np.moveaxis(x, 0, axis)
    assert np.array_equal(estimate_noise(x), estimate_noise(x, channel_axis=axis))


@pytest.mark.parametrize("period", [20, 150, 900])
def test_a_trigger_among_the_channels_stays(rng, period):
    x, clean = make_recording(rng)
    x[-1] = 65_536.0 * (TIME % period < 10) * (1 + TIME // period % 3)
    result = denoise(x, channel_axis=0)
    assert_array_equal(result[-1], x[-1])
    assert rms(result[:-1], clean) < 0.5 * rms(x[:-1], clean)


@pytest.mark.parametrize("sigma", [0, 10, 40])
@pytest.mark.parametrize("name", ["camera", "coins", "moon", "brick"])
def test_a_picture_that_is_given_as_a_batch_gets_a_warning(rng, name, sigma):
    picture = getattr(data, name)()[:256, :256]
    with pytest.warns(UserWarning, match=r"one picture.*X\[None\]"):
        QWPDenoiser().fit(rng.normal(picture, sigma * picture.std() / 70))


@pytest.mark.parametrize("kind", ["aligned", "by class", "small classes", "windows"])
def test_ordinary_signals_get_no_warning(rng, kind):
    shapes = ndimage.gaussian_filter1d(rng.normal(0, 5, (40, 200)), 5)
    X = {
        "aligned": rng.normal(shapes[[0] * 200], 0.2),
        "by class": rng.normal(shapes[:3].repeat(70, 0), 0.2),
        "small classes": rng.normal(shapes.repeat(5, 0), 0.2),
        "windows": sliding_window_view(rng.normal(size=900).cumsum(), 200)[::2],
    }[kind]
    assert QWPDenoiser().fit(X).n_features_in_ == 200  # Warnings are errors here.


@pytest.mark.parametrize(
    "restorer", [QWPDenoiser(), QWPDenoiser(method="hard"), SBIInpainter()], ids=repr
)
@pytest.mark.parametrize(
    "shapes", [[(40,), (3000,), (50,)], [(5, 6), (40, 48), (7, 7)]]
)
def test_a_sample_in_a_list_is_restored_as_it_is_alone(rng, restorer, shapes):
    samples = [rng.normal(np.sin(np.indices(s).sum(axis=0) / 9), 0.3) for s in shapes]
    samples[0] = samples[0].astype("f4")
    for x in samples:
        x.flat[11::17] = np.nan
    for x, result in zip(samples, clone(restorer).fit_transform(samples), strict=True):
        alone = clone(restorer).fit_transform(x[None])[0]
        assert_array_equal(result, alone, strict=True)


@pytest.mark.parametrize(
    ("restorer", "changes"),
    [
        (QWPDenoiser(), {"order": 6, "level": 2, "sigma": 90, "outliers": True}),
        (QWPDenoiser(), {"stripes": 0, "boundary": "periodic"}),
        (QWPDenoiser(), {"channel_axis": 1}),
        (QWPDenoiser(method="nonlocal"), {"order": 6, "missing_values": NOISY[0, 0]}),
        (QWPDenoiser(threshold_rank=0.9), {"threshold_rank": 0.5, "kind": "wp"}),
        (SBIInpainter(n_iter=2), {"kernel": np.ones((3, 3)) / 9, "bounds": (0, 9)}),
        (SBIInpainter(n_iter=2, lam=1), {"lam": 50, "basis": "best", "n_iter": 9}),
    ],
)
def test_parameters_take_effect_only_in_fit(restorer, changes):
    X = np.where(np.arange(32) == 7, np.nan, NOISY[None, :32, :32])
    fitted = clone(restorer).fit(X)
    expected = fitted.transform(X)
    fitted.set_params(**changes)
    for same in fitted, pickle.loads(pickle.dumps(fitted)):
        assert_array_equal(same.transform(X), expected)
    assert rms(clone(fitted).fit_transform(X), expected) > 0


def test_a_map_of_sigma_is_not_stretched_over_another_size():
    denoiser = QWPDenoiser(sigma=PICTURE / 9).fit(NOISY[None])
    with pytest.raises(ValueError, match=r"\(64, 40\).*\(64, 80\)"):
        denoiser.transform(NOISY[None, :, :40])


def test_a_rank_that_reaches_the_lowest_band_gets_a_warning():
    with pytest.warns(UserWarning, match="L reaches that band.*raise level"):
        ruined = denoise(NOISY, threshold_rank=0.96, level=2)
    assert rms(denoise(NOISY, threshold_rank=0.96, level=4), PICTURE) < rms(
        ruined, PICTURE
    )


@pytest.mark.parametrize("dtype", [object, "Float64"])
def test_pandas_na_is_a_gap(dtype):
    x = np.where(TIME[:200] % 9 == 4, np.nan, np.sin(TIME[:200] / 7))
    series = pd.Series(
        [pd.NA if np.isnan(value) else value for value in x], dtype=dtype
    )
    assert_array_equal(inpaint(series, n_iter=4), inpaint(x, n_iter=4))
    table = pd.DataFrame({"a": series, "b": np.cos(TIME[:200])})
    assert_array_equal(np.isnan(denoise(table)[:, 0]), np.isnan(x))


@pytest.mark.parametrize(
    "column",
    [
        pd.date_range("2020", periods=50),
        pd.date_range("2020", periods=50, tz="UTC"),
        pd.date_range("2020", periods=50).date,
        ["on", "off"] * 25,
    ],
)
def test_a_column_that_holds_no_numbers_is_named(column):
    table = pd.DataFrame({"load": np.arange(50.0), "when": column})
    for call in denoise, QWPDenoiser().fit, QWPFeatures().fit:
        with pytest.raises(ValueError, match=r"Column 'when'.*Drop it"):
            call(table)


def test_the_default_names_of_polars_make_a_grid():
    table = pd.DataFrame(NOISY).add_prefix("column_")
    assert_array_equal(denoise(table), denoise(NOISY))


@pytest.mark.parametrize(
    ("x", "advice"),
    [
        (np.ones((6, 8, 8, 8)), r"QWPDenoiser\(\).fit_transform\(x\)"),
        (np.ones((4, 20, 20)), "channel_axis=0, whether .* a few slices"),
        (np.ones((20, 20, 3)), "channel_axis=-1"),
        ("cat.png", r"imread\('cat.png'\)"),
        (Path("cat.png"), r"imread\('cat.png'\)"),
    ],
)
def test_a_refusal_names_the_call_that_works(x, advice):
    with pytest.raises(ValueError, match=advice):
        denoise(x)


def complex_wave(rng, shape):
    clean = np.exp(0.3j * np.indices(shape).sum(axis=0))
    return clean, clean + rng.normal(0, 0.3, (*shape, 2)) @ [1, 1j]


@pytest.mark.parametrize("shape", [(500,), (40, 48)])
def test_complex_values_are_two_channels(rng, shape):
    clean, x = complex_wave(rng, shape)
    mask, parts = rng.random(shape) < 0.3, np.stack([x.real, x.imag])
    for params in {}, {"sigma": 0.3}, {"sigma": np.full(shape, 0.3)}:
        real, imag = denoise(parts, channel_axis=0, **params)
        assert_array_equal(denoise(x, **params), real + 1j * imag)
    assert rms(denoise(x, noise=NoiseModel.estimate(x)), clean) < 0.5 * rms(x, clean)
    assert rms(inpaint(clean * ~mask, mask), clean) < 0.05
    assert estimate_noise(x) == pytest.approx(0.3, rel=0.2)
    assert denoise(x.astype("c8")).dtype == np.complex64


def test_complex_channels_keep_their_place_markers_and_stripes(rng):
    clean, x = complex_wave(rng, (56, 48, 2))
    noise, x[..., 1] = (x - clean)[..., 1], clean[..., 1]
    x[3, 4, 1] = 0
    x[5, 6, 0] = complex(1, np.nan)
    result = denoise(x, sigma=[0.3, 0], channel_axis=-1, missing_values=0)
    assert_array_equal(result[..., 1], x[..., 1])
    assert np.argwhere(np.isnan(result)).tolist() == [[5, 6, 0]]
    assert rms(result[..., 0], clean[..., 0]) < 0.2
    striped = noise + rng.normal(size=(56, 1))
    assert abs(denoise(striped, stripes=-1)).std() < 0.3


@pytest.mark.parametrize("marker", [np.nan, -1])
def test_a_score_leaves_out_the_gaps(marker):
    X, known = NOISY[None].copy(), np.indices(NOISY.shape).sum(axis=0) % 50 > 0
    X[0, ~known] = marker
    denoiser = QWPDenoiser(missing_values=marker).fit(X)
    expected = psnr(PICTURE[None, known], denoiser.transform(X)[:, known])
    assert denoiser.score(X, PICTURE[None]) == pytest.approx(expected)


def test_names_follow_unequal_samples(rng):
    samples = [rng.normal(size=n) for n in (30, 40, 50)]
    assert len(QWPDenoiser().fit(samples).get_feature_names_out()) == 40
    pipeline = make_pipeline(QWPDenoiser(), QWPFeatures(statistics="energy", level=2))
    assert pipeline.fit(samples).get_feature_names_out()[0] == "level2_band0_energy"


@pytest.mark.parametrize("estimator", [SBIInpainter(n_iter=4), QWPFeatures()], ids=repr)
def test_a_list_of_equal_masked_arrays_keeps_its_masks(rng, estimator):
    X = np.ma.masked_greater(rng.normal(size=(3, 50)), 1)
    expected = estimator.fit_transform(X.filled(np.nan))
    assert_array_equal(estimator.fit_transform(list(X)), expected)


@pytest.mark.parametrize("shape", [(300,), (20_000,), (40, 40), (64, 64, 3)])
def test_the_hard_threshold_takes_a_recording_of_white_noise(rng, shape):
    axis = -1 if len(shape) == 3 else None
    model = NoiseModel.from_noise(rng.normal(size=shape), channel_axis=axis)
    x = rng.normal(np.sin(np.indices(shape)[0] / 9))
    told, level = (
        denoise(x, method="hard", channel_axis=axis, **noise)
        for noise in ({"noise": model}, {"sigma": model.sigma})
    )
    assert rms(told, level) < 0.05


@pytest.mark.parametrize(
    "call",
    [
        lambda: denoise(NOISY, threshold_rank=0.99, level=1),
        lambda: inpaint(NOISY[0], kernel=np.ones(9), n_iter=1),
        lambda: make_pipeline(QWPDenoiser(), QWPFeatures()).fit(NOISY),
    ],
)
def test_a_warning_points_at_the_caller(call):
    with pytest.warns(UserWarning) as seen:  # noqa: PT030
        call()
    assert {warning.filename for warning in seen} == {__file__}


def test_huge_arguments_get_a_quick_answer(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 2**34)
    huge = np.broadcast_to(1.0, (100_000, 100_000))
    with pytest.raises(MemoryError, match=r"kernel.*Crop it"):
        inpaint(NOISY, kernel=huge)
    with pytest.raises(MemoryError, match=r"kernel.*Crop it"):
        SBIInpainter(kernel=huge).fit(huge[None])
    assert NoiseModel.estimate(huge).sigma == 0
