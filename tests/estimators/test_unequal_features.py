"""`QWPFeatures` on samples of unequal size, and with gaps."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import RidgeClassifierCV
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skqwp import QWPFeatures

pytestmark = pytest.mark.parametrize("bank", ["fixed", "learned"])
Y = np.arange(6) % 2


def padded(samples, before=0):
    shape = np.max([x.shape for x in samples], axis=0) + before
    X = np.full((len(samples), *shape), np.nan)
    for row, x in zip(X, samples, strict=True):
        row[tuple(slice(before, before + n) for n in x.shape)] = x
    return X


@pytest.mark.parametrize("ndim", [1, 2])
def test_a_list_is_its_padded_array_and_each_sample_alone(rng, bank, ndim):
    samples = [rng.normal(size=rng.integers(9, 30, ndim)) for _ in Y]
    features = QWPFeatures(bank=bank)
    Z = features.fit_transform(samples, Y)
    assert Z.shape == (6, len(features.get_feature_names_out()))
    assert_allclose(np.vstack([features.transform([x]) for x in samples]), Z, atol=1e-5)
    assert_allclose(features.transform(pd.Series(samples)), Z)
    assert_allclose(features.fit_transform(padded(samples, 3), Y), Z, atol=1e-5)


def test_any_length_has_the_fitted_columns(rng, bank):
    features = QWPFeatures(bank=bank).fit(rng.normal(size=(6, 300)), Y)
    Z = features.transform([rng.normal(size=n) for n in (2, 3, 17, 5000)])
    assert Z.shape == (4, len(features.get_feature_names_out()))
    assert np.isfinite(Z).all()


def test_neither_length_nor_gaps_change_the_amplitude_of_a_tone(bank):
    tone = 3 * np.cos(2 * np.pi * 0.094 * np.arange(3000))
    holed = np.where(np.arange(3000) % 1000 // 400 == 1, np.nan, tone)
    features = QWPFeatures(bank=bank, statistics="amplitude", level=4).fit([tone])
    whole, short, gappy = np.exp(features.transform([tone, tone[:700], holed]))
    band = whole.argmax()
    assert_allclose([short[band], gappy[band]], whole[band], rtol=0.03)
    zeros = np.exp(features.transform([np.nan_to_num(holed)]))
    assert zeros[0, band] < 0.7 * whole[band]


def test_masked_values_are_gaps_and_stay_unread(rng, bank):
    X, mask = rng.normal(size=(6, 2, 40)), rng.random((6, 2, 40)) < 0.2
    features = QWPFeatures(bank=bank, channel_axis=1)
    expected = features.fit_transform(np.where(mask, np.nan, X), Y)
    masked = np.ma.array(np.where(mask, 1e9, X), mask=mask)
    assert_array_equal(features.fit_transform(masked, Y), expected)
    assert np.isfinite(expected).all()


def test_a_search_classifies_gappy_signals_of_any_length(rng, bank):
    def teeth(label):
        x = label * ((np.arange(rng.integers(80, 160)) / 25 + rng.random()) % 1 - 0.5)
        x += rng.normal(0, 0.1, len(x))
        return np.where(rng.random(len(x)) < 0.1, np.nan, x)

    y = np.tile([-1, 1], 12)
    model = make_pipeline(QWPFeatures(bank=bank), StandardScaler(), RidgeClassifierCV())
    search = GridSearchCV(model, {"qwpfeatures__level": [4]}, cv=2)
    assert search.fit(list(map(teeth, y)), y).best_score_ > 0.95


@pytest.mark.parametrize(
    ("X", "message"),
    [
        ([np.ones(8), np.full(9, np.nan)], "sample 1 is missing"),
        ([np.ones(8), np.ones((8, 8))], "one number of axes"),
        ([np.ones(8), np.full(9, np.inf)], "infinity"),
    ],
)
def test_refusals(bank, X, message):
    with pytest.raises(ValueError, match=message):
        QWPFeatures(bank=bank).fit(X)


def test_the_channels_must_agree(bank):
    with pytest.raises(ValueError, match="axes or channels"):
        QWPFeatures(bank=bank, channel_axis=1).fit([np.ones((2, 8)), np.ones((3, 9))])


@pytest.mark.parametrize("n_channels", [1, 3])
def test_signals_of_scattered_lengths_are_pooled_as_each_alone(rng, bank, n_channels):
    # Lengths 53 and 65 share an envelope's period and stride, but not its level.
    lengths = [2, 53, 65, 65, 72, 105, 130, 166, 201, 248, 298]
    samples = [rng.normal(3, size=(n_channels, n)).cumsum(axis=1) for n in lengths]
    samples[5][0, 20:30] = np.nan
    features = QWPFeatures(bank=bank, channel_axis=1, level=7)
    together = features.fit_transform(samples[::-1])[::-1]
    alone = np.vstack([features.transform([x]) for x in samples])
    # In single precision, a response can round to the other side of a threshold.
    assert np.mean(abs(together - alone) > 1e-3) <= (1e-4 if bank == "learned" else 0)


def test_a_threshold_is_a_quantile_of_its_signal_without_the_padding(rng, bank):
    short, long = rng.normal(size=900), 1e3 * rng.normal(size=2000)
    features = QWPFeatures(bank=bank, level=2, statistics="share")
    fractions = features.fit_transform([short, long])
    misses = abs(fractions - (1 - features.feature_table_["quantile"]))
    assert misses.min(axis=0).max() < 0.01


def test_progress_shows_only_when_asked_for(rng, bank, capsys):
    X = rng.normal(size=(6, 40))
    features = QWPFeatures(bank=bank).fit(X, Y)
    features.transform(X)
    assert not capsys.readouterr().err
    features.set_params(verbose=True).fit_transform(X, Y)
    shown = capsys.readouterr().err
    assert "Fitting: 100%" in shown
    assert "Features: 100%" in shown
