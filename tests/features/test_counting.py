import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skqwp.features import counting


@pytest.mark.parametrize("n_positions", [1, 7, 8, 255, 256, 2040, 2041, 70001])
@pytest.mark.parametrize("block", [1, counting.BLOCK_FLAGS])
def test_against_a_plain_count(rng, monkeypatch, n_positions, block):
    monkeypatch.setattr(counting, "BLOCK_FLAGS", block)
    values = rng.integers(5, size=(3, 4, n_positions)).astype(np.float32)
    thresholds = np.float32([[-1, 2], [0, 4], [3.5, 1]])
    expected = (values[:, None] > thresholds[..., None, None]).sum(axis=-1)
    assert_array_equal(counting.count_above(values, thresholds), expected)


@pytest.mark.parametrize("n_positions", [1, 9, 255])
@pytest.mark.parametrize("block", [1, counting.BLOCK_FLAGS])
def test_short_rows_against_a_plain_count(rng, monkeypatch, n_positions, block):
    monkeypatch.setattr(counting, "BLOCK_FLAGS", block)
    values = rng.integers(5, size=(3, n_positions, 6)).astype(np.float32)
    thresholds = rng.integers(-1, 5, size=(3, 2, 6)).astype(np.float32)
    expected = (values[:, None] > thresholds[:, :, None]).sum(axis=2)
    assert_array_equal(counting.count_in_short(values, thresholds), expected)
