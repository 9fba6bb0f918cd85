"""Tiles, memory maps and workers give what one serial pass over the whole gives."""

import tracemalloc
from functools import partial
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data

from skqwp import NoiseModel, QWPDenoiser, SBIInpainter, denoise, inpaint
from skqwp._utils.batch import Batch, channels_first
from skqwp.tiling import survey, windows
from skqwp.tiling.driver import restore_batch

PICTURE = data.camera()[:400, 100:330].astype(float)
KERNEL = np.ones((3, 3)) / 9


class Unchanged(NamedTuple):
    layout: windows.Layout
    fills_gaps = False

    def calibrate(self, x, tiled):
        return "nothing"

    def restore(self, x, window, calibration):
        return x


@pytest.fixture
def small_tiles(monkeypatch):
    return lambda: monkeypatch.setattr(windows, "TILE_VALUES", 2**14)


@given(
    st.lists(st.integers(1, 3000), min_size=1, max_size=2),
    st.integers(1, 5),
    st.sampled_from(windows.BOUNDARIES),
)
def test_windows_cover_each_value_once(shape, level, boundary):
    x = np.arange(np.prod(shape), dtype=np.int32).reshape(shape)
    layout = windows.make_layout((level,) * len(shape), None, boundary)
    total = np.zeros_like(x)
    for window in windows.make_windows(x.shape, 2000 if x.ndim == 1 else 9, layout):
        assert all(n % 2**level == 0 for n in window.shape)
        total[window.target] += window.read(x)[window.core]
    assert_array_equal(total, x)


@pytest.mark.parametrize(
    ("restore", "limit"),
    [
        (lambda noisy, mask: denoise(noisy), 0.13),
        (lambda noisy, mask: denoise(noisy, method="adaptive"), 0.15),
        (
            lambda noisy, mask: denoise(noisy, threshold_rank=0.9, boundary="periodic"),
            0.27,
        ),
        (lambda noisy, mask: inpaint(PICTURE, mask, n_iter=8), 0.27),
        (
            lambda noisy, mask: inpaint(
                noisy, mask, kernel=KERNEL, lam=9, n_iter=3, cg_iter=8
            ),
            0.11,
        ),
    ],
    ids=["learned", "adaptive", "hard", "inpaint", "l1 under blur"],
)
def test_tiles_leave_no_seam(rng, small_tiles, restore, limit):
    noisy = PICTURE + rng.normal(0, 20, PICTURE.shape)
    mask = rng.random(PICTURE.shape) < 0.5
    whole = restore(noisy, mask)
    small_tiles()
    tiled = restore(noisy, mask)
    assert not np.array_equal(tiled, whole)
    errors = np.std(tiled - PICTURE), np.std(whole - PICTURE)
    assert abs(20 * np.log10(np.divide(*errors))) < 0.05
    # The limit lies between what the halo leaves, and what tiles without one give.
    assert np.std(tiled - whole) < limit * errors[1]
    seam = np.s_[131:135]
    assert np.std((tiled - whole)[seam]) < 0.5 * np.std((whole - PICTURE)[seam])


@pytest.mark.parametrize("size", [400, 1500], ids=["one window", "tiles"])
@pytest.mark.parametrize("second", [False, True], ids=["one subject", "two"])
@pytest.mark.parametrize("fault", ["noise", "gaps"])
def test_a_small_subject_on_a_blank_background(rng, monkeypatch, fault, second, size):
    monkeypatch.setattr(windows, "TILE_VALUES", 2**18)
    monkeypatch.setattr(survey, "SURVEY_VALUES", 2**16)
    clean, place = PICTURE[100:164, 100:164], np.s_[100:164, 120:184]
    subject = clean + rng.normal(0, 20, clean.shape)
    restore = partial(denoise, method="hard")
    if fault == "gaps":
        subject = np.where(rng.random(clean.shape) < 0.5, np.nan, clean)
        restore = partial(inpaint, n_iter=12)
    x = np.zeros((size, 400))
    x[place] = subject
    if second:
        x[-200:-136, -90:-26] = subject
    inner = np.s_[6:-6, 6:-6]
    found, cropped = (
        np.std((y - clean)[inner]) for y in (restore(x)[place], restore(subject))
    )
    assert found < 1.1 * cropped


@pytest.mark.parametrize("tile", [2**16, 2**20])
def test_a_map_of_the_noise_lies_on_its_subject(rng, monkeypatch, tile):
    monkeypatch.setattr(windows, "TILE_VALUES", tile)
    clean, place = PICTURE[100:228, 100:228], np.s_[48:176, 272:400]
    subject, page = rng.normal(clean, np.linspace(2, 50, 128)), np.zeros((420, 440))
    page[place] = subject
    inner = np.s_[4:-4, 4:-4]
    cropped = np.std((denoise(subject) - clean)[inner])
    for noise in "auto", NoiseModel.estimate(page):
        assert (
            np.std((denoise(page, noise=noise)[place] - clean)[inner]) < 1.03 * cropped
        )


def test_a_hole_larger_than_a_tile(small_tiles):
    ramp = np.add.outer(np.linspace(0, 100, 700), np.zeros(40))
    mask = np.zeros(ramp.shape, bool)
    mask[50:650] = True
    small_tiles()
    result = inpaint(ramp, mask, n_iter=4)
    assert abs(np.diff(result, axis=0)).max() < 2
    assert abs(result - ramp).max() < 25


def test_a_long_signal(rng, small_tiles):
    x = ndimage.gaussian_filter1d(rng.normal(0, 9, 50_000), 9) + rng.normal(size=50_000)
    whole = denoise(x, level=7)
    small_tiles()
    tiled = denoise(x, level=7)
    assert np.std(tiled - whole) < 0.05
    assert abs(tiled - whole).max() < 0.15
    assert_array_equal(denoise(x, level=7, n_jobs=2), tiled)


@pytest.mark.parametrize(
    "restorer", [QWPDenoiser(method="hard"), SBIInpainter(lam=1, n_iter=1)]
)
def test_a_memory_mapped_batch_is_read_in_blocks(rng, tmp_path, restorer):
    np.save(tmp_path / "X.npy", rng.integers(256, size=(100_000, 32), dtype=np.uint8))
    X = np.load(tmp_path / "X.npy", mmap_mode="r")
    tracemalloc.start()
    result = restorer.fit_transform(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.9 * result.nbytes
    assert_allclose(result[-3:], restorer.transform(np.array(X[-3:])))


@pytest.mark.parametrize("boundary", windows.BOUNDARIES)
def test_a_channels_last_picture_is_read_in_windows(rng, monkeypatch, boundary):
    monkeypatch.setattr(windows, "TILE_VALUES", 2**15)
    monkeypatch.setattr(survey, "SURVEY_VALUES", 2**14)
    x = rng.normal(size=(1200, 1200, 3))
    solver = Unchanged(windows.make_layout((2, 2), None, boundary))
    samples, out = Batch(channels_first(x[None], -1)), np.empty((1, 3, 1200, 1200))
    tracemalloc.start()
    restore_batch(lambda _: solver, samples, out)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_array_equal(out, samples.samples)
    assert peak < x.nbytes / 2
