import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from skqwp.metrics import psnr, ssim


@pytest.mark.parametrize("data_range", [None, 255])
def test_both_are_means_of_scikit_image_s(rng, data_range):
    true, predicted = rng.integers(50, 200, (2, 3, 12, 14, 3), dtype=np.uint8)
    triples = [
        (t, p, data_range or np.ptp(t)) for t, p in zip(true, predicted, strict=True)
    ]
    triples = [(t.astype(float), p.astype(float), float(r)) for t, p, r in triples]
    assert psnr(true, predicted, data_range=data_range) == pytest.approx(
        np.mean([peak_signal_noise_ratio(t, p, data_range=r) for t, p, r in triples])
    )
    expected = [
        structural_similarity(t, p, data_range=r, channel_axis=-1)
        for t, p, r in triples
    ]
    found = ssim(true, predicted, data_range=data_range, channel_axis=-1)
    assert found == pytest.approx(np.mean(expected))


def test_perfect_constant_and_short_samples_score_finitely():
    ones = np.ones((2, 4))
    assert 300 < psnr(ones, ones) < 320
    assert psnr(ones, 1.1 * ones) == pytest.approx(20)
    assert ssim(ones, ones) == pytest.approx(1)


@pytest.mark.parametrize("metric", [psnr, ssim])
def test_bad_input(metric):
    with pytest.raises(ValueError, match=r"\(2, 8\) and \(2, 7\)"):
        metric(np.ones((2, 8)), np.ones((2, 7)))
    with pytest.raises(ValueError, match="NaN"):
        metric(np.ones((2, 8)), np.full((2, 8), np.nan))
    with pytest.raises(ValueError, match="data_range=0"):
        metric(np.ones((2, 8)), np.ones((2, 8)), data_range=0)
