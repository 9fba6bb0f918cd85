"""Labels from strokes, on scenes whose truth is known."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from sklearn.base import clone
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import Ridge, RidgeClassifier
from sklearn.model_selection import GridSearchCV

from skqwp import QWPSegmenter
from skqwp.features import segmentation, strokes

TRUTH = (np.indices((64, 64))[1] > 31).astype(int)
STROKES = np.where(np.isin(np.arange(64), [12, 52]), TRUTH, -1)


def grain(rng, truth=TRUTH):
    """Two textures that differ in their direction alone."""
    noise = rng.normal(size=(2, *truth.shape))
    down, across = map(ndimage.gaussian_filter1d, noise, (2, 2), (0, 1))
    return np.where(truth, down, across)


@pytest.fixture(scope="module")
def fitted():
    X = grain(np.random.default_rng(5))[None]
    return QWPSegmenter(level=3).fit(X, np.choose(STROKES + 1, [-1, -7, 40])[None])


def test_one_stroke_for_each_class_is_enough(rng, fitted):
    X = grain(rng, TRUTH.T)[None]
    labels, chances = fitted.predict(X), fitted.predict_proba(X)
    # This allows the border to be three pixels off.
    assert np.mean(labels == np.where(TRUTH.T, 40, -7)) > 0.95
    assert_array_equal(fitted.classes_[chances.argmax(axis=-1)], labels)
    assert_allclose(chances.sum(axis=-1), 1, rtol=1e-5)


def test_the_score_is_the_mean_iou_of_the_labelled_places(rng, fitted):
    X, y = grain(rng)[None], rng.choice([-1, -7, 40], (1, 64, 64))
    true, found = y[y != -1], fitted.predict(X)[y != -1]
    ious = [
        np.sum((true == k) & (found == k)) / np.sum((true == k) | (found == k))
        for k in (-7, 40)
    ]
    assert fitted.score(X, y) == pytest.approx(np.mean(ious))


def test_tiles_have_no_seams(rng, fitted, monkeypatch):
    X = grain(rng, np.tile(TRUTH, (2, 3)))[None]
    whole = fitted.predict_proba(X)
    monkeypatch.setattr(segmentation, "TILE_VALUES", 2**19)
    assert len(fitted._stages().tiling.grids(X.shape[1:])) > 4
    tiled = pickle.loads(pickle.dumps(fitted)).set_params(n_jobs=2, level=1)
    assert_allclose(tiled.predict_proba(X), whole, atol=1e-4)


@pytest.mark.parametrize("estimator", [RandomForestClassifier(10), RidgeClassifier()])
def test_any_classifier_serves_and_repeats(rng, estimator):
    X = grain(rng)[None]
    segmenter = QWPSegmenter(estimator, level=2).fit(X, STROKES[None])
    assert segmenter.score(X, TRUTH[None]) > 0.9
    again = clone(segmenter).fit(X, STROKES[None])
    assert_array_equal(again.predict_proba(X), segmenter.predict_proba(X))
    assert not hasattr(estimator, "classes_")


def test_a_rare_class_is_not_lost(rng, monkeypatch):
    truth = np.zeros((6, 48, 48), int)
    truth[4, 10:13, 10:13] = truth[4, 30:33, 35:38] = 1
    X, y = rng.normal(4 * truth), truth.copy()
    y[4, 24:] = -1
    monkeypatch.setattr(strokes, "MOST_PLACES", 3 * 48 * 48)
    found = QWPSegmenter(level=2).fit(X, y).predict(X)
    assert found[4, 31, 36] == 1
    assert found.sum() < 2 * truth.sum()


def test_a_class_may_have_two_looks(rng):
    # Each half of its labels shows only one of them.
    looks = np.repeat([-1, 0, 1], 24)[:, None] * np.ones(64)
    X, truth = rng.normal(looks, 0.3)[None], abs(looks).astype(int)[None]
    y = np.where(np.arange(72)[:, None] % 24 == 12, truth, -1)
    assert QWPSegmenter().fit(X, y).score(X, truth) > 0.85


def test_exposure_drops_out_only_where_it_varies(rng):
    X, y = rng.normal(TRUTH, 0.3, (3, 64, 64)), np.array([STROKES] * 3)
    steady = QWPSegmenter(level=2).fit(X, y)
    assert steady.predict(X[:1, :, 36:]).mean() > 0.98
    varied = QWPSegmenter(level=2).fit(X + np.array([0, 2, 5])[:, None, None], y)
    assert varied.score(3 * X[:1] - 20, TRUTH[None]) > 0.9
    # Here each sample is of one class, which only its level tells.
    y = np.arange(8)[:, None] % 2 * np.ones(64, int)
    X = rng.normal(10 * y + rng.normal(size=(8, 1)))
    assert QWPSegmenter(level=2).fit(X, y).score(X, y) == 1


def test_signals_with_channels_gaps_and_unequal_lengths(rng):
    truth = [np.arange(n) // 150 % 2 for n in (900, 700, 800)]
    tones = [np.sin(np.cumsum(0.3 + 0.6 * y)) for y in truth]
    X = [rng.normal([0 * tone, tone], 0.3) for tone in tones]
    X = [np.where(rng.random(x.shape) < 0.03, np.nan, x) for x in X]
    segmenter = QWPSegmenter(level=6, channel_axis=1).fit(X[:2], truth[:2])
    assert [y.shape for y in segmenter.predict(X)] == [y.shape for y in truth]
    assert segmenter.score(X[2:], truth[2:]) > 0.9


def test_volumes(rng):
    truth = (np.linalg.norm(np.indices((24, 24, 24)) - 12, axis=0) < 8).astype(int)
    X, y = rng.normal(truth, 0.7)[None], np.full((1, 24, 24, 24), -1)
    y[0, [8, 12]] = truth[[8, 12]]
    # One threshold on the voxels would get 0.5.
    assert QWPSegmenter(level=2).fit(X, y).score(X, truth[None]) > 0.85


def test_a_search_finds_the_level_that_sees_the_classes(rng):
    y = np.tile(np.arange(1024) // 512, (2, 1))
    X = rng.normal(np.sin(np.arange(1024) * (0.05 + 0.05 * y)), 1)
    search = GridSearchCV(QWPSegmenter(RidgeClassifier()), {"level": [1, 7]}, cv=2)
    assert search.fit(X, y).best_params_ == {"level": 7}


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (None, "requires y"),
        (STROKES, r"X\[None\] and y\[None\]"),
        (STROKES[None, 1:], r"must have shape \(64, 64\)"),
        (np.zeros((1, 64, 64, 3), "u1"), "colour picture"),
        (STROKES[None].clip(max=0), "only 1 class"),
        (np.full((1, 64, 64), -1), "no label"),
        (STROKES[None] / 2, "whole numbers"),
        (np.arange(4096).reshape(1, 64, 64), "4096 classes"),
    ],
)
def test_bad_labels(rng, y, message):
    with pytest.raises(ValueError, match=message):
        QWPSegmenter().fit(grain(rng)[None], y)


def test_a_regressor_is_refused(rng):
    with pytest.raises(ValueError, match="classifier"):
        QWPSegmenter(Ridge()).fit(grain(rng)[None], STROKES[None])


def test_skops_and_progress(rng, fitted, capsys):
    io = pytest.importorskip("skops.io")
    data, X = io.dumps(fitted), grain(rng)[None]
    trusted = [
        "skqwp.estimators.segmenter.QWPSegmenter",
        "skqwp.features.network.Network",
    ]
    assert io.get_untrusted_types(data=data) == trusted
    loaded = io.loads(data, trusted=trusted).set_params(verbose=True)
    assert_array_equal(loaded.predict(X), fitted.predict(X))
    assert "Labelling: 100%" in capsys.readouterr().err
