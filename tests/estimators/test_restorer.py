"""What the denoiser and the inpainter both promise to scikit-learn."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import fft
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from skqwp import QWPDenoiser, QWPTransform, SBIInpainter
from skqwp._utils import batch
from skqwp.metrics import psnr
from skqwp.restoration import presets
from skqwp.tiling import driver

RESTORERS = [
    QWPDenoiser(),
    QWPDenoiser(method="nonlocal"),
    QWPDenoiser(method="hard"),
    QWPDenoiser(threshold_rank=0.7),
    SBIInpainter(n_iter=4),
    SBIInpainter(n_iter=4, sigma=0.1),
    SBIInpainter(n_iter=4, method="l1"),
    SBIInpainter(n_iter=4, lam=0.1),
]
LAYOUTS = [((3, 50), None), ((3, 2, 50), 1), ((3, 18, 21), None), ((3, 18, 21, 3), -1)]
every_restorer = pytest.mark.parametrize("restorer", RESTORERS, ids=repr)
every_layout = pytest.mark.parametrize(("shape", "channel_axis"), LAYOUTS)


def damaged(restorer, shape, seed=0):
    rng = np.random.default_rng(seed)
    X = 3 * np.sin(0.4 * np.indices(shape).sum(axis=0)) + rng.normal(size=shape)
    if isinstance(restorer, SBIInpainter):
        X[rng.random(shape) < 0.2] = np.nan
    return X


@every_restorer
def test_scikit_learn_checks(restorer):
    results = estimator_checks.check_estimator(restorer, on_skip=None)
    skipped = {r["check_name"] for r in results if r["status"] != "passed"}
    assert skipped <= {"check_array_api_input"}  # it runs only under SCIPY_ARRAY_API
    assert len(results) > 40


@pytest.mark.filterwarnings("ignore:X (does not have valid|has) feature names")
@pytest.mark.parametrize("restorer", [RESTORERS[0], RESTORERS[4]], ids=repr)
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_get_feature_names_out_error,
        estimator_checks.check_global_output_transform_pandas,
        estimator_checks.check_set_output_transform,
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_transformer_get_feature_names_out,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
    ],
)
def test_checks_outside_the_default_run(restorer, check):
    check(type(restorer).__name__, restorer)


@every_restorer
@every_layout
def test_a_sample_does_not_depend_on_its_batch(restorer, shape, channel_axis):
    X = damaged(restorer, shape)
    X[1] *= 1000
    fitted = clone(restorer).set_params(channel_axis=channel_axis).fit(X)
    state = pickle.dumps(fitted)
    X.flags.writeable = False
    together = fitted.transform(X)
    assert together.shape == shape
    assert pickle.dumps(fitted) == state
    for sample, expected in zip(X, together, strict=True):
        alone = fitted.predict(sample[None])[0]
        assert_allclose(alone, expected, atol=1e-6 * expected.std())


@every_restorer
def test_copies_and_threads_agree(restorer):
    X = damaged(restorer, (2, 24, 20))
    fitted = clone(restorer).fit(X)
    expected = fitted.transform(X)
    twins = [pickle.loads(pickle.dumps(fitted)), copy.deepcopy(fitted)]
    twins.append(clone(fitted).set_params(n_jobs=2).fit(X))
    with ThreadPoolExecutor(8) as pool:
        for result in pool.map(lambda e: e.transform(X), [fitted] * 8 + twins):
            assert_array_equal(result, expected)


@every_restorer
def test_nothing_is_stale_after_a_refit(restorer):
    X = damaged(restorer, (2, 64))
    used = clone(restorer).fit(damaged(restorer, (2, 20, 20)))
    fresh = clone(restorer).set_params(level=2, order=6)
    assert_array_equal(
        used.set_params(level=2, order=6).fit_transform(X), fresh.fit_transform(X)
    )
    assert (used.level_, used.order_, used.sample_shape_) == (2, 6, (64,))


@every_restorer
def test_the_channel_axis_may_be_any(restorer):
    X = damaged(restorer, (2, 3, 16, 20))
    first = clone(restorer).set_params(channel_axis=1).fit_transform(X)
    for axis in (2, -1):
        moved = clone(restorer).set_params(channel_axis=axis)
        result = moved.fit_transform(np.moveaxis(X, 1, axis))
        assert_array_equal(np.moveaxis(result, axis, 1), first)


@pytest.mark.parametrize("restorer", [RESTORERS[0], RESTORERS[4]], ids=repr)
class TestBothKinds:
    def test_score(self, restorer):
        X, clean = damaged(restorer, (3, 20, 20)), damaged(None, (3, 20, 20), seed=1)
        fitted = clone(restorer).fit(X, clean)
        assert fitted.score(X, clean) == psnr(clean, fitted.transform(X))
        assert fitted.score(X) == fitted.score(X, ["a", "b", "a"])
        with pytest.raises(ValueError, match=r"\(3, 20, 20\).*\(3, 20\)"):
            fitted.score(X, clean[:, 0])

    def test_unfitted(self, restorer):
        for method in (restorer.transform, restorer.predict, restorer.score):
            with pytest.raises(NotFittedError):
                method(np.ones((2, 8, 8)))

    def test_a_fit_that_raised_leaves_nothing(self, restorer):
        X = damaged(restorer, (2, 16))
        used = clone(restorer).fit(X).set_params(sigma=-1)
        with pytest.raises(ValueError, match="sigma"):
            used.fit(X)
        with pytest.raises(NotFittedError):
            used.set_params(sigma=None).transform(X)

    def test_stored_settings_outlive_the_defaults(self, restorer, monkeypatch):
        X = damaged(restorer, (2, 200))
        fitted = clone(restorer).set_params(
            **{"n_iter": None} if "n_iter" in vars(restorer) else {}
        )
        expected = fitted.fit_transform(X)
        for job in "denoising", "inpainting":
            monkeypatch.setitem(presets.PACKETS, (job, 1), presets.Packets(8, 8, 5))
        monkeypatch.setattr(
            "skqwp.estimators.inpainter.default_n_iter", lambda *_, **k: 3
        )
        monkeypatch.setattr(presets.signals, "DEEPEST_LEVEL", 4)
        monkeypatch.setattr(fft, "next_fast_len", lambda n, real=False: 2 * n)
        assert_allclose(fitted.transform(X), expected, atol=1e-9)
        assert abs(clone(fitted).fit_transform(X) - expected).max() > 0.01

    @pytest.mark.parametrize("call", ["fit_transform", "transform", "score"])
    def test_data_is_read_and_checked_once(self, restorer, call, monkeypatch):
        X, events = damaged(restorer, (2, 16)), []

        class Lazy:
            def __array__(self, dtype=None, copy=None):
                events.append("read")
                return X

        fitted = clone(restorer).fit(X)
        monkeypatch.setattr(
            batch, "check_finite", lambda *_, **k: events.append("check")
        )
        getattr(fitted, call)(Lazy())
        assert events == ["read", "check"]

    def test_tables_keep_their_names(self, restorer):
        table = pd.DataFrame(damaged(restorer, (3, 16)), [7, 8, 9]).add_prefix("t")
        result = clone(restorer).set_output(transform="pandas").fit_transform(table)
        assert list(result.columns) == list(table.columns)
        assert list(result.index) == [7, 8, 9]

    def test_images_stay_arrays_in_a_pipeline_of_tables(self, restorer):
        X = damaged(restorer, (2, 8, 8))
        pipeline = make_pipeline(clone(restorer), QWPTransform())
        pipeline.set_output(transform="pandas")
        assert isinstance(pipeline.fit_transform(X), pd.DataFrame)
        assert isinstance(pipeline[0].transform(X), np.ndarray)

    @pytest.mark.parametrize("n_samples", [1, 2])
    def test_verbose_shows_a_bar(self, restorer, n_samples, capsys, monkeypatch):
        monkeypatch.setattr(driver, "BLOCK_VALUES", 1)
        X = damaged(restorer, (n_samples, 40, 40))
        clone(restorer).fit_transform(X)
        assert not capsys.readouterr().err
        clone(restorer).set_params(verbose=True).fit_transform(X)
        assert "100%" in capsys.readouterr().err
