"""The paper's split Bregman iteration, against another solver of the same problem."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, optimize

from skqwp import PacketTransform, inpaint


def minimise(blur, analysis, data, weight):
    """Newton's method on the objective, with its moduli smoothed less and less."""
    u = np.zeros(blur.shape[1])
    for softness in np.logspace(0, -7, 8):

        def objective(u, softness=softness):
            z, misfit = analysis @ u, blur @ u - data
            moduli = np.hypot(abs(z), softness)
            slope = blur.T @ misfit + weight * (analysis.conj().T @ (z / moduli)).real
            return misfit @ misfit / 2 + weight * moduli.sum(), slope

        u = optimize.minimize(objective, u, jac=True, method="BFGS", tol=1e-9).x
    return u


@pytest.mark.parametrize(
    ("shape", "kernel", "basis"),
    [
        ((32,), None, "level"),
        ((32,), [0.5, 1.2, 0.2, 0.1], "wavelet"),
        ((8, 8), [[0.4, 0.1], [0.2, 0.3]], "level"),
    ],
)
@pytest.mark.filterwarnings("ignore:kernel has an even side")
def test_the_limit_minimises_the_objective(rng, shape, kernel, basis):
    x, lam = rng.normal(size=shape).cumsum(axis=0) + 3, 0.3
    mask = rng.random(shape) < 0.3
    impulses = np.eye(x.size).reshape(-1, *shape)
    transform = PacketTransform(shape, level=2)
    analysis = transform.decompose(impulses, basis).reshape(x.size, -1).T
    if kernel is not None:
        impulses = ndimage.convolve(impulses, [kernel], mode="wrap")
    frame_bound = 2 if len(shape) == 1 else 8
    expected = minimise(impulses[:, ~mask].T, analysis, x[~mask], lam / frame_bound)
    result = inpaint(
        x, mask, kernel=kernel, lam=lam, mu=0.3, n_iter=500, level=2, basis=basis,
        cg_iter=kernel and 6, boundary="periodic",
    )  # fmt: skip
    assert_allclose(result.ravel(), expected, atol=5e-3)


@pytest.mark.parametrize("basis", ["level", "best", "wavelet"])
def test_the_defaults_fill_a_grating(rng, basis):
    clean = np.cos(np.tensordot([0.9, 0.5], np.indices((40, 40)), 1))
    mask = rng.random(clean.shape) < 0.5
    result = inpaint(clean, mask, method="l1", basis=basis)
    assert_array_equal(result[~mask], clean[~mask])
    assert np.std(result - clean) < 0.1
