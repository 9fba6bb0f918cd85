"""Long gaps and clipping in signals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, signal

from skqwp import SBIInpainter, inpaint
from skqwp.restoration.fillers.autoregression import burg, correction

TIME = np.arange(8192)
CHORD = sum(
    np.sin(k * f * TIME + k) * np.exp(-k * TIME / 30_000) / k
    for f in (0.037, 0.047, 0.056)
    for k in range(1, 6)
)


def snr(clean, restored):
    return 10 * np.log10(np.sum(clean**2) / np.sum((restored - clean) ** 2))


def test_burg_finds_the_model_and_skips_gaps(rng):
    model = np.array([1, -1.2, 0.7, -0.1])
    x, known = (
        signal.lfilter([1], model, rng.normal(size=20_000)),
        np.arange(20_000) % 50 > 9,
    )
    assert_allclose(burg(np.where(known, x, 1e3), known, 3), model, atol=0.03)


def test_the_correction_is_the_least_squares_one(rng):
    x, model = rng.normal(size=15), np.r_[1, rng.normal(0, 0.3, 4)]
    matrix = linalg.convolution_matrix(model, 15, "valid")
    inner = matrix[:, 4:-4]
    change, variance = correction(x, model)
    assert_allclose(
        change, np.linalg.lstsq(inner, -matrix @ x, rcond=None)[0], atol=1e-7
    )
    assert variance == pytest.approx(np.linalg.inv(inner.T @ inner)[3, 3])


@pytest.mark.parametrize("length", [90, 1000])
def test_tones_cross_a_long_gap(rng, length):
    x, mask = CHORD + rng.normal(0, 0.01, TIME.size), abs(TIME - 4000) < length / 2
    assert snr(CHORD[mask], inpaint(x * ~mask, mask)[mask]) > 25


def test_long_gaps_at_the_ends_and_close_together_stay_in_range():
    mask = (
        (TIME[:2000] < 200)
        | (TIME[:2000] > 1800)
        | (TIME[:2000] % 300 > 40) & (TIME[:2000] > 900)
    )
    assert abs(inpaint(CHORD[:2000], mask)).max() < 1.5 * abs(CHORD).max()


@pytest.mark.parametrize("limits", [(-0.7, 0.7), (None, 0.7)])
def test_clipped_peaks_come_back(limits):
    clean = CHORD.astype("f4")  # in which 0.7 is less than 0.7
    x = clean.clip(*limits)
    result, clipped = inpaint(x, clipping=limits), x != clean
    assert snr(clean, result) > snr(clean, x) + 15
    assert_array_equal(result[~clipped], x[~clipped])
    assert (abs(result) >= abs(x) - 1e-6).all()


def test_values_past_a_limit_are_not_believed():
    x = CHORD[:2048].clip(-1, 1)
    spoilt = np.where(x == 1, 1.05, x)
    result = inpaint(spoilt, clipping=(-1, 1), n_iter=20)
    assert snr(inpaint(x, clipping=(-1, 1), n_iter=20), result) > 30


def test_clipping_is_scored_on_what_was_recorded():
    X = CHORD[None, :2048].clip(-1, 1)
    poor, good = (
        SBIInpainter(clipping=(-1, 1), n_iter=n).fit(X).score(X) for n in (2, 40)
    )
    assert good > poor + 6
