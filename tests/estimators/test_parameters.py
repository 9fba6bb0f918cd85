"""Bad parameters and bad data get an error that names the cause and what to change."""

import numpy as np
import pytest
from scipy import sparse

from skqwp import QWPDenoiser, SBIInpainter, denoise, estimate_noise, inpaint
from skqwp._utils import memory

X = np.arange(26.0).reshape(2, 13)
both = pytest.mark.parametrize("restorer", [QWPDenoiser, SBIInpainter])


@both
@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"level": 9}, "from 1 to 4.*level=9"),
        ({"level": (2, 2)}, r"level=\(2, 2\)"),
        ({"order": 3}, "even integer.*order=3"),
        ({"order": 10**9}, "order=1000000000"),
        ({"method": "magic"}, "'auto'.*method='magic'"),
        ({"boundary": "zero"}, "'periodic'.*boundary='zero'"),
        ({"sigma": -1}, "sigma=-1"),
        ({"sigma": np.nan}, "sigma=nan"),
        ({"sigma": "5"}, "sigma='5'"),
        ({"sigma": [1, 2]}, r"1 channel.*sigma=\[1, 2\]"),
        ({"basis": "best"}, "basis='best' has no effect.*set method="),
        ({"channel_axis": 0}, "channel_axis=0"),
        ({"n_jobs": 0}, "n_jobs=0"),
    ],
)
def test_shared_parameters(restorer, params, message):
    with pytest.raises(ValueError, match=message):
        restorer(**params).fit(X)


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (QWPDenoiser(threshold_rank=14), "0 to 13.*threshold_rank=14"),
        (QWPDenoiser(threshold_rank=1.0), r"\[0, 1\).*threshold_rank=1.0"),
        (QWPDenoiser(threshold_rank=True), "threshold_rank=True"),
        (QWPDenoiser(threshold_rank=3, sigma=1), "sigma=1 has no effect"),
        (QWPDenoiser(threshold_rank=3, method="nonlocal"), "rank=3 has no effect"),
        (QWPDenoiser(method="learned", basis="best"), "basis='best' has no effect"),
        (QWPDenoiser(noise="pink"), "'white'.*noise='pink'"),
        (QWPDenoiser(noise="fit", sigma=1), "noise='fit' has no effect"),
        (QWPDenoiser(noise="white", threshold_rank=3), "noise='white' has no effect"),
        (QWPDenoiser(sigma=np.ones(12)), r"map of shape \(13,\)"),
        (QWPDenoiser(sigma=np.arange(13) - 1), "finite numbers from 0"),
        (QWPDenoiser(sigma=np.arange(13), method="hard"), "one threshold"),
        (QWPDenoiser(strength=-1), "positive number.*strength=-1"),
        (QWPDenoiser(strength=2, threshold_rank=3), "strength=2 has no effect"),
        (QWPDenoiser(outliers="yes"), "outliers='yes'"),
        (QWPDenoiser(stripes=0), "None for signals.*stripes=0"),
        (QWPDenoiser(kind="wp"), "kind='wp' has no effect"),
        (QWPDenoiser(method="hard", basis="all"), "'wavelet'.*basis='all'"),
        (SBIInpainter(method="adaptive", lam=1), "lam=1 has no effect"),
        (SBIInpainter(method="adaptive", mu=1), "mu=1 has no effect"),
        (SBIInpainter(cg_iter=5), "cg_iter=5 has no effect"),
        (SBIInpainter(lam=1, sigma=1), "sigma=1 has no effect"),
        (SBIInpainter(lam=1, noise="white"), "noise='white' has no effect"),
        (SBIInpainter(noise="pink"), "'white'.*noise='pink'"),
        (SBIInpainter(lam=1, bounds=(0, 1)), r"bounds=\(0, 1\) has no effect"),
        (SBIInpainter(lam=1, clipping=(0, 1)), r"clipping=\(0, 1\) has no effect"),
        (SBIInpainter(bounds=(1, 0)), r"low below high.*bounds=\(1, 0\)"),
        (SBIInpainter(bounds=(0, np.nan)), r"bounds=\(0, nan\)"),
        (SBIInpainter(clipping=1), r"\(low, high\).*clipping=1"),
        (SBIInpainter(lam=0), "positive.*lam=0"),
        (SBIInpainter(mu=-1), "positive.*mu=-1"),
        (SBIInpainter(n_iter=2.5), "integer.*n_iter=2.5"),
        (SBIInpainter(missing_values=None), "missing_values=None"),
        (SBIInpainter(kernel=np.ones((2, 2))), "1 axes"),
        (SBIInpainter(kernel=[0, 0]), "all zero"),
        (SBIInpainter(kernel=[1, -1]), "sums to zero"),
        (SBIInpainter(kernel=[1, np.nan]), "NaN"),
    ],
    ids=lambda value: repr(value)[:50],
)
def test_own_parameters(estimator, message):
    with pytest.raises(ValueError, match=message):
        estimator.fit(X)


def test_samples_too_small_for_the_network():
    with pytest.raises(ValueError, match=r"at least 12.*\(11,\).*'adaptive'"):
        QWPDenoiser(method="learned").fit(X[:, :11])


@both
@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.ones(8), r"X\[None\]"),
        (np.ones((2, 8, 8, 3)), r"channel_axis.*X\[None\]"),
        ([[1, 2, 3], [[1, 2]]], "one number of axes"),
        (np.ones((2, 8), complex), "Complex.*real"),
        (sparse.eye(4), "toarray"),
        (np.ones((0, 8)), "empty"),
        ([[1, np.inf]], "infinity"),
        ([["a", "b"]], "numbers"),
    ],
)
def test_bad_data(restorer, data, message):
    with pytest.raises((ValueError, TypeError), match=message):
        restorer().fit(data)


@both
def test_one_colour_image_is_no_batch(restorer):
    with pytest.warns(UserWarning, match=r"X\[None\].*channel_axis"):
        restorer().fit(np.ones((64, 64, 3)))


@both
def test_other_axes_than_in_fit(restorer):
    fitted = restorer().fit(np.ones((2, 8, 10)))
    with pytest.raises(ValueError, match=r"\(8,\).*\(8, 10\)"):
        fitted.transform(np.ones((2, 8)))


@pytest.mark.parametrize("x", [[1, np.nan, 2], np.ma.array([1, 2], mask=[0, 1])])
def test_the_denoiser_keeps_gaps(x):
    assert np.isnan(denoise(x)).nonzero()[0].tolist() == [1]


@pytest.mark.parametrize("function", [denoise, inpaint, estimate_noise])
def test_functions_take_one_sample(function):
    with pytest.raises(ValueError, match="Set channel_axis"):
        function(np.ones((8, 8, 3)))
    with pytest.raises(ValueError, match="channel_axis=2"):
        function(np.ones((8, 8)), channel_axis=2)
    with pytest.raises(ValueError, match="empty"):
        function([])


@pytest.mark.parametrize(
    ("mask", "message"),
    [
        (np.ones((2, 13)), "Every value.*True marks"),
        (np.zeros((13, 2)), r"\(2, 13\).*\(13, 2\)"),
        (np.zeros(13), r"\(2, 13\).*\(13,\)"),
        (X, "Threshold it"),
    ],
)
def test_bad_masks(mask, message):
    with pytest.raises(ValueError, match=message):
        inpaint(X, mask)


def test_a_channel_with_nothing_known():
    with pytest.raises(ValueError, match="in channel 1"):
        inpaint([[1, 2], [np.nan, np.nan]], channel_axis=0)


def test_what_cannot_fit_is_refused_before_it_is_read(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 2**30)
    for dtype in ("u1", "f4"):
        huge = np.broadcast_to(np.ones((), dtype), (10**6, 1000, 1000))
        for restorer in (QWPDenoiser, SBIInpainter):
            with pytest.raises(MemoryError, match=r"[48],000.0 GB.*in parts"):
                restorer().fit_transform(huge)
    for dtype in (bool, "u1"):
        mask = np.broadcast_to(np.zeros((), dtype), (10**6, 10**6))
        with pytest.raises(MemoryError, match="in parts"):
            inpaint(np.broadcast_to(1.0, mask.shape), mask)
    with pytest.raises(MemoryError, match="lower level"):
        denoise(np.zeros((2000, 2000), "u1"), level=11)
