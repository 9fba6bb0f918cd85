"""The paper's denoiser, against its definition spelt out with the public transform."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from skimage import data

from skqwp import PacketTransform, denoise


@pytest.mark.parametrize("basis", ["best", "level", "wavelet"])
@pytest.mark.parametrize("kind", ["qwp", "wp", "cwp"])
@pytest.mark.parametrize("shape", [(64,), (16, 24)])
def test_each_tree_drops_its_smallest_coefficients(rng, shape, kind, basis):
    x, rank = rng.normal(size=shape).cumsum(axis=0), 50
    transform = PacketTransform(shape, order=6, level=3, kind=kind)
    chosen = transform.best_basis(x, cost="l1") if basis == "best" else basis
    z = transform.decompose(x, chosen)
    trees = z.reshape(-1, x.size).copy()
    for tree in trees:
        tree[np.argsort(abs(tree))[:rank]] = 0
    expected = transform.reconstruct(trees.reshape(z.shape), chosen)
    params = {"order": 6, "level": 3, "kind": kind, "basis": basis}
    for form in (rank, rank / x.size):
        result = denoise(x, threshold_rank=form, boundary="periodic", **params)
        assert_allclose(result, expected, atol=1e-10)


def test_the_rank_is_scaled_with_the_extension(rng):
    x = rng.normal(size=(25, 31))
    with pytest.warns(UserWarning, match="lowest band"):
        assert abs(denoise(x, threshold_rank=x.size)).max() < 1e-12
    assert_allclose(denoise(x, threshold_rank=0), x)


def test_directional_packets_beat_real_ones(rng):
    clean = data.brick()[:128, :128]
    noisy = clean + rng.normal(0, 20, clean.shape)
    complex_, real = (
        np.std(denoise(noisy, method="hard", kind=kind) - clean)
        for kind in ("qwp", "wp")
    )
    assert complex_ < 0.9 * real < 10
