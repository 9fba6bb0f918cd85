"""Each operator against its matrix, which SciPy builds."""

import pickle
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, ndimage

from skqwp.restoration.noise.model import Noise
from skqwp.restoration.operators import blur
from skqwp.restoration.operators.clipping import Clipping
from skqwp.restoration.operators.conjugate import conjugate_gradient
from skqwp.restoration.operators.mask import Mask

SUPPORTS = [(1,), (4,), (5,), (2, 3), (4, 1), (5, 6)]


def white(x):
    return Noise.white(np.ones((1,) * x.ndim))


def prox(operator, guess, weight):
    """Any dual variable must do to start from."""
    start = np.random.default_rng(1).normal(size=guess.shape)
    return operator.prox(guess, np.full(1, weight), start)[0]


@pytest.fixture(params=["mask", *SUPPORTS], ids=str)
def case(request, rng):
    """An operator, and its matrix."""
    if request.param == "mask":
        kernel, damage = np.ones((1, 1)), Mask.of
    else:
        kernel = rng.normal(size=request.param)
        damage = partial(blur.Blur.of, kernel)
    data = rng.normal(size=(1, 1, 7, 8)[: 2 + kernel.ndim])
    known = rng.random(data.shape) < 0.6
    impulses = np.eye(data.size).reshape(-1, *data.shape[2:])
    responses = known[0] * ndimage.convolve(impulses, kernel[None], mode="wrap")
    return damage(data, known, white(data)), responses.reshape(data.size, -1).T


def test_forward_and_adjoint(case, rng):
    operator, matrix = case
    x = rng.normal(size=operator.data.shape)
    assert_allclose(operator.forward(x).ravel(), matrix @ x.ravel(), atol=1e-12)
    assert_allclose(operator.adjoint(x).ravel(), matrix.T @ x.ravel(), atol=1e-12)


def test_the_data_step_is_the_least_squares_solution(case, rng, monkeypatch):
    monkeypatch.setattr(blur, "CG_TOLERANCE", 1e-12)
    monkeypatch.setattr(blur, "CG_STEPS", 100)
    operator, matrix = case
    guess = rng.normal(size=operator.data.shape)
    expected = np.linalg.solve(
        matrix.T @ matrix + 0.3 * np.eye(guess.size),
        matrix.T @ operator.data.ravel() + 0.3 * guess.ravel(),
    )
    assert_allclose(prox(operator, guess, 0.3).ravel(), expected, atol=1e-8)


@pytest.mark.parametrize("blurred", [False, True])
def test_the_data_step_weighs_the_data_by_its_noise(rng, monkeypatch, blurred):
    monkeypatch.setattr(blur, "CG_TOLERANCE", 1e-12)
    monkeypatch.setattr(blur, "CG_STEPS", 100)
    (data, guess), sigma = rng.normal(size=(2, 1, 1, 16)), rng.uniform(1, 4, (1, 1, 16))
    known, bands = rng.random(data.shape) < 0.7, [1.6, 0.4] if blurred else [1, 1]
    kernel = rng.normal(size=3) if blurred else np.ones(1)
    damage = partial(blur.Blur.of, kernel) if blurred else Mask.of
    operator = damage(data, known, Noise(sigma, np.array([[bands]], float)))

    power = np.interp(abs(np.fft.fftfreq(16)), [1 / 8, 3 / 8], bands)
    covariance = linalg.circulant(np.fft.ifft(power).real) * np.outer(sigma, sigma)
    seen = known.ravel()
    precision = np.linalg.inv(covariance[seen][:, seen] / np.mean(sigma**2))
    matrix = ndimage.convolve1d(np.eye(16), kernel, axis=0, mode="wrap")[seen]
    expected = np.linalg.solve(
        matrix.T @ precision @ matrix + 0.3 * np.eye(16),
        matrix.T @ precision @ data[known] + 0.3 * guess.ravel(),
    )
    assert_allclose(prox(operator, guess, 0.3).ravel(), expected, atol=1e-8)


def test_clipping_moves_only_what_falls_short_of_a_limit():
    data = np.array([[[1.0, 1.0, -1.0, -1.0, 0.5]]])
    inner = Mask.of(data, np.ones(data.shape, bool), white(data))
    operator = Clipping.of(inner, data == -1, data == 1)
    guess = np.array([[[3.0, 0.0, -3.0, 0.0, 2.0]]])
    assert_allclose(prox(operator, guess, 0), [[[3, 1, -3, -1, 0.5]]])
    assert_allclose(operator.forward(guess), [[[1, 0, -1, 0, 2]]])


def test_the_adjoint_of_clipping_is_that_of_its_derivative(case, rng):
    inner, matrix = case
    x, y = rng.normal(size=(2, *inner.data.shape))
    blurred = inner.forward(x)
    limit = abs(blurred).max() / 2
    inner = replace(inner, data=blurred.clip(-limit, limit))
    operator = Clipping.of(inner, blurred < -limit, blurred > limit)
    steps = 1e-6 * np.eye(x.size).reshape(-1, *x.shape)
    slopes = [
        (operator.forward(x + step) - operator.forward(x)) / 1e-6 for step in steps
    ]
    assert np.count_nonzero(np.round(slopes, 6)) < np.count_nonzero(matrix)
    expected = np.reshape(slopes, (x.size, -1)) @ y.ravel()
    assert_allclose(operator.adjoint(y).ravel(), expected, atol=1e-6)


def test_a_data_step_leaves_the_operator_as_it_was(case, rng):
    inner, _ = case
    operator = Clipping.of(
        inner, *(inner.known & (s * inner.data > 1) for s in (-1, 1))
    )
    before = pickle.dumps(operator)
    prox(operator, rng.normal(size=inner.data.shape), 0.3)
    assert pickle.dumps(operator) == before


@pytest.mark.parametrize("mode", ["wrap", "reflect"])
@pytest.mark.parametrize("support", SUPPORTS)
def test_convolve_is_scipy_s(rng, support, mode):
    kernel = rng.normal(size=support)
    x = rng.normal(size=(2, 1, 7, 8)[: 2 + kernel.ndim])
    expected = ndimage.convolve(x, kernel[None, None], mode=mode)
    assert_allclose(blur.convolve(x, kernel, periodic=mode == "wrap"), expected)


def test_conjugate_gradient_solves_each_sample_on_its_own(rng):
    factor = rng.normal(size=(6, 6))
    matrix = factor @ factor.T + np.eye(6)
    target = rng.normal(size=(3, 1, 6)) * [[[1]], [[0]], [[1e9]]]
    x = conjugate_gradient(lambda v: v @ matrix, target, 0 * target, 20, 1e-12)
    assert_allclose(x, target @ np.linalg.inv(matrix), rtol=1e-8)
