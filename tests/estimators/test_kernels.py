"""Warnings of a kernel or a mask that is plainly not what was meant."""

import re
from ast import literal_eval

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage, signal

from skqwp import SBIInpainter, inpaint

X = np.random.default_rng(0).normal(size=(1, 40, 40))


def gaussian(side, width):
    profile = signal.windows.gaussian(side, width)
    return np.outer(profile, profile) / profile.sum() ** 2


@pytest.mark.parametrize(
    ("kernel", "advice"),
    [
        (np.pad(gaussian(7, 1), (0, 20)), r"\[-10, -10\] places .* centre it"),
        (gaussian(21, 1.5) + 0.01, "Take the background off"),
        (1 - gaussian(21, 1.5) * 14, "Take the background off"),
        ([[0, -1, 0], [-1, 5, -1], [0, -1, 0]], "not its inverse"),
        (np.ones((6, 6)) / 36, r"even side.*\[3, 3\].*np.pad"),
        (np.ones((5, 5)), r"sums to 25.*kernel / kernel.sum\(\)"),
    ],
)
def test_a_mistaken_kernel_gets_advice(kernel, advice):
    with pytest.warns(UserWarning, match=advice):
        SBIInpainter(kernel=kernel).fit(X)


@pytest.mark.parametrize(
    "kernel",
    [
        gaussian(5, 5),
        gaussian(9, 3),
        gaussian(31, 1),
        gaussian(7, 1)[:6, :6],
        [np.histogram(np.sin(np.linspace(0, 2 * np.pi, 999)), 31)[0] / 999],
        [np.histogram(np.sin(np.linspace(0, 15, 999)), 41)[0] / 999],
        [[0.5, 0, 0, 0, 0, 0, 0.5]],
        np.eye(11) / 11,
        np.ones((1, 15)) / 15,
        np.diag(np.linspace(1, 2, 9)) / 13.5,
        np.pad(np.ones((1, 1)), 3),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_real_blur_gets_no_warning(kernel):
    assert SBIInpainter(kernel=kernel).fit(X).method_ == "adaptive"


@pytest.mark.parametrize(
    "kernel",
    [
        gaussian(9, 1.5),
        gaussian(32, 3),
        gaussian(5, 1),
        np.pad(np.ones((5, 5)) / 25, 8),
        np.pad(np.ones((1, 7)) / 7, [(7, 7), (4, 4)]),
        np.pad(np.diag(np.linspace(1, 2, 9)) / 13.5, 5),
    ],
)
def test_a_kernel_in_the_order_of_the_fft_is_refused(kernel):
    with pytest.raises(ValueError, match="fftshift"):
        SBIInpainter(kernel=np.fft.ifftshift(kernel)).fit(X)


def test_the_advice_on_a_lag_undoes_a_causal_filter():
    clean, lag = np.repeat(X[0, 0, :10], 50), 0.2 * 0.8 ** np.arange(30)
    x = signal.lfilter(lag, 1, clean)
    with pytest.warns(UserWarning, match="lfilter") as seen:
        SBIInpainter(kernel=lag).fit(x[None])
    assert "np.pad(kernel, (len(kernel) - 1, 0))" in str(seen[0].message)
    result = inpaint(x, kernel=np.pad(lag, (len(lag) - 1, 0)))
    assert np.std(result - clean) < 0.2 * np.std(x - clean)


def test_the_advice_on_an_even_kernel_gives_both_conventions():
    kernel, x = np.arange(12).reshape(4, 3) / 66, X[0]
    with pytest.warns(UserWarning, match="even side") as seen:
        SBIInpainter(kernel=kernel).fit(X)
    widths = map(literal_eval, re.findall(r"kernel, (.*?\])", str(seen[0].message)))
    same, own = (
        ndimage.convolve(x, np.pad(kernel, w), mode="constant") for w in widths
    )
    assert_allclose(same, signal.convolve2d(x, kernel, "same"))
    assert_allclose(own, ndimage.convolve(x, kernel, mode="constant"))


@pytest.mark.parametrize(("blank", "sign"), [(np.nan, "none of its NaN"), (0, "all 0")])
def test_a_mask_of_the_valid_values_gets_a_warning(blank, sign):
    x, valid = X[0, 0].copy(), np.arange(40) >= 8
    x[: 4 if blank else 8] = blank
    with pytest.warns(UserWarning, match=f"{sign}.*mask == 0"):
        inpaint(x, valid, n_iter=2)
    assert np.isfinite(inpaint(x, ~valid, n_iter=2)).all()
