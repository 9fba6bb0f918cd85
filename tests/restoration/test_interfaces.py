"""The loop against closed forms, and new parts in the solvers with no other change."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

from skqwp._utils.batch import Batch
from skqwp.restoration.denoisers.base import Denoiser
from skqwp.restoration.noise.estimate import NoiseEstimator
from skqwp.restoration.noise.model import Model, Noise
from skqwp.restoration.operators.mask import Mask
from skqwp.restoration.solvers.bregman import SplitBregman
from skqwp.restoration.solvers.denoising import Denoising
from skqwp.restoration.solvers.inpainting import Inpainting
from skqwp.restoration.solvers.loop import Problem, Stage, Step, iterate
from skqwp.restoration.solvers.schedules import Annealing
from skqwp.tiling import windows
from skqwp.tiling.driver import restore_batch

LAYOUT = windows.make_layout((4,), None, "symmetric")
CLEAN = np.sin(np.arange(3000) / 20)[None, None]


def soft(x, threshold):
    return np.sign(x) * (abs(x) - threshold).clip(0)


@pytest.mark.parametrize(
    ("constants", "momentum", "threshold"),
    [
        ({"memory": 1}, 0, 1),
        ({"memory": 1, "relaxation": 1.5, "n_averaged": 9}, 0, 1),
        ({"memory": 0}, 0.5, 1.5),
    ],
)
def test_the_loop_solves_the_lasso(rng, constants, momentum, threshold):
    """ADMM minimises |x − y|²/2 + |x|. Splitting raises the threshold by 1/weight."""
    y = rng.normal(0, 2, (1, 1, 50))
    operator = Mask.of(y, np.ones(y.shape, bool), Noise.white(np.ones((1, 1, 1))))
    stage = Stage([Step(2, lambda u, _: soft(u, 1 / 2), momentum)] * 200, **constants)
    schedule = SimpleNamespace(stage=lambda problem, v: stage)
    for bounds in (), (-1, 2):
        found = iterate(Problem(operator, *[None] * 5, bounds), [schedule], y)
        assert_allclose(found, soft(y, threshold).clip(*bounds or (-9, 9)), atol=1e-9)


def differences(x):
    return Model.white(np.nanstd(np.diff(x), axis=-1) / np.sqrt(2), x)


@dataclass(frozen=True)
class Smooth(Denoiser):
    def denoise(self, x, noise, pilot=None):
        return ndimage.gaussian_filter1d(x, 2, mode="wrap")


class Negative(Mask):
    def forward(self, x):
        return -super().forward(x)

    adjoint = forward

    def prox(self, guess, weight, dual):
        x, dual = super().prox(-guess, weight, dual)
        return -x, dual


PARTS = LAYOUT, NoiseEstimator(differences)
SOLVERS = {
    "denoising": (Denoising(*PARTS, Smooth()), 1),
    "loop": (Inpainting(*PARTS, Negative.of, [Annealing([Smooth()] * 20)], 0.005), -1),
    "l1": (SplitBregman(*PARTS, Negative.of, 4, "level", None, None, 20, 2), -1),
}


@pytest.mark.parametrize("tile", [1000, 10_000])
@pytest.mark.parametrize(("solver", "sign"), SOLVERS.values(), ids=SOLVERS)
def test_new_parts(rng, monkeypatch, solver, sign, tile):
    monkeypatch.setattr(windows, "TILE_VALUES", tile)
    y = sign * CLEAN + rng.normal(0, 0.2, CLEAN.shape)
    restored = np.empty_like(y)
    restore_batch(lambda _: solver, Batch(y), restored)
    assert np.std(restored - CLEAN) < 0.17
