"""Awkward inputs to `denoise` and `inpaint`, and so to the estimators behind them."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from skqwp import SBIInpainter, denoise, estimate_noise, inpaint


def gaps(shape):
    """A fixed fifth of the places, never the first."""
    return np.arange(np.prod(shape)).reshape(shape) ** 2 % 11 == 4


def fill(x, **params):
    shape = np.shape(x)[:-1] if params.get("channel_axis") else np.shape(x)
    return inpaint(x, gaps(shape), **{"n_iter": 6} | params)


def deblur(x, **params):
    ndim = np.ndim(x) - ("channel_axis" in params)
    kernel = np.array([0.03, 0.97]).reshape((1,) * (ndim - 1) + (2,))
    return fill(x, kernel=kernel, **params)


METHODS = {
    "auto": denoise,
    "adaptive": partial(denoise, method="adaptive"),
    "nonlocal": partial(denoise, method="nonlocal"),
    "hard": partial(denoise, method="hard"),
    "inpaint": fill,
    "l1": partial(fill, method="l1"),
    "deblur": deblur,
    "l1 deblur": partial(deblur, method="l1"),
}
every_method = pytest.mark.parametrize("restore", METHODS.values(), ids=METHODS)


def wave(shape):
    return 128 + 60 * np.sin(0.3 * np.indices(shape).sum(axis=0))


def sample(shape):
    return (wave(shape) + np.random.default_rng(0).normal(0, 10, shape)).round()


@every_method
def test_any_size(restore):
    lengths = [(n,) for n in [*range(2, 41), 10_007]]
    for shape in [*lengths, (2, 2), (2, 37), (25, 31), (45, 45), (129, 255)]:
        x = sample(shape)
        result = restore(x)
        assert result.shape == shape
        assert np.std(result - x) < 35
        # In the gaps, an inpainter never saw the noise. A denoiser must remove it.
        if x.size > 500:
            errors = (np.std((y - wave(shape))[gaps(shape)]) for y in (result, x))
            assert np.divide(*errors) < 0.9


@every_method
@pytest.mark.parametrize("value", [0, 0.1, -3e8])
@pytest.mark.parametrize("shape", [(50,), (20, 23)])
def test_a_constant_comes_back(restore, value, shape):
    x = np.full(shape, value)
    assert_array_equal(restore(x), x)


@pytest.mark.parametrize("method", ["adaptive", "learned", "nonlocal", "hard"])
def test_no_noise_means_no_change(method):
    x = sample((20, 23, 3))
    assert_array_equal(denoise(x, method=method, sigma=0, channel_axis=-1), x)
    result = denoise(x, method=method, sigma=[10, 0, 10], channel_axis=-1)
    assert_array_equal(result[..., 1], x[..., 1])
    assert 2 < np.std(result - x) < 12


def test_a_zero_threshold_on_data_with_zeros():
    x = np.pad(sample((8, 8)), 12)
    assert_allclose(denoise(x, threshold_rank=0), x, atol=1e-12)
    assert not denoise(0 * x, threshold_rank=0.5).any()
    assert not fill(0 * x, lam=1).any()


@every_method
@pytest.mark.parametrize("shape", [(200,), (24, 30)])
@pytest.mark.parametrize(
    ("scale", "offset"), [(1e-9, 0), (1e9, 0), (-1, 0), (1, 1e9), (16, -4000)]
)
def test_scale_and_offset_do_not_matter(restore, shape, scale, offset):
    x = sample(shape)
    assert_allclose(
        (restore(scale * x + offset) - offset) / scale, restore(x), atol=0.02
    )


@every_method
def test_any_container_gives_the_result_of_the_float_copy(restore, tmp_path):
    x = sample((20, 24))
    np.save(tmp_path / "x.npy", x)
    forms = [x.astype(dtype) for dtype in ("u1", "u2", ">i2", ">f8", "f2", object)]
    forms += [np.asfortranarray(x), x.repeat(2, axis=1)[:, ::2], x.tolist()]
    forms += [np.load(tmp_path / "x.npy", mmap_mode="r"), pd.DataFrame(x)]
    expected = restore(x)
    for form in forms:
        result = restore(form)
        assert result.dtype == np.float64
        assert_array_equal(result, expected)
    assert_array_equal(x, sample((20, 24)))
    for dtype in ("<f4", ">f4"):
        assert_array_equal(restore(x.astype(dtype)), expected.astype("f4"), strict=True)


@every_method
def test_a_grey_picture_stored_as_rgba(restore):
    x = np.dstack([sample((40, 40))] * 3 + [np.full((40, 40), 255)])
    result = restore(x, channel_axis=-1)
    assert_allclose(result[..., 0], result[..., 2], atol=0.01)
    assert_array_equal(result[..., 3], 255)
    assert np.std(result - x) < 12


@every_method
def test_a_ramp_gets_no_frame(restore, rng):
    ramp = np.add.outer(np.arange(64.0), 2 * np.arange(80))
    error = abs(restore(ramp + rng.normal(0, 1, ramp.shape)) - ramp)
    frame = np.pad(np.zeros((58, 74), bool), 3, constant_values=True)
    assert error[frame].mean() < 1.1
    assert np.quantile(error, 0.999) < 5


def test_sigma_for_each_channel(rng):
    clean = np.sin(np.arange(500) / [[9], [14]]) * [[1], [1000]]
    x = clean + rng.normal(0, [[0.2], [300]], clean.shape)
    for restore in (denoise, inpaint):
        result = restore(x, sigma=[0.2, 300], channel_axis=0)
        assert (np.std(result - clean, axis=1) < [0.12, 150]).all()


def test_every_form_of_mask_gives_one_result():
    x, mask = sample((20, 24, 3)), gaps((20, 24))
    full = np.dstack([mask] * 3)
    restore = partial(inpaint, n_iter=4, channel_axis=-1)
    expected = restore(np.where(full, np.nan, x))
    for form in (mask, mask.astype(int), 255 * mask.astype("u1"), 1.0 * full):
        assert_array_equal(restore(x, form), expected)
    for junk in (0, np.inf, 1e300):
        spoilt = np.where(full, junk, x)
        assert_array_equal(restore(spoilt, mask), expected)
        assert_array_equal(restore(np.ma.array(spoilt, mask=full)), expected)
    marked = np.where(full, -1, x).astype(int)
    assert_array_equal(restore(marked, missing_values=-1), expected)
    batch = np.ma.array(x, mask=full)[None]
    inpainter = SBIInpainter(n_iter=4, channel_axis=-1)
    assert_array_equal(inpainter.fit_transform(batch)[0], expected)


@pytest.mark.parametrize("method", ["adaptive", "l1"])
def test_nothing_missing(method):
    x = sample((20, 24)) / 7
    assert_array_equal(inpaint(x, np.zeros(x.shape), method=method), x)


@given(
    shape=st.lists(st.integers(2, 24), min_size=1, max_size=2).map(tuple),
    share=st.floats(0, 1),
    order=st.sampled_from([2, 4, 12]),
    method=st.sampled_from(["adaptive", "l1"]),
    boundary=st.sampled_from(["symmetric", "periodic"]),
    dtype=st.sampled_from(["f4", "f8", "u1"]),
)
def test_any_mask_keeps_known_values_and_their_range(shape, share, dtype, **params):
    x = sample(shape).astype(dtype)
    mask = np.random.default_rng(1).random(shape) < share
    mask.flat[0] = False
    result = inpaint(x, mask, n_iter=5, **params)
    assert_array_equal(result[~mask], x[~mask])
    assert abs(result - x[~mask].mean()).max() <= 2.0 * np.ptp(x[~mask]) + 1e-4


def test_estimate_noise_follows_scale_and_container():
    x = sample((64, 64))
    sigma = estimate_noise(x)
    assert isinstance(sigma, float)
    assert estimate_noise(x.astype("u1")) == sigma
    assert estimate_noise(1e-9 * x - 1) == pytest.approx(1e-9 * sigma, rel=1e-4)
    assert estimate_noise(np.ones((3, 3))) == 0
