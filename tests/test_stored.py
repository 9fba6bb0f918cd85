"""Estimators that were pickled with a release open and work. Never regenerate them."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import skqwp

FOLDER = Path(__file__).parent / "pickles"
pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.InconsistentVersionWarning"
)


def stored(*patterns):
    paths = sorted(path for pattern in patterns for path in FOLDER.glob(pattern))
    assert paths
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.stem)


class Unpickler(pickle.Unpickler):
    """NumPy 1.26.0 alone cannot find the arrays that NumPy 2 pickles."""

    def find_class(self, module, name):
        if np.__version__ == "1.26.0":
            module = module.replace("numpy._core", "numpy.core")
        return super().find_class(module, name)


def load(path):
    with path.open("rb") as file:
        return Unpickler(file).load()


@stored("Best*.pkl", "QWP*.pkl", "SBI*.pkl")
def test_each_class_opens_and_works(path):
    estimator, X, expected = load(path)
    assert type(estimator) is getattr(skqwp, path.stem)
    assert_allclose(estimator.transform(X), expected, rtol=1e-5, atol=1e-6)
    assert len(estimator.get_feature_names_out()) == np.shape(expected)[1]


def test_a_transform_and_a_basis_open():
    transform, basis, x, z = load(FOLDER / "PacketTransform.pkl")
    assert_allclose(transform.reconstruct(z, basis), x, atol=1e-12)


@stored("*/features_*", "*/transform_*", "*/selector_*")
def test_columns_keep_their_values_and_names(path):
    estimator, X, expected, names = load(path)
    assert_allclose(estimator.transform(X), expected, rtol=1e-6, atol=1e-8)
    assert estimator.get_feature_names_out().tolist() == names


@stored("*/maps_*")
def test_maps_keep_their_values_in_single_precision_and_their_names(path):
    estimator, X, expected, names = load(path)
    assert_allclose(estimator.transform(X), expected, rtol=1e-4, atol=1e-4)
    assert estimator.get_feature_names_out().tolist() == names


@stored("*/segmenter_*")
def test_a_segmenter_keeps_its_answers(path):
    estimator, X, probabilities, labels = load(path)
    assert_allclose(estimator.predict_proba(X), probabilities, atol=1e-4)
    assert np.array_equal(estimator.predict(X), labels)


@stored("*/hard_*", "*/l1_*")
def test_the_paper_s_methods_keep_their_values(path):
    estimator, X, expected, _ = load(path)
    assert_allclose(estimator.transform(X), expected, atol=1e-6)
    assert_allclose(estimator.fit_transform(X), expected, atol=1e-6)


@stored("*/supervised_*")
def test_a_supervised_denoiser_keeps_what_it_learnt(path):
    estimator, X, released, clean = load(path)
    default = skqwp.QWPDenoiser().fit_transform(X)
    ours, before, untrained = (
        np.mean((x - clean) ** 2) for x in (estimator.transform(X), released, default)
    )
    assert ours < min(10 ** (0.1 / 10) * before, untrained)


@stored("*/denoise_*", "*/inpaint_*")
def test_other_methods_keep_their_settings_and_their_quality_to_0_1_db(path):
    estimator, X, released, clean = load(path)
    settings = estimator.method_, estimator.order_, estimator.level_
    error = np.mean((estimator.transform(X) - clean) ** 2)
    assert error < 10 ** (0.1 / 10) * np.mean((released - clean) ** 2)
    assert (estimator.method_, estimator.order_, estimator.level_) == settings


def test_a_noise_model_keeps_its_map():
    estimator, X, *_ = load(FOLDER / "3" / "denoise_noise_map.pkl")
    assert "varies with position" in repr(estimator.noise)
    assert_allclose(estimator.transform(X), estimator.fit_transform(X))
