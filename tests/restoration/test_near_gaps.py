"""Few gaps are filled from boxes around them."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage
from skimage import data, draw

from skqwp import SBIInpainter, inpaint
from skqwp.restoration.solvers.inpainting import Inpainting
from skqwp.tiling import near_gaps, windows

PICTURE = data.astronaut()[:300, 100:400].astype(float)


def make_dust(rng, shape, count):
    mask = np.zeros(shape, bool)
    for centre in [(0, 0), *rng.integers(shape, size=(count, 2))]:
        mask[draw.disk(centre, rng.uniform(1, 4), shape=shape)] = True
    return mask


@pytest.fixture
def sizes(monkeypatch):
    """The sizes of the windows that the solver gets."""
    found, restore = [], Inpainting.restore

    def counting(self, x, *rest):
        found.append(x[0, 0].size)
        return restore(self, x, *rest)

    monkeypatch.setattr(Inpainting, "restore", counting)
    return found


@pytest.mark.parametrize("seed", range(5))
def test_boxes_cover_every_gap_and_grow_with_it(seed):
    gaps = make_dust(np.random.default_rng(seed), (600, 500), 20)
    gaps[draw.line(100, 50, 400, 300 + seed)] = gaps[500:525, 100:130] = True
    halos = np.zeros(gaps.shape, int)
    for halo, corners in sorted(near_gaps.cover(gaps, 8, 32).items()):
        for corner in corners:
            halos[near_gaps._box(corner, 2 * halo, gaps.shape)] = halo
    assert (halos >= ndimage.distance_transform_edt(gaps))[gaps].all()


@pytest.mark.parametrize("tile", [10**5, 10**7])
def test_dust_is_filled_as_well_for_a_fraction_of_the_work(
    rng, monkeypatch, sizes, tile
):
    monkeypatch.setattr(windows, "TILE_VALUES", tile)
    clean, mask = PICTURE[..., 1], make_dust(rng, PICTURE.shape[:2], 20)
    result = inpaint(clean * ~mask, mask)
    assert_array_equal(result[~mask], clean[~mask])
    assert sum(sizes) < mask.size / 3
    whole = inpaint(clean * ~mask, mask, sigma=0)
    assert np.std(result - clean) < 1.15 * np.std(whole - clean)


def test_a_long_signal_is_filled_near_its_gap(sizes):
    clean = np.sin(np.arange(200_000) / 9)
    mask = abs(np.arange(clean.size) - 50_000) < 200
    assert abs(inpaint(clean * ~mask, mask) - clean).max() < 0.03
    assert sum(sizes) < clean.size / 5


def test_each_sample_chooses_for_itself(rng):
    X = np.stack(
        [PICTURE[:96, :96, 0], PICTURE[100:196, :96, 1], PICTURE[:96, 96:192, 2]]
    )
    X[0, 40:43, 50:52] = X[1, ::2, ::3] = np.nan
    alone = [inpaint(x, n_iter=8) for x in X]
    assert_array_equal(SBIInpainter(n_iter=8).fit_transform(X), alone)
