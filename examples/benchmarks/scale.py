"""Time and memory of the default restorers on more cores, and on more data."""

import re
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from common import (
    Options,
    add_noise,
    median_times,
    psnr,
    random_mask,
    run,
    table,
    timed,
)
from scipy import fft
from skimage import data
from sklearn.model_selection import GridSearchCV

from skqwp import (
    PacketTransform,
    QWPDenoiser,
    QWPFeatures,
    QWPTransform,
    SBIInpainter,
    denoise,
    inpaint,
)
from skqwp.tiling import windows


def photograph(height: int, width: int) -> np.ndarray:
    """A bundled photograph, mirrored to any size."""
    return np.pad(data.coffee(), [(0, height), (0, width), (0, 0)], "symmetric")[
        :height, :width
    ].copy()


def grey(side: int) -> np.ndarray:
    return add_noise(photograph(side, side)[..., 1], 25)


def volume(side: int) -> np.ndarray:
    """A noisy photograph that drifts from slice to slice, in 8 bits."""
    scene, x = photograph(2 * side, side)[..., 1], np.empty((side,) * 3, "u1")
    for k in range(side):
        x[k] = add_noise(scene[k : k + side], 25, k).round().clip(0, 255)
    return x


def workers(options: Options) -> None:
    """One job and two, in seconds"""
    batch, picture, large = grey(1600).reshape(-1, 80, 80), grey(1024), grey(2048)

    def transform(n_jobs: int) -> None:
        with fft.set_workers(n_jobs):
            PacketTransform(large.shape).forward(large)

    def search(n_jobs: int) -> None:
        grid = {"level": [3, 4, 5]}
        GridSearchCV(QWPDenoiser(), grid, cv=2, n_jobs=n_jobs, refit=False).fit(
            batch[:100]
        )

    jobs: dict[str, Callable[..., Any]] = {
        "transform 2048²": transform,
        "denoise 400 images of 80²": lambda n_jobs: QWPDenoiser(
            n_jobs=n_jobs
        ).fit_transform(batch),
        "denoise 1024²": partial(denoise, picture, sigma=25),
        "denoise 2048², in tiles": partial(denoise, large, sigma=25),
        "inpaint 512²": partial(inpaint, grey(512), random_mask((512, 512), 0.5)),
        "a grid search": search,
    }

    def rows() -> Iterator[list[Any]]:
        for name, job in jobs.items():
            one, two = median_times(
                {n: partial(job, n_jobs=n) for n in (1, 2)}, 3
            ).values()
            yield [name, one, two, one / two]

    table(["", "n_jobs=1", "n_jobs=2", "speed-up"], rows())


def growth(options: Options) -> None:
    """Ten times the data on one core: the factors by which time and memory grow"""
    pictures = grey(320)[None], grey(1012)[None]
    holed = [np.where(random_mask(X.shape, 0.5), np.nan, X) for X in pictures]
    signals = [add_noise(np.zeros((n, 1024)), 1) for n in (100, 1000)]
    volumes = [volume(side)[None] for side in (130, 280)]
    long = [add_noise(np.zeros((8, n)), 1) for n in (30_000, 300_000)]
    many = [add_noise(np.zeros((n, 64)), 1).astype("f4") for n in (12_000, 120_000)]
    cases = {
        "QWPTransform, pixels": (QWPTransform(), pictures),
        "QWPDenoiser, pixels": (QWPDenoiser(), pictures),
        "SBIInpainter, pixels": (SBIInpainter(), holed),
        "QWPDenoiser, voxels": (QWPDenoiser(), volumes),
        "QWPTransform, samples": (QWPTransform(), signals),
        "QWPDenoiser, samples": (QWPDenoiser(), signals),
        "QWPFeatures, samples": (QWPFeatures(), signals),
        "the learned bank, samples": (QWPFeatures(bank="learned"), many),
        "the learned bank, length": (QWPFeatures(bank="learned"), long),
    }

    def cost(estimator: Any, X: np.ndarray) -> tuple[float, float]:
        tracemalloc.start()
        estimator.fit_transform(X)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return timed(estimator.fit_transform, X)[1], peak / 1e6

    def rows() -> Iterator[list[Any]]:
        for name, (estimator, (small, large)) in cases.items():
            before, after = cost(estimator, small), cost(estimator, large)
            yield [name, after[0], round(after[1]), *np.divide(after, before)]

    table(["", "s, larger", "MB, larger", "time factor", "memory factor"], rows())


def tiles(options: Options) -> None:
    """A colour photograph of 800 × 1000, whole and in tiles, PSNR in dB"""
    clean = photograph(800, 1000).astype(float)
    jobs = {
        "denoise": partial(denoise, add_noise(clean, 25)),
        "inpaint": partial(inpaint, clean, random_mask(clean.shape[:2], 0.5)),
    }

    def rows() -> Iterator[list[Any]]:
        for name, job in jobs.items():
            tiled = job(channel_axis=-1, n_jobs=2)
            with mock.patch.object(windows, "TILE_VALUES", clean.size):
                whole = job(channel_axis=-1, n_jobs=2)
            yield [name, psnr(clean, whole), psnr(clean, tiled)]

    table(["", "whole", "tiled"], rows())


def noisy_photograph() -> np.ndarray:
    """In 8 bits, as a camera gives it."""
    x = photograph(4000, 6000)
    for seed, rows in enumerate(np.split(x, 20)):
        rows[...] = add_noise(rows, 25, seed).round().clip(0, 255)
    return x


def denoise_24_megapixels() -> None:
    denoise(noisy_photograph(), channel_axis=-1, n_jobs=2)


def inpaint_24_megapixels() -> None:
    mask = random_mask((4000, 6000), 0.5)
    inpaint(photograph(4000, 6000), mask, channel_axis=-1, n_jobs=2)


def denoise_a_signal_of_10_to_the_8() -> None:
    x = np.random.default_rng(0).standard_normal(10**8, np.float32)
    x.reshape(-1, 1000)[...] += np.sin(np.arange(1000) ** 2 / 1e3)
    denoise(x, n_jobs=2)


def denoise_a_memory_mapped_volume() -> None:
    with tempfile.NamedTemporaryFile(suffix=".npy") as file:
        np.save(file.name, volume(512).astype("f4"))
        denoise(np.load(file.name, mmap_mode="r"), n_jobs=2)


def denoise_a_cube_of_200_bands() -> None:
    rng = np.random.default_rng(0)
    x = photograph(512, 512).astype("f4") @ rng.random((3, 200), "f4")
    x += 25 * rng.standard_normal(x.shape, "f4")
    denoise(x, channel_axis=-1, n_jobs=2)


def measure(job: Callable[[], None]) -> tuple[int, float]:
    seconds = timed(job)[1]
    # getrusage would count the peak of the parent process too.
    status = Path("/proc/self/status").read_text()
    return round(seconds), int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e9


def large(options: Options) -> None:
    """Large inputs with n_jobs=2: the whole process's peak memory, on Linux"""
    jobs = [
        denoise_24_megapixels,
        inpaint_24_megapixels,
        denoise_a_signal_of_10_to_the_8,
        denoise_a_memory_mapped_volume,
        denoise_a_cube_of_200_bands,
    ]
    table(
        ["", "s", "GB"], ([job.__name__.replace("_", " "), *alone(job)] for job in jobs)
    )


def alone(job: Callable[[], None]) -> tuple[int, float]:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(measure, job).result()


if __name__ == "__main__":
    run(__doc__, [workers, growth, tiles, large], data=False)
