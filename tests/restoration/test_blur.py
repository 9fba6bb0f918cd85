import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

from skqwp.restoration.blur import Blur
from skqwp.restoration.conjugate import conjugate_gradient
from skqwp.restoration.consistency import Consistency


@pytest.mark.parametrize("support", [(1,), (4,), (5,), (2, 3), (4, 1), (5, 6)])
def test_blur_is_scipy_s_convolution_and_has_its_adjoint(rng, support):
    shape = (11, 12)[: len(support)]
    kernel, (x, y) = rng.normal(size=support), rng.normal(size=(2, *shape))
    blur = Blur(kernel, shape, x.dtype)
    assert_allclose(blur.forward(x), ndimage.convolve(x, kernel, mode="wrap"))
    assert np.vdot(blur.forward(x), y) == pytest.approx(np.vdot(x, blur.adjoint(y)))


def test_conjugate_gradient_solves_each_sample_on_its_own(rng):
    factor = rng.normal(size=(6, 6))
    matrix = factor @ factor.T + np.eye(6)
    target = rng.normal(size=(3, 1, 6)) * [[[1]], [[0]], [[1e9]]]
    x = conjugate_gradient(lambda v: v @ matrix, target, 0 * target, 20, 1e-12)
    assert_allclose(x, target @ np.linalg.inv(matrix), rtol=1e-8)


@pytest.mark.parametrize("kernel", [[1.0], [0.2, 0.5, 0.3]])
def test_the_data_step_is_the_least_squares_solution(rng, kernel, monkeypatch):
    monkeypatch.setattr("skqwp.restoration.consistency.CG_TOLERANCE", 1e-10)
    data, guess = rng.normal(size=(2, 1, 1, 16))
    known = rng.random(data.shape) < 0.6
    noise, sigma = np.full((1, 1, 1), 0.3), np.full((1, 1, 1), 0.5)
    blur = Blur(np.array(kernel), (16,), data.dtype)
    step = Consistency(data, known, blur, noise, sigma)
    rows = ndimage.convolve1d(np.eye(16), kernel, axis=0, mode="wrap")[known[0, 0]]
    weight = step.caution.item() * (0.3 / 0.5) ** 2
    expected = np.linalg.solve(
        rows.T @ rows + weight * np.eye(16), rows.T @ data[known] + weight * guess[0, 0]
    )
    assert_allclose(step.pull(guess, sigma)[0, 0], expected, atol=1e-8)
