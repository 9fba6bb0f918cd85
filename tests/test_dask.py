"""Batches, tiles and grid searches on a cluster of two local processes."""

import doctest
from pathlib import Path

import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

from skqwp import (
    PacketTransform,
    QWPDenoiser,
    QWPFeatures,
    QWPTransform,
    SBIInpainter,
    denoise,
    inpaint,
)
from skqwp.tiling import driver, windows

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )  # fmt: skip
    with cluster, distributed.Client(cluster) as client:
        yield client


@pytest.mark.parametrize(
    ("estimator", "shape"),
    [
        (QWPDenoiser(), (6, 32, 32)),
        (QWPDenoiser(), (1, 500, 100)),
        (QWPDenoiser(sigma=1), (1, 240, 12, 12)),
        (SBIInpainter(n_iter=2, sigma=1), (1, 40_000)),
        (QWPFeatures(statistics="energy"), (600, 4096)),
    ],
    ids=["batch", "tiles", "volume", "long signal", "features"],
)
def test_workers_give_the_serial_result(client, rng, monkeypatch, estimator, shape):
    monkeypatch.setattr(windows, "TILE_VALUES", 2**14)
    monkeypatch.setattr(driver, "BLOCK_VALUES", 2**13)
    X = rng.normal(size=shape).cumsum(axis=1)
    expected = clone(estimator).fit_transform(X)
    with parallel_config("dask"), distributed.get_task_stream(client) as tasks:
        result = clone(estimator).set_params(n_jobs=-1).fit_transform(X)
    assert tasks.data
    assert_array_equal(result, expected)


@pytest.mark.filterwarnings("ignore:Running on a single-machine scheduler")
def test_lazy_arrays_keep_their_masks_and_are_computed_once(rng):
    da, computed = pytest.importorskip("dask.array"), []
    x = np.ma.array(rng.normal(size=(12, 14)), mask=rng.random((12, 14)) < 0.3)

    def count(block):
        computed.append(block.shape)
        return block

    lazy = da.from_array(x, chunks=(6, -1), asarray=False).map_blocks(count, meta=x[:0])
    with dask.config.set(scheduler="synchronous"):
        assert_array_equal(inpaint(lazy, n_iter=2), inpaint(x, n_iter=2))
        assert len(computed) == 2
        inpainter = SBIInpainter(n_iter=2)
        assert_array_equal(inpainter.fit_transform(lazy), inpainter.transform(x))
        assert len(computed) == 4
        assert_array_equal(np.isnan(denoise(lazy)), x.mask)
        QWPFeatures(statistics="energy").fit_transform(da.ma.filled(lazy, 0))
        assert len(computed) == 8
        for call in (PacketTransform(14).forward, QWPTransform().fit):
            with pytest.raises(ValueError, match="masked values"):
                call(lazy)


def test_a_grid_search(client, rng):
    X = rng.normal(size=(4, 256)).cumsum(axis=1)
    search = GridSearchCV(QWPDenoiser(), {"threshold_rank": [0.5, 0.9]}, cv=2)
    expected = search.fit(X).cv_results_["mean_test_score"]
    with parallel_config("dask"):
        search.set_params(n_jobs=-1).fit(X)
    assert_allclose(search.cv_results_["mean_test_score"], expected)


def test_the_manual_s_recipes_on_the_cluster(client):
    page = Path(__file__).parents[1] / "docs" / "scale.md"
    with distributed.get_task_stream(client) as tasks:
        outcome = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert outcome.attempted
    assert tasks.data
    assert not outcome.failed
