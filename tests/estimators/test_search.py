"""The restorers in pipelines and grid searches."""

import numpy as np
import pytest
from skimage import data
from sklearn.linear_model import RidgeClassifier
from sklearn.metrics import make_scorer
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import Pipeline, make_pipeline

from skqwp import QWPDenoiser, QWPFeatures, SBIInpainter, metrics

CLEAN = np.stack([data.camera()[90:186, 200:296], data.brick()[:96, :96]]).astype(float)
NOISY = CLEAN + np.random.default_rng(0).normal(0, 20, CLEAN.shape)
HOLED = np.where(np.random.default_rng(0).random(CLEAN.shape) < 0.5, np.nan, CLEAN)
SHAPES = {"order": [2, 6], "level": [2, 4]}


@pytest.mark.parametrize(
    ("restorer", "X", "grid", "slack"),
    [
        (QWPDenoiser(), NOISY, {"threshold_rank": [0.6, 0.92], **SHAPES}, 0.2),
        (QWPDenoiser(), NOISY, {"sigma": [10, 20, 40], "level": [2, 4]}, 0.2),
        (QWPDenoiser(method="nonlocal"), NOISY, {"sigma": [10, 20, 40]}, 0.2),
        (SBIInpainter(n_iter=8), HOLED, {"lam": [0.1, 30], **SHAPES}, 0.3),
        (SBIInpainter(n_iter=8), HOLED, {"level": [1, 4]}, 0.3),
    ],
    ids=["hard", "adaptive", "nonlocal", "l1", "inpaint"],
)
def test_tuning_with_and_without_clean_data(restorer, X, grid, slack):
    grid = {f"restore__{name}": values for name, values in grid.items()}
    search = GridSearchCV(Pipeline([("restore", restorer)]), grid, cv=2, refit=False)
    truth = search.fit(X, CLEAN).cv_results_["mean_test_score"]
    assert len(set(truth)) == len(truth)
    assert truth[search.fit(X).best_index_] > truth.max() - slack


def test_metrics_serve_as_scorers():
    for metric in (metrics.psnr, metrics.ssim):
        scorer = make_scorer(metric, data_range=255)
        scores = cross_val_score(QWPDenoiser(), NOISY, CLEAN, scoring=scorer, cv=2)
        assert scores.mean() > 1.2 * metric(CLEAN, NOISY, data_range=255)


def test_restorers_precede_a_classifier(rng):
    y = np.arange(20) % 2
    X = np.sin(np.outer(0.3 + y, np.arange(128))) + rng.normal(0, 0.5, (20, 128))
    X[rng.random(X.shape) < 0.2] = np.nan
    features = QWPFeatures(statistics="energy", taper=False)
    steps = SBIInpainter(n_iter=5), QWPDenoiser(), features
    assert (
        cross_val_score(make_pipeline(*steps, RidgeClassifier()), X, y, cv=2).min() == 1
    )
