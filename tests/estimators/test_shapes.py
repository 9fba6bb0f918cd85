"""Other sizes than the fitted one, lists of unequal samples, and tables."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from skqwp import NoiseModel, QWPDenoiser, SBIInpainter, denoise, inpaint

RESTORERS = [
    QWPDenoiser(sigma=0.3),
    QWPDenoiser(method="hard", sigma=0.3),
    SBIInpainter(n_iter=8, sigma=0.3),
]


def wave(shape):
    return np.sin(np.indices(shape).sum(axis=0) / 5)


def noisy(shape):
    return wave(shape) + np.random.default_rng(0).normal(0, 0.3, shape)


@pytest.mark.parametrize("restorer", RESTORERS, ids=repr)
@pytest.mark.parametrize(
    ("fitted", "others"),
    [((2000,), [(100,), (5000,), (3,)]), ((64, 64), [(20, 90), (96, 70), (2, 5)])],
)
def test_a_fitted_restorer_takes_other_sizes(restorer, fitted, others):
    restorer = clone(restorer).fit(noisy(fitted)[None])
    results = restorer.transform(list(map(noisy, others)))
    assert [x.shape for x in results] == others
    for x in results[:2]:
        assert np.std(x - wave(x.shape)) < 0.2
    assert_array_equal(restorer.transform([noisy(others[0])])[0], results[0])


def test_a_table_of_another_width_gets_advice():
    denoiser = QWPDenoiser().fit(noisy((2, 50)))
    with pytest.raises(ValueError, match=r"has 40 features.*pass a list"):
        denoiser.transform(noisy((2, 40)))


@pytest.mark.parametrize("shape", [(1, 20, 20, 4), (1, 20, 3)])
def test_axes_and_channels_must_stay(shape):
    denoiser = QWPDenoiser(channel_axis=-1).fit(noisy((1, 16, 16, 3)))
    with pytest.raises(ValueError, match="not their axes or channels"):
        denoiser.transform(noisy(shape))


@pytest.mark.parametrize("container", [list, tuple, pd.Series])
def test_unequal_samples_keep_their_order_and_masks(container):
    samples = [noisy((n,)) for n in (60, 90, 60)]
    samples[2] = np.ma.masked_greater(samples[2] + 1, 2.2)
    inpainter = SBIInpainter(level=3, n_iter=8)
    results = inpainter.fit_transform(container(samples))
    for x, result in zip(samples, results, strict=True):
        assert_allclose(result, inpaint(x, level=3, n_iter=8))
    assert abs(results[2] - samples[2].data).max() > 0.1


def test_a_bad_sample_in_a_list_fails_the_fit():
    with pytest.raises(ValueError, match="infinity"):
        QWPDenoiser().fit([np.array([0, np.inf]), noisy((50,)), noisy((60,))])
    with pytest.raises(ValueError, match="number of axes"):
        QWPDenoiser().fit([noisy((50,)), noisy((8, 8))])


@pytest.mark.parametrize("told", [False, True])
def test_a_grid_search_over_a_pipeline_of_unequal_signals(told):
    shapes = [(300,), (300,), (450,), (520,)]
    X, y = list(map(noisy, shapes)), list(map(wave, shapes)) if told else None
    pipeline = make_pipeline(SBIInpainter(), QWPDenoiser())
    search = GridSearchCV(pipeline, {"qwpdenoiser__sigma": [0.03, 0.3, 9]}, cv=2)
    assert search.fit(X, y).best_params_ == {"qwpdenoiser__sigma": 0.3}


def make_table(n=400):
    return pd.DataFrame({"load": 1e4 * wave((n,)), "heat": wave((n,))[::-1] + 20})


def test_named_columns_are_channels_over_time():
    table = make_table()
    gappy = table.mask(np.random.default_rng(0).random(table.shape) < 0.2)
    result = inpaint(gappy)
    assert isinstance(result, np.ndarray)
    assert (abs(result - table).mean() < 0.01 * table.std()).all()
    assert_array_equal(denoise(table), denoise(table.to_numpy(), channel_axis=1))
    assert NoiseModel.estimate(table).sigma.shape == (2,)


@pytest.mark.parametrize("name", [int, str, float])
def test_numbered_columns_stay_a_grid(name):
    x = noisy((20, 20))
    assert_array_equal(
        denoise(pd.DataFrame(x, columns=map(name, range(20)))), denoise(x)
    )


def test_rows_that_are_steps_in_time_get_a_warning(rng):
    dated = make_table().set_axis(pd.date_range("2020", periods=400, freq="h"))
    for X in (dated, make_table(2000).to_numpy()):
        with pytest.warns(UserWarning, match=r"call inpaint\(X, channel_axis=1\)"):
            SBIInpainter().fit(X)
    by_class = rng.normal(size=(2000, 8)) + 9 * (np.arange(2000) > 900)[:, None]
    assert SBIInpainter().fit(by_class).n_features_in_ == 8


@pytest.mark.parametrize(
    ("shape", "axis"), [((300, 2), -1), ((50, 3), -1), ((2, 300), 0), ((300, 6), -1)]
)
def test_a_few_long_lines_are_the_channels_of_a_signal(shape, axis):
    x = noisy(shape)
    assert np.array_equal(denoise(x), denoise(x, channel_axis=axis))


def test_arrays_in_cells_get_advice():
    nested = pd.DataFrame({name: [np.zeros(9), np.ones(9)] for name in "ab"})
    for X in (nested, nested.to_numpy()):
        with pytest.raises(ValueError, match=r"arrays in its cells.*tolist"):
            QWPDenoiser().fit(X)


def test_a_palette_is_not_taken_for_intensities():
    grey = (100 + 50 * noisy((16, 16))).astype("u1")
    picture = Image.fromarray(255 - grey)
    picture.putpalette(np.arange(255, -1, -1).repeat(3).tolist())
    assert_array_equal(denoise(picture), denoise(grey))
    picture.putpalette([1, 2, 3] * 256)
    with pytest.raises(ValueError, match=r"mode 'P'.*convert\('RGB'\)"):
        denoise(picture)
