"""Inpainting and deblurring beside scikit-image and OpenCV's contributed modules."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import paper
from common import (
    Options,
    add_noise,
    channel_axis,
    gaussian_kernel,
    median_times,
    psnr,
    random_mask,
    read,
    read_all,
    read_bearings,
    read_mask,
    run,
    table,
    tuning_table,
)
from scipy import interpolate, ndimage, signal
from skimage import color, data, draw, restoration
from sklearn.datasets import load_sample_images

from skqwp import SBIInpainter, inpaint

Inpainter = Callable[[np.ndarray, np.ndarray], np.ndarray]


def ours(x: np.ndarray, mask: np.ndarray) -> np.ndarray:
    return inpaint(x, mask, channel_axis=channel_axis(x), n_jobs=2)


def biharmonic(x: np.ndarray, mask: np.ndarray) -> np.ndarray:
    return restoration.inpaint_biharmonic(x, mask, channel_axis=channel_axis(x))


def fsr_fast(x: np.ndarray, mask: np.ndarray) -> np.ndarray:
    import cv2

    known = (~mask).astype(np.uint8)
    damaged = x.astype(np.uint8) * known
    result = np.zeros_like(damaged)
    cv2.xphoto.inpaint(damaged, known, result, cv2.xphoto.INPAINT_FSR_FAST)
    return result


def inpainters(options: Options) -> dict[str, Inpainter]:
    slow = {"FSR fast": fsr_fast} if options.slow_peers else {}
    return {"biharmonic": biharmonic, **slow, "skqwp": ours}


def scores(
    methods: dict[str, Inpainter], cleans: list[np.ndarray], masks: list[np.ndarray]
) -> np.ndarray:
    """Return the PSNR as (picture, method)."""
    pairs = zip(cleans, masks, strict=True)
    return np.array([[psnr(c, f(c, m)) for f in methods.values()] for c, m in pairs])


def scattered(cleans: list[np.ndarray], share: float) -> list[np.ndarray]:
    return [random_mask(c.shape[:2], share, seed) for seed, c in enumerate(cleans)]


def pictures(options: Options) -> None:
    """Missing pixels, mean PSNR in dB"""
    grey, methods = read_all(options.data / "Set12"), inpainters(options)
    cases = {f"Set12, {s:.0%} missing": (grey, scattered(grey, s)) for s in (0.5, 0.8)}
    for name in ("random50", "random80", "text22"):
        cases[f"Barbara, {name}"] = [grey[8]], [read_mask(options.data, name)]
    table(
        ["", *methods],
        ([n, *scores(methods, *c).mean(axis=0)] for n, c in cases.items()),
    )


def photographs(options: Options) -> None:
    """Ordinary photographs with half their pixels missing, PSNR in dB"""
    outdoors = [*load_sample_images().images, data.rocket()]
    colour = [p[:384, 128:512].astype(float) for p in (*outdoors, data.coffee())]
    grey = [color.rgb2gray(p) for p in colour] + [data.camera().astype(float)]
    sets = {"bundled, grey": grey, "bundled, colour": colour}
    sets["Set5, colour"] = read_all(options.data / "Set5")
    methods = {"biharmonic": biharmonic, "skqwp": ours}

    def rows() -> Iterator[list[Any]]:
        for name, cleans in sets.items():
            result = scores(methods, cleans, scattered(cleans, 0.5))
            yield [name, *result.mean(axis=0), np.diff(result).min()]

    table(["", *methods, "least lead"], rows())


def damage_masks(side: int) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(0)
    scratches, lines, edge = np.zeros((3, side, side), bool)
    for ends in rng.integers(side, size=(10, 4)):
        scratches[draw.line(*ends)] = True
    lines[rng.integers(side, size=12)] = lines[:, rng.integers(side, size=12)] = True
    edge[:10, 40:120] = edge[100:130, -20:] = edge[-16:, :16] = True
    masks = {"scratches": ndimage.binary_dilation(scratches), "dead lines": lines}
    for block in (8, 16, 32):
        grid = np.arange(side) // block % 4 == 2
        masks[f"blocks of {block}²"] = np.outer(grid, grid)
    return masks | {"holes at the border": edge}


def damage(options: Options) -> None:
    """Other damage to the seven 256² pictures of Set12, mean PSNR in dB"""
    cleans, methods = read_all(options.data / "Set12")[:7], inpainters(options)
    table(
        ["", *methods],
        (
            [name, *scores(methods, cleans, [mask] * len(cleans)).mean(axis=0)]
            for name, mask in damage_masks(256).items()
        ),
    )


def gaps(options: Options) -> None:
    """Gaps in signals, mean SNR in dB over the missing values"""
    t = np.arange(1024)
    chirps = [signal.chirp(t, 0.005, 1024, top) for top in (0.05, 0.15, 0.4)]
    sets = {"bearings": read_bearings(options.data, 20), "chirps": chirps}
    masks = {f"{s:.0%} scattered": random_mask(t.shape, s) for s in (0.2, 0.5)}
    masks["bursts of 16"] = t // 16 % 8 == 4
    methods = {
        "linear": lambda x, m: np.interp(t, t[~m], x[~m]),
        "cubic spline": lambda x, m: interpolate.CubicSpline(t[~m], x[~m])(t),
        "skqwp": inpaint,
    }

    def rows() -> Iterator[list[Any]]:
        for name, cleans in sets.items():
            for kind, m in masks.items():
                snr = [
                    [psnr(c[m], f(c, m)[m], c.std()) for f in methods.values()]
                    for c in cleans
                ]
                yield [f"{name}, {kind}", *np.mean(snr, axis=0)]

    table(["", *methods], rows())


def blurred_gaps(options: Options) -> None:
    """The paper's blurred cases, given only kernel, sigma and boundary, PSNR in dB"""
    clean = read(options.data / paper.BARBARA)

    def rows() -> Iterator[list[Any]]:
        for share, sigma, _, printed, _ in paper.RESTORATION:
            x = paper.damage(clean, share, sigma)
            result = inpaint(
                x, kernel=paper.KERNEL, sigma=sigma, boundary="periodic", n_jobs=2
            )
            yield [f"{share:.0%} missing, σ = {sigma}", printed, psnr(clean, result)]

    table(["", "paper, tuned by hand", "skqwp"], rows())


def best(
    peer: Callable[..., np.ndarray],
    x: np.ndarray,
    clean: np.ndarray,
    name: str,
    values: Any,
) -> float:
    """A peer gets a mirrored margin, and its best setting for each picture."""
    padded = np.pad(x, 32, "symmetric")
    return max(psnr(clean, peer(padded, **{name: v})[32:-32, 32:-32]) for v in values)


def deblurring(options: Options) -> None:
    """Crops of blurred pictures in 8 bits, σ not given, mean PSNR in dB"""
    motion = np.zeros((9, 13))
    rows_, columns, weights = draw.line_aa(0, 0, 8, 12)
    motion[rows_, columns] = weights / weights.sum()
    kernels = {"Gaussian": gaussian_kernel(13, 1.6), "motion": motion}
    scenes, crop = read_all(options.data / "Set12")[7:], np.s_[128:384, 128:384]

    def compare(scene: np.ndarray, kernel: np.ndarray, sigma: float) -> list[float]:
        clean = scene[crop]
        x = add_noise(ndimage.convolve(scene, kernel)[crop], sigma).round().clip(0, 255)
        wiener, lucy = (
            partial(function, psf=kernel, clip=False)
            for function in (restoration.wiener, restoration.richardson_lucy)
        )
        return [
            psnr(clean, x),
            best(wiener, x, clean, "balance", np.logspace(-4, 0, 13)),
            best(lucy, x, clean, "num_iter", [5, 10, 20, 40]),
            psnr(clean, inpaint(x, kernel=kernel, n_jobs=2)),
        ]

    table(
        ["", "blurred", "wiener", "richardson_lucy", "skqwp"],
        (
            [
                f"{name}, σ = {sigma}",
                *np.mean([compare(s, kernel, sigma) for s in scenes], 0),
            ]
            for name, kernel in kernels.items()
            for sigma in (0, 2, 8)
        ),
    )


def tuning(options: Options) -> None:
    """Grid searches with no clean data: the true PSNR in dB of their choice"""
    clean = np.stack(read_all(options.data / "Set12")[:4])[:, 64:192, 64:192]
    X = np.where(random_mask(clean.shape, 0.5), np.nan, clean)
    grids = {
        "l1": {"lam": [0.01, 1, 10], "level": [2, 3, 4], "order": [2, 6]},
        "adaptive": {"level": [2, 3, 5], "order": [2, 8], "n_iter": [4, 36]},
    }
    tuning_table(SBIInpainter, grids, X, clean)


def speed(options: Options) -> None:
    """Time for Barbara with half missing, with n_jobs=2"""
    case = read(options.data / "Set12" / "09.png"), read_mask(options.data, "random50")
    times = median_times(
        {n: partial(f, *case) for n, f in inpainters(options).items()}, 3
    )
    base = times.get("FSR fast", np.nan)
    table(["", "s", "over FSR fast"], ([n, t, t / base] for n, t in times.items()))


if __name__ == "__main__":
    run(
        __doc__,
        [pictures, photographs, damage, gaps, blurred_gaps, deblurring, tuning, speed],
    )
