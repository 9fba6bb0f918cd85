"""The estimators with named columns, inside scikit-learn's compositions."""

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.preprocessing import StandardScaler

from skqwp import BestBasisSelector, QWPFeatures, QWPTransform

ESTIMATORS = [
    QWPFeatures(statistics=["energy", "share"], level=2),
    BestBasisSelector(cost="discriminant", output="magnitude", n_features=6),
    QWPTransform(output="magnitude"),
]


@pytest.fixture(params=ESTIMATORS, ids=lambda estimator: type(estimator).__name__)
def estimator(request):
    return clone(request.param)


@pytest.fixture
def tones(rng):
    """Two tones of random phase in noise, as a table with an index of its own."""
    y = pd.Series(np.tile(["low", "high"], 45), index=rng.permutation(90) + 100)
    frequencies = np.where(y == "low", 0.15, 0.22)[:, None]
    X = np.cos(2 * np.pi * (frequencies * np.arange(32) + rng.random((90, 1))))
    X += rng.normal(scale=0.7, size=X.shape)
    return pd.DataFrame(X, y.index, [f"t{n}" for n in range(32)]), y


def classifier(estimator):
    steps = [("scale", StandardScaler()), ("ridge", RidgeClassifier(alpha=30))]
    return Pipeline([("packets", estimator), *steps]).set_output(transform="pandas")


def test_pipeline_hands_names_to_the_classifier(estimator, tones):
    model = classifier(estimator).fit(*tones)
    assert_array_equal(model[-1].feature_names_in_, estimator.feature_table_["name"])
    assert_array_equal(model[:-1].transform(tones[0]).index, tones[0].index)


def test_feature_union(tones):
    X, y = tones
    parts = {f"part{n}": clone(estimator) for n, estimator in enumerate(ESTIMATORS)}
    union = FeatureUnion(list(parts.items())).set_output(transform="pandas")
    frame = union.fit_transform(X, y)
    for name, part in parts.items():
        alone = clone(part).fit_transform(X, y).add_prefix(f"{name}__")
        pd.testing.assert_frame_equal(frame[alone.columns], alone)


def test_column_transformer(estimator, tones):
    X, y = tones
    columns = ColumnTransformer(
        [("signal", estimator, list(X.columns))], remainder="passthrough"
    ).set_output(transform="pandas")
    frame = columns.fit_transform(X.assign(site="north").iloc[:, ::-1], y)
    assert_array_equal(frame.iloc[:, :-1], estimator.fit_transform(X, y))
    names = [f"signal__{name}" for name in estimator.get_feature_names_out()]
    assert list(frame.columns) == [*names, "remainder__site"]


def test_grid_search_on_two_processes(estimator, tones):
    grid = {"packets__level": [1, 3], "packets__order": [2, 8]}
    with parallel_config(max_nbytes=None):  # Other tests can then reuse the workers.
        search = GridSearchCV(classifier(estimator), grid, cv=3, n_jobs=2).fit(*tones)
    assert search.best_params_["packets__level"] == 3  # level 1 has both in one band
    assert search.best_score_ > 0.9
    serial = clone(search).set_params(n_jobs=None).fit(*tones)
    scores = search.cv_results_["mean_test_score"]
    assert_array_equal(scores, serial.cv_results_["mean_test_score"])
    assert len(set(scores)) > 2


def test_images_in_a_grid_search(rng, estimator):
    y = np.arange(24) % 2
    rows, columns = np.indices((16, 16))
    waves = columns + (2 * y - 1)[:, None, None] * rows + 9 * rng.random((24, 1, 1))
    X = np.cos(1.2 * waves)[..., None] + rng.normal(size=(24, 16, 16, 2)) / 2
    model = classifier(estimator.set_params(channel_axis=-1))
    search = GridSearchCV(model, {"packets__level": [1, 2]}, cv=2).fit(X, y)
    assert search.best_score_ == 1
