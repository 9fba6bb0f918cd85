"""Deblurring of real data: compressed, counted, clipped, or with a wrong kernel."""

from io import BytesIO

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage, signal
from skimage import data, restoration

from skqwp import NoiseModel, SBIInpainter, inpaint
from skqwp.restoration.noise.blurred import plus_misfit
from skqwp.restoration.noise.jpeg import blockiness
from skqwp.restoration.noise.model import Model

SCENE = data.camera()[90:218, 180:308].astype(float)
PICTURE = SCENE[16:-16, 16:-16]


def gaussian(width, side=9):
    profile = signal.windows.gaussian(side, width)
    return np.outer(profile, profile) / profile.sum() ** 2


def box(length):
    return np.full((1, length), 1 / length)


def jpeg(x, quality):
    file = BytesIO()
    Image.fromarray(x.round().astype("u1")).save(file, "JPEG", quality=quality)
    return np.asarray(Image.open(file))


def gain(x, result, clean=PICTURE):
    return 10 * np.log10(np.mean((x - clean) ** 2) / np.mean((result - clean) ** 2))


def test_a_compressed_file_gets_sharper():
    x = jpeg(ndimage.convolve(PICTURE, gaussian(1.5)), 95)
    assert gain(x, inpaint(x, kernel=gaussian(1.5))) > 4


@pytest.mark.parametrize("offset", [0, 3])
def test_the_seams_of_jpeg_tell_its_error(offset):
    blurred = ndimage.convolve(SCENE, gaussian(1.5))
    x = jpeg(blurred, 90).astype(float)
    assert 0.7 < blockiness(x[offset:, offset:]) / np.var(x - blurred) < 5
    assert blockiness(blurred.round()) == 0
    assert blockiness(np.kron(SCENE[:64, :64], np.ones((2, 2)))) == 0


@pytest.mark.parametrize(
    ("true", "given"),
    [(box(7), box(9)), (gaussian(1.2), gaussian(1.5))],
    ids=["box", "wide"],
)
def test_a_wrong_kernel_counts_as_noise(true, given):
    def found(kernel):
        x = ndimage.convolve(SCENE, kernel).round()[None, None]
        return plus_misfit(given, Model.white(0.3, x), x).sigma().item()

    assert found(given) < 0.4
    assert found(true) > 1.5
    x = ndimage.convolve(PICTURE, true).round()
    assert gain(x, inpaint(x, kernel=given)) > 0


def test_coloured_noise_shows_in_the_zeros_of_a_kernel(rng):
    noise = ndimage.gaussian_filter(rng.normal(0, 8, SCENE.shape), 0.8)
    x = (ndimage.convolve(SCENE, box(9)) + noise)[None, None]
    found = plus_misfit(box(9), Model.white(0.1, x), x)
    assert 0.6 < found.sigma().item() / noise.std() < 1.5
    assert found.spectrum[0, 0, 1, 1] > 4 * found.spectrum[0, 0, -1, -1]


@pytest.mark.parametrize(
    "kernel", [box(3), np.array([[1, 2, 1]]) / 4, np.ones((7, 7)) / 49]
)
def test_the_exact_blur_of_a_drawing_is_not_taken_for_rounding(rng, kernel):
    clean = 255.0 * (PICTURE[:64, :64] > 100)
    x = ndimage.convolve(clean, kernel)
    exact, jittered = (
        inpaint(y, kernel=kernel, sigma=0) for y in (x, rng.normal(x, 1e-6))
    )
    assert gain(jittered, exact, clean) > -0.5


def test_rounding_is_added_to_a_told_sigma(rng):
    kernel = np.ones((3, 3)) / 9
    x = ndimage.convolve(PICTURE, kernel).round()
    rounded, jittered = (
        inpaint(y, kernel=kernel, sigma=0) for y in (x, rng.normal(x, 1e-6))
    )
    assert gain(jittered, rounded) > 1


def test_photon_counts_beat_richardson_lucy_and_white_noise(rng):
    kernel, clean = gaussian(1.5), 100 * (PICTURE / 255) ** 2
    x = rng.poisson(ndimage.convolve(clean, kernel))
    padded = np.pad(x, 16, "symmetric")
    peer = max(
        gain(
            x,
            restoration.richardson_lucy(padded, kernel, n, clip=False)[16:-16, 16:-16],
            clean,
        )
        for n in (2, 4, 8, 16)
    )
    result, white = (inpaint(x, kernel=kernel, noise=n) for n in ("auto", "white"))
    assert gain(x, result, clean) > max(peer + 0.5, gain(x, white, clean) + 0.1)


def make_stars(rng):
    stars = np.zeros((64, 64))
    stars[tuple(rng.integers(6, 58, (2, 12)))] = np.geomspace(1e3, 1e6, 12)
    return stars, ndimage.convolve(stars, gaussian(1.3))


@pytest.mark.parametrize("factor", [1, -2])
def test_bounded_stars_keep_their_flux(rng, factor):
    stars, blurred = make_stars(rng)
    x = factor * (blurred + rng.normal(0, 5, stars.shape))
    result = inpaint(x, kernel=factor * gaussian(1.3), bounds=(0, None))
    assert result.min() >= 0
    assert result.sum() == pytest.approx(stars.sum(), rel=0.02)
    assert result.max() > 3 * blurred.max()


def test_saturated_lights_do_not_ring(rng):
    clean, kernel = PICTURE[:64, :64] / 2, box(7)
    clean[10:60:15, 10:60:15] = 4000
    x = ndimage.convolve(clean, kernel).clip(max=255).round()
    plain, told = (
        inpaint(x, kernel=kernel, sigma=1, clipping=c) for c in (None, (None, 255))
    )
    unlit = ~ndimage.binary_dilation(x == 255)
    assert gain(plain[unlit], told[unlit], clean[unlit]) > 2


def test_a_model_of_the_noise_serves_with_gaps(rng):
    noise = 40 * ndimage.gaussian_filter(rng.normal(size=(2, 96, 96)), 1, axes=(1, 2))
    x = np.where(rng.random(PICTURE.shape) < 0.1, np.nan, PICTURE + noise[0])
    told = inpaint(x, noise=NoiseModel.from_noise(noise[1]))
    assert gain(inpaint(x, noise="white"), told) > 1


def test_the_noise_is_learnt_in_fit(rng):
    X = PICTURE[:64, :64] + rng.normal(0, 12, (3, 64, 64))
    inpainter = SBIInpainter(noise="fit").fit(X)
    assert inpainter.noise_.sigma == pytest.approx(12, rel=0.15)
    assert gain(X[0], inpainter.transform(X[:1])[0], PICTURE[:64, :64]) > 3


@pytest.mark.parametrize(("missing", "sigma"), [(0.9, 0), (0.5, 10)])
def test_texture_under_blur_and_gaps_beats_the_paper_s_method(rng, missing, sigma):
    wall, kernel = 1.0 * data.brick()[:64, :64], gaussian(5, side=5)
    x, mask = rng.normal(ndimage.convolve(wall, kernel), sigma), rng.random(wall.shape)
    paper, ours = (
        inpaint(x, mask < missing, kernel=kernel, sigma=sigma, method=method)
        for method in ("l1", "adaptive")
    )
    assert gain(paper, ours, wall) > 0.1
