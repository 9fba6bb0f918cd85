"""Convolutions against SciPy's, on maps that take each route."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from skqwp.networks import layers

# Heights that leave every remainder of a strip, widths that leave each of a triple.
SHAPES = [(6 + k, 90 + k) for k in range(7)] + [(700, 1), (3, 4), (40,), (3, 4, 5)]


def framed(rng, n_samples, shape, n_channels):
    return layers.framed(rng.normal(size=(n_samples, *shape, n_channels)))


@pytest.mark.parametrize("block_values", [1, 2**19])
@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_a_convolution_is_scipy_s(rng, monkeypatch, shape, block_values):
    monkeypatch.setattr(layers, "BLOCK_VALUES", block_values)
    x, weights = framed(rng, 2, shape, 5), rng.normal(size=(*[3] * len(shape), 5, 4))
    result = np.ones((2, *shape, 4), "f4")
    layers.convolve(weights.astype("f4"), x, result)
    # With mixed types, SciPy casts an empty array, and may warn of what lies in it.
    x, kernels = x.astype(float), np.moveaxis(weights, -1, 0)[:, None]
    expected = np.concatenate([signal.correlate(x, k, "valid") for k in kernels], -1)
    assert_allclose(result, 1 + expected, atol=1e-4 * expected.std())


def test_rounding_does_not_depend_on_the_batch(rng):
    x, weights = framed(rng, 3, (20, 31), 16), rng.normal(size=(3, 3, 16, 16))
    together, alone = np.zeros((2, 3, 20, 31, 16), "f4")
    layers.convolve(weights.astype("f4"), x, together)
    layers.convolve(weights.astype("f4"), x[1:2], alone[1:2])
    assert_array_equal(together[1], alone[1])
