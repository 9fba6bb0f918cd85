"""Saving and loading with skops, given the trusted types that the manual lists."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone

import skqwp
from skqwp import Basis, PacketTransform

io = pytest.importorskip("skops.io")
TRANSFORM = "skqwp.packets.transform.PacketTransform"
BASIS = "skqwp.packets.bases.Basis"
KERNEL = np.ones((3, 3)) / 9
MODEL = "skqwp.estimators.noise_model.NoiseModel"


def reloaded(value, *other_types):
    data = io.dumps(value)
    trusted = [f"{type(value).__module__}.{type(value).__name__}", *other_types]
    assert set(io.get_untrusted_types(data=data)) == set(trusted)
    return io.loads(data, trusted=trusted)


@pytest.mark.parametrize(
    ("estimator", "other_types"),
    [
        (skqwp.QWPDenoiser(), []),
        (skqwp.QWPDenoiser(threshold_rank=0.9), []),
        (skqwp.SBIInpainter(n_iter=2, kernel=KERNEL), []),
        (skqwp.QWPFeatures(statistics=["energy", "share"], level=(1, 2)), []),
        (skqwp.QWPFeatures(bank="learned", channel_axis=-1), []),
        (skqwp.QWPDenoiser(noise="fit"), [MODEL]),
        (skqwp.QWPTransform(level=(1, 2)), [TRANSFORM]),
        (skqwp.BestBasisSelector(n_features=9), [TRANSFORM, BASIS]),
    ],
)
def test_estimators(rng, estimator, other_types):
    X = rng.normal(size=(2, 12, 16)).cumsum(axis=2)
    fitted = clone(estimator).fit(X)
    expected = fitted.transform(X)
    assert_array_equal(reloaded(fitted, *other_types).transform(X), expected)


def test_a_transform(rng):
    packets = PacketTransform((12, 16), order=6, level=(1, 3), kind="cwp")
    x = rng.normal(size=packets.shape)
    assert_array_equal(reloaded(packets).forward(x), packets.forward(x))


def test_a_basis():
    basis = Basis([(1, 0), (2, 2), (2, 3)], [(1, 0), (1, 1)])
    assert reloaded(basis) == basis
