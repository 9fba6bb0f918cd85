"""Each stage of a restoration is worth at least 0.1 dB on the data that it is for."""

from io import BytesIO
from itertools import product

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage, signal
from skimage import data

from skqwp import denoise, inpaint
from skqwp.restoration import presets
from skqwp.restoration.denoisers.learned import pictures
from skqwp.restoration.noise import jpeg
from skqwp.restoration.solvers import denoising, inpainting, schedules
from skqwp.restoration.solvers.loop import Stage
from skqwp.restoration.solvers.unrolled import Unrolled

SCENE = data.camera()[90:218, 180:308] * 1.0
PICTURE = SCENE[16:80, 16:80]
WALL = data.brick()[:64, :64] * 1.0
BOX = np.ones((5, 5)) / 25
TIME = np.arange(2048)
CHORD = sum(np.sin(f * TIME + 9 * f) for f in (0.037, 0.047, 0.11, 0.23))


def noisy(clean, sigma):
    return np.random.default_rng(0).normal(clean, sigma)


def gaps(clean, fraction):
    return np.random.default_rng(1).random(clean.shape) < fraction


def compressed(x, quality):
    file = BytesIO()
    Image.fromarray(x.round().astype("u1")).save(file, "JPEG", quality=quality)
    return np.asarray(Image.open(file))


def deblurred(clean, sigma, mask=None, kernel=BOX):
    x = noisy(ndimage.convolve(clean, kernel), sigma)
    return inpaint(x, mask, kernel=kernel, sigma=sigma) - clean


def deblurred_jpeg():
    profile = signal.windows.gaussian(5, 0.7)
    kernel = np.outer(profile, profile) / profile.sum() ** 2
    x = compressed(ndimage.convolve(SCENE, kernel), 90)
    return inpaint(x, kernel=kernel) - SCENE


def filled(clean, mask, sigma=None):
    return inpaint(noisy(clean, sigma or 0), mask, sigma=sigma) - clean


def demosaiced():
    clean = data.coffee()[130:258, 250:378] * 1.0
    mask = (np.indices((128, 128)) % 2).sum(axis=0)[..., None] != np.arange(3)
    return inpaint(clean, mask, channel_axis=-1) - clean


def without_rumble():
    time = np.arange(24_000)
    pitch = np.cumsum(0.06 + 0.015 * np.sin(time / 700))
    speech = np.sin(time / 800).clip(0) * sum(
        np.sin(k * pitch) / k for k in range(1, 12)
    )
    rumble = signal.lfilter([1], [1, -0.97], noisy(0.0 * time, 0.07))
    return denoise(speech + rumble, method="adaptive") - speech


def declipped():
    time = np.arange(4096)
    notes = product((0.037, 0.047, 0.056), range(1, 6))
    clean = noisy(sum(np.sin(k * f * time + k) / k for f, k in notes), 0.02)
    return inpaint(clean.clip(-0.7, 0.7), clipping=(-0.7, 0.7)) - clean


def skipping(schedule):
    return schedule, "stage", lambda *_: Stage([])


def no_fillers(ndim, keep):
    fillers = presets.FILLERS[ndim]
    return presets, "FILLERS", presets.FILLERS | {ndim: [fillers[k] for k in keep]}


SLOPE = np.add.outer(np.arange(128.0), np.arange(128))
SCATTERED, BURSTS = gaps(CHORD, 0.5), TIME % 400 > 360
# For each stage: a job that returns its error, and the change that takes the stage out.
STAGES = {
    "network in rumble": (
        without_rumble,
        (presets, "ByColour", lambda white, _: white),
    ),
    "coarse scale": (
        lambda: denoise(noisy(SLOPE, 30), sigma=30) - SLOPE,
        (pictures, "LEFT_OVER", 1e-4),
    ),
    "unclipping": (
        lambda: denoise(noisy(SCENE, 50).round().clip(0, 255)) - SCENE,
        (denoising, "unclip", lambda x, _: x),
    ),
    "JPEG under blur": (deblurred_jpeg, (jpeg, "blockiness", lambda x: 0)),
    "trained steps": (lambda: deblurred(PICTURE, 2), skipping(Unrolled)),
    "splitting": (
        lambda: deblurred(CHORD, 0.3, kernel=np.ones(5) / 5),
        skipping(schedules.Splitting),
    ),
    "refinement": (
        lambda: deblurred(WALL, 0, gaps(WALL, 0.5)),
        skipping(schedules.Refinement),
    ),
    "more steps in gaps": (
        lambda: deblurred(WALL, 0, gaps(WALL, 0.5)),
        (inpainting, "SPARSE", 1),
    ),
    "data step": (
        lambda: deblurred(PICTURE, 0, kernel=np.array([[0.2, 0.6, 0.2]])),
        skipping(schedules.DataStep),
    ),
    "cleaning": (
        lambda: filled(PICTURE, gaps(PICTURE, 0.2), sigma=20),
        skipping(schedules.Cleaning),
    ),
    "weight of few values": (
        lambda: filled(PICTURE, gaps(PICTURE, 0.7), sigma=20),
        (schedules, "LEAST_DENSITY", 1),
    ),
    "momentum": (
        lambda: filled(WALL, np.pad(np.ones((20, 20), bool), 22)),
        (schedules, "MOMENTUM_DISTANCE", 1e9),
    ),
    "lending": (demosaiced, (inpainting, "LENDING_STEPS", 0)),
    "network in gaps": (
        lambda: filled(PICTURE, gaps(PICTURE, 0.6)),
        no_fillers(2, [1]),
    ),
    "kriging in pictures": (lambda: filled(WALL, gaps(WALL, 0.6)), no_fillers(2, [0])),
    "kriging in signals": (lambda: filled(CHORD, SCATTERED), no_fillers(1, [1])),
    "autoregression": (lambda: filled(CHORD, BURSTS), no_fillers(1, [0])),
    "persistence": (declipped, (presets, "Persistent", presets.Bivariate)),
}


@pytest.mark.parametrize(("job", "removal"), STAGES.values(), ids=STAGES)
def test_a_stage_earns_its_place(monkeypatch, job, removal):
    error = np.mean(job() ** 2)
    monkeypatch.setattr(*removal)
    assert 10 * np.log10(np.mean(job() ** 2) / error) > 0.1
