"""The contract that the three estimators with named columns share."""

import copy
import pickle
import pickletools
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.utils import estimator_checks

from skqwp import BestBasisSelector, QWPFeatures, QWPTransform
from skqwp._utils import memory, parallel
from skqwp.estimators import tabular

ESTIMATORS = [
    QWPTransform(),
    BestBasisSelector(),
    BestBasisSelector(cost="discriminant", n_features=2),
    QWPFeatures(),
    QWPFeatures(bank="learned"),
]
VARIANTS = [
    QWPTransform(kind="wp", output="magnitude"),
    QWPFeatures(statistics="energy"),
]
LAYOUTS = [
    ((20,), None),
    ((3, 20), 1),
    ((9, 12), None),
    ((9, 12, 3), -1),
    ((5, 6, 8), None),
]
Y = np.arange(6) % 2
of_coefficients = pytest.mark.parametrize("estimator", ESTIMATORS[:3], ids=repr)


@pytest.fixture(params=ESTIMATORS, ids=repr)
def estimator(request):
    return clone(request.param)


@pytest.mark.parametrize("estimator", ESTIMATORS + VARIANTS, ids=repr)
def test_scikit_learn_checks(estimator):
    results = estimator_checks.check_estimator(estimator, on_skip=None)
    skipped = {r["check_name"] for r in results if r["status"] != "passed"}
    assert skipped <= {"check_array_api_input"}  # it runs only under SCIPY_ARRAY_API
    assert len(results) > 40


# The set_output checks mix arrays and tables on purpose.
@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_get_feature_names_out_error,
        estimator_checks.check_transformer_get_feature_names_out,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_set_output_transform,
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_global_output_transform_pandas,
    ],
)
def test_checks_outside_the_default_run(estimator, check):
    check(type(estimator).__name__, estimator)


@pytest.mark.parametrize(("shape", "channel_axis"), LAYOUTS)
def test_contract_in_every_layout(rng, estimator, shape, channel_axis):
    X = rng.normal(size=(6, *shape))
    X.flags.writeable = False
    estimator.set_params(channel_axis=channel_axis).fit(X, Y)
    state = pickle.dumps(estimator)
    Z = estimator.transform(X)
    names = estimator.get_feature_names_out()
    assert Z.shape == (6, len(set(names)))
    assert pickle.dumps(estimator) == state
    assert_allclose(estimator.transform(X[4:5]), Z[4:5], atol=1e-12)
    assert_array_equal(clone(estimator).fit_transform(X, Y), Z)
    assert_array_equal(pickle.loads(state).transform(X), Z)
    assert_array_equal(copy.deepcopy(estimator).transform(X), Z)
    assert estimator.transform(X.astype(np.float32)).dtype == np.float32
    frame = estimator.set_output(transform="pandas").transform(X)
    assert list(frame.columns) == list(names)
    assert list(pd.DataFrame(estimator.feature_table_)["name"]) == list(names)


def test_channel_axis_may_be_anywhere(rng, estimator):
    X = rng.normal(size=(6, 2, 9, 12))
    expected = clone(estimator).set_params(channel_axis=1).fit_transform(X, Y)
    for axis in (2, 3, -1, -3):
        estimator.set_params(channel_axis=axis)
        assert_array_equal(
            estimator.fit_transform(np.moveaxis(X, 1, axis), Y), expected
        )


def test_any_container_or_dtype(rng, estimator, tmp_path):
    X = rng.integers(256, size=(6, 20)).astype(float)
    expected = clone(estimator).fit_transform(X, Y)
    np.save(tmp_path / "X.npy", X)
    for same in (
        np.load(tmp_path / "X.npy", mmap_mode="r"),
        np.asfortranarray(X),
        np.repeat(X, 2, axis=1)[:, ::2],
        X.astype(">f8"),
        X.astype(np.uint8),
        X.astype(np.uint16),
        X.tolist(),
        pd.DataFrame(X),
    ):
        assert_array_equal(estimator.fit_transform(same, Y), expected)


@pytest.mark.parametrize("shape", [(20,), (9, 12)])
@pytest.mark.parametrize("value", [0, 7.5])
def test_constant_input(estimator, shape, value):
    Z = estimator.fit_transform(np.full((6, *shape), value), Y)
    assert np.isfinite(Z).all()
    assert_allclose(Z, Z[[0] * 6], atol=1e-12)


@pytest.mark.parametrize(
    ("X", "error", "message"),
    [
        (np.ones(6), ValueError, r"X\[None\]"),
        (np.ones((6, 8, 8, 3)), ValueError, r"channel_axis.*X\[None\]"),
        (np.ones((6, 8), complex), ValueError, "Complex"),
        (sparse.eye(6, format="csr"), TypeError, "toarray"),
        (np.ones((0, 8)), ValueError, "empty"),
        (np.full((6, 8), np.inf), ValueError, "infinity"),
    ],
)
def test_bad_data(estimator, X, error, message):
    with pytest.raises(error, match=message):
        estimator.fit(X, Y)


@of_coefficients
@pytest.mark.parametrize(
    ("X", "message"),
    [
        ([[1.0, 2.0], [1.0]], "unequal length"),
        (np.full((6, 8), np.nan), "SBIInpainter"),
        (np.ma.masked_equal(np.eye(6), 1), "masked"),
    ],
)
def test_coefficients_need_whole_samples(estimator, X, message):
    with pytest.raises(ValueError, match=message):
        clone(estimator).fit(X, Y)


@pytest.mark.parametrize(
    ("name", "value"), [("level", 9), ("order", 3), ("channel_axis", 0), ("n_jobs", 0)]
)
def test_bad_parameter(estimator, name, value):
    with pytest.raises(ValueError, match=f"{name} must be .* got {name}={value}"):
        estimator.set_params(**{name: value}).fit(np.ones((6, 13)), Y)


def test_one_colour_image_warns(rng, estimator):
    with pytest.warns(UserWarning, match=r"X\[None\].*channel_axis"):
        estimator.fit(rng.normal(size=(6, 16, 3)), Y)


@of_coefficients
def test_other_size_than_fitted(rng, estimator):
    estimator = clone(estimator).fit(rng.normal(size=(6, 8, 10)), Y)
    with pytest.raises(ValueError, match=r"\(8, 7\).*\(8, 10\)"):
        estimator.transform(np.ones((6, 8, 7)))


def test_other_axes_than_fitted(rng, estimator):
    estimator.fit(rng.normal(size=(6, 8, 10)), Y)
    with pytest.raises(ValueError, match=r"\(8,\).*\(8, 10\)"):
        estimator.transform(np.ones((6, 8)))


def assert_unfitted(estimator, X):
    for same in (estimator, pickle.loads(pickle.dumps(estimator))):
        with pytest.raises(NotFittedError):
            same.transform(X)
        with pytest.raises(NotFittedError):
            same.get_feature_names_out()
        assert not hasattr(same, "feature_table_")


def test_any_bad_parameter_leaves_it_unfitted(rng, estimator):
    X = rng.normal(size=(6, 20))
    for name in estimator.get_params():
        used = clone(estimator).fit(X, Y).set_params(**{name: "wrong"})
        with pytest.raises(ValueError, match=name):
            used.fit(X, Y)
        assert_unfitted(used, X)


@pytest.mark.parametrize("estimator", ESTIMATORS[1:], ids=repr)
def test_a_fit_that_fails_halfway_leaves_it_unfitted(rng, estimator, monkeypatch):
    X = rng.normal(size=(6, 20))
    estimator = clone(estimator).fit(X, Y)
    monkeypatch.setattr(parallel, "_run", Mock(side_effect=KeyboardInterrupt))
    with pytest.raises(KeyboardInterrupt):
        estimator.fit(X, Y)
    assert_unfitted(estimator, X)


def test_parameters_take_effect_only_in_fit(rng, estimator):
    X = rng.normal(size=(6, 9, 12))
    Z, names = estimator.fit_transform(X, Y), estimator.get_feature_names_out()
    changes = {"order": 8, "level": 3, "kind": "wp", "output": "magnitude"}
    changes |= {"n_features": 1, "statistics": "energy", "rotation_invariant": True}
    changes |= {
        "bank": "learned" if getattr(estimator, "bank", 0) == "fixed" else "fixed"
    }
    estimator.set_params(
        **{k: changes[k] for k in estimator.get_params() if k in changes}
    )
    for same in (estimator, pickle.loads(pickle.dumps(estimator))):
        assert_array_equal(same.transform(X), Z)
        assert_array_equal(same.get_feature_names_out(), names)
        if hasattr(same, "inverse_transform"):
            assert same.inverse_transform(Z).shape == X.shape


def test_the_layout_and_the_names_are_built_once(rng, estimator, monkeypatch):
    X, lay_out = rng.normal(size=(6, 20)), type(estimator)._lay_out
    layouts, to_names = Mock(wraps=lay_out), Mock(wraps=tabular.to_names)
    monkeypatch.setattr(type(estimator), "_lay_out", lambda *args: layouts(*args))
    monkeypatch.setattr(tabular, "to_names", to_names)
    estimator.fit_transform(X, Y)
    assert not to_names.called
    state = vars(estimator.set_output(transform="pandas")).copy()
    names = list(estimator.transform(X).columns)
    estimator.get_feature_names_out()[0] = estimator.feature_table_["name"][0] = "mine"
    assert list(estimator.transform(X).columns) == names
    assert layouts.call_count == to_names.call_count == 1
    assert vars(estimator) == state


@pytest.mark.parametrize("change", [{"order": 6}, {"level": 1}])
def test_refit_leaves_nothing_stale(rng, estimator, change):
    X = rng.normal(size=(6, 32)).cumsum(axis=1)
    before = estimator.fit_transform(X, Y)
    estimator.fit(rng.normal(size=(6, 9, 12)), Y).set_params(**change)
    after = estimator.fit_transform(X, Y)
    assert_array_equal(after, clone(estimator).fit_transform(X, Y))
    assert not np.array_equal(before, after)


def test_pickle_names_only_public_classes(rng, estimator):
    state = pickle.dumps(estimator.fit(rng.normal(size=(6, 20)), Y), protocol=2)
    found = [arg for op, arg, _ in pickletools.genops(state) if op.name == "GLOBAL"]
    own = {name.split()[1] for name in found if name.startswith("skqwp")}
    assert own - {"Basis", "PacketTransform"} == {type(estimator).__name__}


def test_threads_and_processes_equal_serial(rng, estimator, monkeypatch):
    monkeypatch.setattr(tabular, "TASK_VALUES", 40)
    X = rng.normal(size=(6, 20))
    expected = estimator.fit_transform(X, Y)
    with ThreadPoolExecutor(8) as pool:
        for Z in pool.map(estimator.transform, [X] * 8):
            assert_array_equal(Z, expected)
    for backend in ("threading", "loky"):
        with parallel_config(backend):
            Z = estimator.set_params(n_jobs=2).fit_transform(X, Y)
        assert_array_equal(Z, expected)


def test_memory_is_bounded_by_a_block(rng, estimator, monkeypatch):
    monkeypatch.setattr(tabular, "TASK_VALUES", 2**12)
    estimator.set_params(level=1)

    def overhead(n_samples):
        X, y = rng.normal(size=(n_samples, 32)), np.arange(n_samples) % 2
        tracemalloc.start()
        size = estimator.fit_transform(X, y).nbytes
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - size

    # Less than half of one more copy of the added samples.
    assert overhead(4000) - overhead(1000) < 3000 * 32 * 8 / 2


def test_result_that_cannot_fit_is_refused(rng, estimator, monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 2**27)
    estimator.fit(rng.normal(size=(6, 2)), Y)
    with pytest.raises(MemoryError, match="in parts"):
        estimator.transform(np.broadcast_to(np.uint8(1), (10**9, 2)))


@pytest.mark.parametrize(
    ("estimator", "shape"), [(QWPTransform(), (1, 2**18)), (QWPFeatures(), (100, 24))]
)
def test_names_that_cannot_fit_are_refused(monkeypatch, estimator, shape):
    estimator = clone(estimator).set_params(channel_axis=1).fit(np.ones((1, *shape)))
    monkeypatch.setattr(memory, "memory_limit", lambda: 2**27)
    with pytest.raises(MemoryError, match=r"names of .* fewer columns"):
        estimator.get_feature_names_out()
    with pytest.raises(MemoryError, match=r"names of .* fewer columns"):
        _ = estimator.feature_table_


def test_a_large_input_is_checked_as_it_is_read(rng, estimator, monkeypatch):
    monkeypatch.setattr("skqwp.validation.samples.SCAN_VALUES", 10)
    X = rng.normal(size=(6, 20))
    estimator.fit(X, Y)
    X[-1, -1] = np.inf
    with pytest.raises(ValueError, match="infinity"):
        estimator.transform(X)
