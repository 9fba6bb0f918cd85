"""Deblurring with no kernel. The blurs are not those of the training's generators."""

from io import BytesIO

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import ndimage, signal
from skimage import data, draw, morphology, restoration

from skqwp import SBIInpainter, deblur
from skqwp._utils.batch import Batch
from skqwp.restoration.blind import regions, search

SCENE = data.camera()[70:230, 170:330] * 1.0
COLOUR = data.astronaut()[30:190, 140:300] * 1.0
INNER = np.s_[12:-12, 12:-12]

# A hook, whose weight is in the middle and which differs from its own reflection.
SHAKE = np.zeros((11, 11))
SHAKE[draw.line(1, 3, 7, 3)] = SHAKE[draw.line(7, 3, 5, 9)] = 1
SHAKE /= SHAKE.sum()
DISC = morphology.disk(3) / morphology.disk(3).sum()


def gaussian(width):
    return ndimage.gaussian_filter(np.pad([[1.0]], 5), width)


def blurred(x, kernel=SHAKE, sigma=1):
    x = ndimage.convolve(x, kernel.reshape(kernel.shape + (1,) * (x.ndim - 2)))
    return np.random.default_rng(0).normal(x, sigma)


def error(x, clean):
    """The least over shifts, since no picture tells where a kernel's centre is."""
    shifts = np.mgrid[-1:1.1:0.5, -1:1.1:0.5].reshape(2, -1).T
    moved = (ndimage.shift(x, [*s, 0][: x.ndim], order=1) for s in shifts)
    return min(np.mean((y - clean)[INNER] ** 2) for y in moved)


def likeness(found, true):
    norms = np.linalg.norm(found) * np.linalg.norm(true)
    return signal.correlate(found, true).max() / norms


def compressed(x):
    file = BytesIO()
    Image.fromarray(x.clip(0, 255).round().astype("u1")).save(file, "JPEG", quality=85)
    return np.asarray(Image.open(file))


@pytest.mark.parametrize("kernel", [SHAKE, DISC], ids=["shake", "defocus"])
def test_it_beats_a_wiener_filter_that_knows_the_kernel(kernel):
    x = blurred(SCENE, kernel, sigma=3)
    padded = np.pad(x, 32, "symmetric")
    peer = min(
        error(restoration.wiener(padded, kernel, w, clip=False)[32:-32, 32:-32], SCENE)
        for w in (0.003, 0.01, 0.03, 0.1)
    )
    assert error(deblur(x), SCENE) < peer


def drifting():
    ramp = np.linspace(0, 1, SCENE.shape[1])
    turned = ndimage.rotate(SHAKE, 12, reshape=False, order=1)
    return ramp * blurred(SCENE) + (1 - ramp) * blurred(SCENE, turned / turned.sum())


def lit():
    light = SCENE.copy()
    light[20::45, 25::50] = 6000
    return blurred(light).clip(max=255), light.clip(max=255)


CAMERAS = {
    "noise": lambda: (blurred(SCENE, sigma=8), SCENE),
    "JPEG": lambda: (compressed(blurred(SCENE)), SCENE),
    "highlights": lit,
    "drift": lambda: (drifting(), SCENE),
    "colour": lambda: (blurred(COLOUR), COLOUR),
}


@pytest.mark.parametrize("camera", CAMERAS)
def test_it_halves_the_error_despite_the_camera(camera):
    x, clean = CAMERAS[camera]()
    result = deblur(x, channel_axis=-1 if x.ndim == 3 else None)
    assert error(result.clip(max=255), clean) < error(1.0 * x, clean) / 2


@pytest.mark.parametrize(
    "sharp", [SCENE, data.coins()[:160, :160], data.gravel()[:128, :128]]
)
def test_a_sharp_picture_comes_back_unchanged(sharp):
    with pytest.warns(UserWarning, match="No blur was found"):
        assert_array_equal(deblur(sharp), sharp)


@pytest.mark.parametrize("name", ["checkerboard", "grid", "code"])
def test_a_sharp_pattern_comes_back_unchanged(rng, name):
    rows, columns = np.indices((160, 160))
    pattern = {
        "checkerboard": (rows // 32 + columns // 32) % 2,
        "grid": (rows % 11 == 0) | (columns % 13 == 0),
        "code": (rng.random((20, 20)) < 0.5)[rows // 8, columns // 8],
    }[name]
    x = rng.normal(200.0 * pattern, 1)
    with pytest.warns(UserWarning, match="No blur was found"):
        assert_array_equal(deblur(x), x)


@pytest.mark.filterwarnings("ignore:.*left as it is")
@pytest.mark.parametrize("corner", [(0, 300), (120, 0), (120, 300), (160, 60)])
def test_a_small_picture_with_soft_edges_gets_no_worse(corner):
    clean = data.chelsea().mean(2)[corner[0] :, corner[1] :][:128, :128]
    x = blurred(clean, gaussian(1.5)).round()
    assert error(deblur(x), clean) <= error(x, clean)


@pytest.mark.parametrize("name", ["enlarged", "interlaced"])
def test_the_steps_of_pixels_are_no_blur(name):
    x, places = data.gravel()[100:244, 100:244] * 1.0, np.arange(144) * 5 // 9
    if name == "enlarged":
        x = x[np.ix_(places, places)]
    else:
        x[::2] = np.roll(x[::2], 4, axis=1)
    with pytest.warns(UserWarning, match="left as it is"):
        assert_array_equal(deblur(x), x)


@pytest.mark.parametrize("name", ["blank", "noise", "ramp", "strokes"])
def test_a_picture_with_no_telling_edges_comes_back_unchanged(rng, name):
    x = {
        "strokes": data.text(),
        "blank": np.ones((64, 64)),
        "noise": rng.normal(size=(64, 64)),
        "ramp": np.add.outer(np.arange(64.0), np.arange(64)),
    }[name]
    with pytest.warns(UserWarning, match="left as it is"):
        inpainter = SBIInpainter(kernel="fit").fit(x[None])
    assert_array_equal(inpainter.kernel_, [[1]])
    assert_array_equal(inpainter.transform(x[None])[0], x)


def test_one_kernel_is_found_for_all_samples_and_can_be_given_back():
    X = [blurred(SCENE), blurred(COLOUR[:140, :, 1]), np.zeros((150, 150))]
    inpainter = SBIInpainter(kernel="fit", kernel_size=17).fit(X)
    kernel = inpainter.kernel_
    assert kernel.min() >= 0
    assert kernel.sum() == pytest.approx(1)
    assert likeness(kernel, SHAKE) > likeness(SHAKE[::-1, ::-1], SHAKE) + 0.1
    assert_array_equal(inpainter.transform(X[:1])[0], deblur(X[0], kernel))


def test_kernel_size_bounds_the_kernel():
    kernel = search.find_kernel(Batch(blurred(SCENE)[None, None]), 5).kernel
    assert np.ptp(np.argwhere(kernel), axis=0).max() < 5


def test_scale_offset_and_gaps_hardly_change_the_kernel():
    x = blurred(SCENE)
    gappy = np.where(np.indices(x.shape).sum(axis=0) < 30, np.nan, x)
    plain, scaled, gappy = (
        SBIInpainter(kernel="fit", kernel_size=15).fit(y[None]).kernel_
        for y in (x, 7 - 1e-6 * x, gappy)
    )
    assert_allclose(scaled, plain, atol=1e-3)
    assert likeness(gappy, plain) > 0.9


def test_only_a_bounded_part_of_a_huge_picture_is_read():
    tile = blurred(SCENE)[0]
    huge = np.broadcast_to(np.tile(tile, 600), (1, 1, 96_000, 96_000))
    parts, _ = regions.read_regions(Batch(huge), 200)
    assert parts.shape == (regions.MOST_REGIONS, 200, 200)


def test_a_large_picture_is_judged_where_it_has_edges():
    x = np.full((800, 800), 120.0)
    x[620:780, 30:190] = SCENE
    x = blurred(x)
    kernel = SBIInpainter(kernel="fit", kernel_size=15).fit(x[None]).kernel_
    assert likeness(kernel, SHAKE) > likeness(SHAKE[::-1, ::-1], SHAKE) + 0.1


@pytest.mark.parametrize(
    ("x", "params", "message"),
    [
        (SCENE[0], {}, "only in pictures.*Give the kernel"),
        (SCENE[:20], {}, "at least 32 pixels"),
        (SCENE, {"kernel_size": 99}, "integer from 3 to 80"),
        (SCENE, {"kernel_size": 7.0}, "integer from 3 to 80"),
        (SCENE, {"kernel": DISC, "kernel_size": 7}, "no effect unless kernel='fit'"),
        (SCENE, {"kernel": "auto"}, "must be 'fit'"),
    ],
)
def test_bad_input_gets_advice(x, params, message):
    with pytest.raises(ValueError, match=message):
        deblur(x, **params)


WRONG = np.ones((7, 7)) / 49  # in place of the disc


def test_refinement_wins_back_half_of_what_a_wrong_kernel_costs():
    x = blurred(SCENE, DISC)
    true, believed = (error(deblur(x, h, sigma=1), SCENE) for h in (DISC, WRONG))
    assert error(deblur(x, WRONG), SCENE) < np.sqrt(true * believed)


@pytest.mark.parametrize(
    "kernel",
    [SHAKE, DISC, gaussian(0.6), gaussian(1.5)],
    ids=["shake", "defocus", "slight", "Gaussian"],
)
@pytest.mark.parametrize("scene", ["camera", "stars", "cells", "code", "grass"])
def test_a_true_kernel_is_kept(rng, scene, kernel):
    sharp = {
        "camera": SCENE,
        "code": np.kron(rng.random((40, 40)) < 0.5, np.full((4, 4), 255.0)),
        "grass": data.grass()[:256:2, :256:2] * 1.0,
        "stars": 3000 * rng.random(SCENE.shape) * (rng.random(SCENE.shape) < 0.003),
        "cells": data.immunohistochemistry()[300:460, :160, 2] * 1.0,
    }[scene]
    assert (
        search.refine_kernel(kernel, Batch(blurred(sharp, kernel)[None, None])) is None
    )


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_each_picture_of_a_batch_has_its_kernel_refined_or_kept(n_jobs):
    X = np.array([blurred(SCENE, WRONG), blurred(SCENE, DISC)])
    assert search.refine_kernel(WRONG, Batch(X[:1, None])) is None
    assert search.refine_kernel(WRONG, Batch(X[1:, None])) is not None
    together = SBIInpainter(kernel=WRONG, n_jobs=n_jobs).fit_transform(X)
    assert_allclose(together, [deblur(x, WRONG) for x in X], atol=0.01)
