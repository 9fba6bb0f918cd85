"""The transform's speed beside its peers.

Needs PyWavelets; curvelets and dtcwt add rows if they are installed.
Times are medians of interleaved runs on one thread. A cold run is the first call in a
fresh process, and a warm one follows a call of the same kind.
"""

import multiprocessing
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pywt
from common import Options, median_times, run, table, timed
from scipy import fft
from threadpoolctl import threadpool_limits

from skqwp import PacketTransform

# The name, the batch, one sample's shape, the level and the order.
Case = tuple[str, tuple[int, ...], tuple[int, ...], int, int]
CASES: list[Case] = [
    ("512²", (), (512, 512), 4, 4),
    ("512²", (), (512, 512), 6, 4),
    ("2048²", (), (2048, 2048), 4, 4),
    ("1,000 signals of 1,024", (1000,), (1024,), 5, 4),
    ("one signal of 245,760", (), (245_760,), 8, 12),
    ("10,000 images of 28²", (10_000,), (28, 28), 2, 4),
    ("128³", (), (128, 128, 128), 3, 4),
]


def noise(*shape: int) -> np.ndarray:
    return np.random.default_rng(0).normal(size=shape)


def forward(x: np.ndarray, level: int, order: int = 4) -> Callable[[], np.ndarray]:
    return partial(PacketTransform(x.shape, order=order, level=level).forward, x)


def pywavelets(x: np.ndarray, ndim: int, level: int) -> list[np.ndarray]:
    if ndim == 1:
        tree = pywt.WaveletPacket(x, "db4", "periodization", level, axis=-1)
    else:
        packets = pywt.WaveletPacket2D if ndim == 2 else pywt.WaveletPacketND
        tree = packets(x, "db4", "periodization", level, axes=tuple(range(-ndim, 0)))
    return [node.data for node in tree.get_level(level)]


def ffts_alone(x: np.ndarray, z: np.ndarray, ndim: int) -> None:
    fft.rfftn(x, axes=range(-ndim, 0))
    fft.ifftn(z, axes=range(-ndim, 0))


def first_seconds(case: Case, ours: bool) -> float:
    """Time one call, with all that it builds and all the memory that it touches."""
    _, batch, shape, level, order = case
    x = noise(*batch, *shape)
    with threadpool_limits(1):
        if ours:
            return timed(PacketTransform(shape, order=order, level=level).forward, x)[1]
        return timed(pywavelets, x, len(shape), level)[1]


def cold(options: Options) -> None:
    """The first forward transform in a fresh process"""
    # Each process is forked from a server that has only imported the libraries.
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["common", "pywt", "skqwp"])

    def row(case: Case) -> list[Any]:
        with context.Pool(1, maxtasksperchild=1) as pool:
            runs = pool.starmap(first_seconds, [(case, True), (case, False)] * 5, 1)
        ours, peer = np.median(np.reshape(runs, (-1, 2)), axis=0)
        return [f"{case[0]}, level {case[3]}", f"{1e3 * ours:.0f}", ours / peer]

    table(["input", "ms", "over PyWavelets"], map(row, CASES))


def warm(options: Options) -> None:
    """Later calls, beside PyWavelets' real packets"""

    def rows() -> Iterator[list[Any]]:
        for name, batch, shape, level, order in CASES:
            x = noise(*batch, *shape)
            packets = PacketTransform(shape, order=order, level=level)
            z = packets.forward(x)
            jobs = {
                "pywt": partial(pywavelets, x, len(shape), level),
                "forward": partial(packets.forward, x),
                "floor": partial(ffts_alone, x, z, len(shape)),
                "inverse": partial(packets.inverse, z),
                "float32": partial(packets.forward, x.astype("f4")),
            }
            peer, ours, floor, inverse, single = median_times(
                jobs, 11 if x.size < 1e6 else 3
            ).values()
            ratios = ours / peer, ours / floor, inverse / ours, single / ours
            yield [f"{name}, level {level}", f"{1e3 * ours:.1f}", *ratios]

    ratios = [
        "over PyWavelets",
        "over the FFTs alone",
        "inverse over it",
        "float32 over it",
    ]
    table(["input", "ms", *ratios], rows())


def variations(options: Options) -> None:
    """Other orders and awkward sizes, at level 4"""
    picture = noise(512, 512)
    pairs = {
        "order 200 over order 2": (forward(picture, 4, 200), forward(picture, 4, 2)),
        "1001 × 1003 over 1024²": (
            forward(noise(1001, 1003), 4),
            forward(noise(1024, 1024), 4),
        ),
        "1061² over 1024²": (
            forward(noise(1061, 1061), 4),
            forward(noise(1024, 1024), 4),
        ),
        "the prime 100,003 over 102,400": (
            forward(noise(100_003), 4),
            forward(noise(102_400), 4),
        ),
        "the prime 1,000,003 over 1,024,000": (
            forward(noise(1_000_003), 4),
            forward(noise(1_024_000), 4),
        ),
    }
    table(
        ["", "ratio"],
        (
            [name, np.divide(*median_times({"odd": odd, "usual": usual}, 5).values())]
            for name, (odd, usual) in pairs.items()
        ),
    )


def directional(options: Options) -> None:
    """Other directional transforms of 512², to level 4"""
    x = noise(512, 512)
    jobs = {"skqwp": forward(x, 4)}
    with suppress(ImportError):
        from curvelets.numpy import UDCT

        jobs["curvelets"] = partial(UDCT(x.shape, num_scales=4).forward, x)
    with suppress(ImportError):
        import dtcwt

        jobs["dtcwt"] = partial(dtcwt.Transform2d().forward, x, nlevels=4)
    times = median_times(jobs, 21)
    table(
        ["", "ms", "ours over it"],
        ([n, f"{1e3 * t:.1f}", times["skqwp"] / t] for n, t in times.items()),
    )


def imports(options: Options) -> None:
    """Imports in a fresh interpreter, in ms"""
    script = """if True:
        from time import perf_counter as now
        times = [now()]
        import numpy, sklearn.base; times.append(now())
        import skqwp; times.append(now())
        print(*numpy.diff(times))
    """
    command = [sys.executable, "-c", script]
    runs = [subprocess.check_output(command).split() for _ in range(3)]
    times = 1e3 * np.median(np.array(runs, float), axis=0)
    names = ["import sklearn.base", "then import skqwp"]
    table(["", "ms"], zip(names, times.round().astype(int), strict=True))


if __name__ == "__main__":
    with threadpool_limits(1):
        run(__doc__, [cold, warm, variations, directional, imports], data=False)
