"""Grouping, ridge regression and kriging, against their textbook forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from skqwp.restoration.denoisers.ridge import regress
from skqwp.restoration.fillers.kriging import condition
from skqwp.restoration.patches import Grouping, aggregate, make_searches, nearest


@pytest.mark.parametrize("itself", [True, False])
def test_nearest_patches(rng, itself):
    patches, references = rng.normal(size=(50, 9)), np.array([3, 20])
    ranked = np.argsort(cdist(patches[references], patches))[:, 1 - itself :][:, :6]
    found = nearest(patches, references, 6, itself=itself)
    assert_allclose(np.sort(found), np.sort(ranked))


@pytest.mark.parametrize("shape", [(300,), (3, 50), (47, 61)])
def test_the_references_patches_rebuild_a_sample(rng, shape):
    x = rng.normal(size=(1, *shape))

    def estimate(search):
        patches = search.patches(x)[0, search.references]
        return search.sums(search.references, patches, 1 + rng.random(len(patches)))[
            None
        ]

    searches = make_searches(shape, Grouping(side=6, size=8, stride=4, search_radius=5))
    assert_allclose(aggregate(estimate, searches, np.zeros_like(x)), x)


def test_regression_is_ridge_with_an_intercept(rng):
    group = rng.normal(size=(5, 12))
    centred = group - group.mean(axis=0)
    gram = centred @ centred.T
    expected = np.linalg.solve(gram + 3 * np.eye(5), gram) + 1 / 5
    assert_allclose(regress(group[None], 3)[0], expected)


@pytest.mark.parametrize("size", [4, 30])
def test_kriging_is_the_conditional_mean(rng, size):
    groups, patches = rng.normal(size=(2, size, 12)), rng.normal(size=(2, 12))
    seen = np.arange(12) % [[2], [3]] > 0
    results = condition(groups, patches, seen, 0.1)
    for group, patch, known, result in zip(groups, patches, seen, results, strict=True):
        mean, covariance = group.mean(axis=0), np.cov(group.T)
        inner = covariance[np.ix_(known, known)]
        inner += 0.1 * inner.diagonal().mean() * np.eye(len(inner))
        weights = np.linalg.solve(inner, (patch - mean)[known])
        assert_allclose(result, mean + covariance[:, known] @ weights)
