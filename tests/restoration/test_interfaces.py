"""A new noise model, operator and prior work in the solvers with no other change."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import ndimage

from skqwp._samples import Samples
from skqwp.restoration.dimensions import SIGNALS
from skqwp.restoration.noise.model import Model
from skqwp.restoration.operators.mask import Mask
from skqwp.restoration.priors.base import Prior
from skqwp.restoration.solvers.annealing import Annealing
from skqwp.restoration.solvers.bregman import SplitBregman
from skqwp.restoration.solvers.denoising import Denoising
from skqwp.restoration.solvers.recipes import Recipe
from skqwp.restoration.tiling import windows
from skqwp.restoration.tiling.driver import restore_batch

LAYOUT = windows.make_layout((4,), None, "symmetric")
CLEAN = np.sin(np.arange(3000) / 20)[None, None]


def differences(x):
    return Model.white(np.nanstd(np.diff(x), axis=-1) / np.sqrt(2), x)


@dataclass(frozen=True)
class Smooth(Prior):
    def denoise(self, x, noise, pilot=None):
        return ndimage.gaussian_filter1d(x, 2, mode="wrap")


class Negative(Mask):
    def forward(self, x):
        return -super().forward(x)

    adjoint = forward

    def pull(self, guess, weight):
        return -super().pull(-guess, weight)


RECIPE = Recipe(SIGNALS.schedule, [Smooth()] * 20, *[[Smooth()]] * 4)
SOLVERS = {
    "denoising": (Denoising(LAYOUT, differences, Smooth()), 1),
    "annealing": (Annealing(LAYOUT, differences, Negative, RECIPE), -1),
    "l1": (
        SplitBregman(LAYOUT, differences, Negative, 4, "level", None, None, 20, 2),
        -1,
    ),
}


@pytest.mark.parametrize("tile", [1000, 10_000])
@pytest.mark.parametrize(("solver", "sign"), SOLVERS.values(), ids=SOLVERS)
def test_new_parts(rng, monkeypatch, solver, sign, tile):
    monkeypatch.setattr(windows, "TILE_VALUES", tile)
    y = sign * CLEAN + rng.normal(0, 0.2, CLEAN.shape)
    restored = restore_batch(solver, Samples(y), np.empty_like(y))
    assert np.std(restored - CLEAN) < 0.17
