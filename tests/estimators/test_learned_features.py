import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.linear_model import RidgeClassifierCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skqwp import QWPFeatures
from skqwp.features.learned import explained


def test_explained_variance_is_that_of_an_analysis_of_variance(rng):
    labels = rng.integers(3, size=40)
    rows = rng.normal(size=(40, 5)) + labels[:, None] * np.arange(5)
    ratio = stats.f_oneway(*(rows[labels == k] for k in range(3))).statistic * 2 / 37
    assert_allclose(explained(rows, labels), ratio / (1 + ratio))


@pytest.mark.parametrize("shape", [(90,), (12, 17)])
def test_a_column_measures_the_mixture_that_it_names(rng, shape):
    X = rng.normal(size=(4, 3, *shape)) * np.reshape(
        [1, 50, 0.01], (3, *[1] * len(shape))
    )
    features = QWPFeatures(bank="learned", statistics="amplitude", channel_axis=1)
    Z, table = features.fit_transform(X), features.feature_table_
    standard = (np.moveaxis(X, 1, -1) - features.offset_) / features.scale_
    for name, weights in {"1": [0, 1, 0], "0-2": [1, 0, -1], "0+1": [1, 1, 0]}.items():
        alone = QWPFeatures(bank="learned", statistics="amplitude").fit(X[:, 0])
        mixed = standard @ weights * alone.scale_ + alone.offset_
        expected = dict(
            zip(alone.get_feature_names_out(), alone.transform(mixed).T, strict=True)
        )
        columns = np.flatnonzero(table.channels == name)
        assert len(columns)
        for k in columns:
            own = table.name[k].split(f"_channels{name}_")[1]
            assert_allclose(Z[:, k], expected[own], atol=1e-4)


def test_it_sees_how_two_channels_relate(rng):
    y = np.tile([-1, 1], 40)
    shared = rng.normal(size=(80, 64))
    X = np.stack([shared, y[:, None] * shared], 1) + rng.normal(0, 0.5, (80, 2, 64))

    def accuracy(bank):
        features = QWPFeatures(bank=bank, channel_axis=1)
        model = make_pipeline(features, StandardScaler(), RidgeClassifierCV())
        return model.fit(X[:30], y[:30]).score(X[30:], y[30:])

    assert accuracy("learned") > 0.95
    assert accuracy("fixed") < 0.75


@pytest.mark.parametrize("target", ["numbers", "names", "measurements"])
def test_columns_and_channels_go_where_the_targets_differ(rng, target):
    strength = np.arange(60) % 2 + rng.random(60) / 10
    X = rng.normal(size=(60, 12, 128))
    X[:, 7] += 4 * strength[:, None] * np.cos(2 * np.pi * 0.2 * np.arange(128))
    y = {
        "numbers": strength.round(),
        "names": np.where(strength > 0.5, "loud", "still"),
        "measurements": strength,
    }[target]

    def shares(y):
        table = QWPFeatures(bank="learned", channel_axis=1).fit(X, y).feature_table_
        in_band = (table.low < 0.2) & (table.high > 0.2)
        return np.array([in_band.mean(), np.mean(["7" in c for c in table.channels])])

    assert (shares(y) > 1.5 * shares(None)).all()


def test_the_units_of_each_channel_drop_out(rng):
    X, y = rng.normal(size=(20, 3, 50)), np.arange(20) % 2
    features = QWPFeatures(bank="learned", channel_axis=1)
    expected = features.fit_transform(X, y)
    Z = features.fit_transform(X * [[1e-9], [1], [1e9]] + [[0], [1e4], [-1e9]], y)
    # A value may round across a threshold.
    assert np.mean(abs(Z - expected) > 1e-3) < 1e-3


@pytest.mark.parametrize("y", [np.zeros(6), list("abcdef")])
def test_targets_with_nothing_to_learn_are_like_none(rng, y):
    X, features = rng.normal(size=(6, 30)), QWPFeatures(bank="learned")
    assert_array_equal(features.fit_transform(X, y), features.fit_transform(X))


@pytest.mark.parametrize(
    ("parameters", "y", "message"),
    [
        ({}, [0, 1], "each of X's 4 samples; got 2"),
        ({}, [0, 1, np.nan, 1], "NaN"),
        ({"rotation_invariant": True}, None, "Set bank='fixed'"),
    ],
)
def test_refusals(parameters, y, message):
    with pytest.raises(ValueError, match=message):
        QWPFeatures(bank="learned", **parameters).fit(np.ones((4, 8, 8)), y)
