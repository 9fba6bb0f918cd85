"""The self-supervised errors, against the true ones."""

import tracemalloc

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from skqwp import QWPDenoiser, SBIInpainter
from skqwp._utils.fill import smooth_fill
from skqwp.restoration.scoring import estimated_risk, held_out_error

CLEAN = data.camera()[None, None, :256, 128:384].astype(float)


@pytest.mark.parametrize(
    "restore",
    [
        lambda x: x,
        lambda x: ndimage.gaussian_filter(x, (0, 0, 0.6, 0.6)),
        lambda x: ndimage.median_filter(x, (1, 1, 3, 3)),
    ],
    ids=["identity", "linear", "abrupt"],
)
def test_estimated_risk(rng, restore):
    x = CLEAN + rng.normal(0, 20, CLEAN.shape)
    truth = np.mean((restore(x) - CLEAN) ** 2)
    assert estimated_risk(restore, x)[0].item() == pytest.approx(truth, rel=0.12)


def test_the_score_is_near_the_true_psnr_under_photon_noise(rng):
    clean = 60 * (data.cell()[None, 300:460, 360:520] / 255) ** 2 + 0.2
    X = rng.poisson(clean)
    denoiser = QWPDenoiser().fit(X)
    assert denoiser.score(X) == pytest.approx(denoiser.score(X, clean), abs=2)


def test_a_large_kernel_is_scored_in_little_memory():
    inpainter = SBIInpainter(
        kernel=np.ones((101, 101)) / 101**2, method="l1", n_iter=1, cg_iter=1
    )
    X = CLEAN[0, :, :128, :128]
    tracemalloc.start()
    score = inpainter.fit(X).score(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.isfinite(score)
    assert peak < 1e8  # a table of the kernel's offsets at each border would be 8e8


def test_held_out_error_is_the_error_in_the_gaps(rng):
    mask = rng.random(CLEAN.shape) < 0.4
    x = np.where(mask, np.nan, CLEAN)
    truth = np.mean((smooth_fill(x) - CLEAN)[mask] ** 2)
    found = held_out_error(smooth_fill, x)
    assert found[0] == pytest.approx(truth, rel=0.2)
    assert found == held_out_error(smooth_fill, x)
