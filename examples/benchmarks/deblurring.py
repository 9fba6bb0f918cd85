"""Deblurring and upscaling beside scikit-image and SciPy."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import paper
from common import (
    Options,
    add_noise,
    channel_axis,
    gaussian_kernel,
    jpeg,
    median_times,
    psnr,
    read,
    read_all,
    read_small_pictures,
    run,
    table,
)
from scipy import ndimage
from skimage import data, restoration

from skqwp import SBIInpainter, deblur, denoise, inpaint

MARGIN = 32
BORDER = 15
PEERS = {
    "wiener": (restoration.wiener, "balance", np.logspace(-4, 1, 11)),
    "richardson_lucy": (restoration.richardson_lucy, "num_iter", [2, 5, 10, 20, 40]),
}
# From a picture and its number, a case gives the damaged picture and the kernel.
Case = Callable[[np.ndarray, int], tuple[np.ndarray, np.ndarray]]


def shakes(folder: Path) -> list[np.ndarray]:
    return list(np.load(folder / "kernels" / "levin.npz").values())


def best(peer: str, x: np.ndarray, kernel: np.ndarray, clean: np.ndarray) -> float:
    """A peer gets a mirrored margin, and its best setting for each picture."""
    function, name, values = PEERS[peer]
    padded, crop = np.pad(x, MARGIN, "symmetric"), (slice(MARGIN, -MARGIN),) * 2
    results = (function(padded, kernel, clip=False, **{name: v}) for v in values)
    return max(psnr(clean, result[crop]) for result in results)


def cases(folder: Path) -> dict[str, Case]:
    kernels, wide = shakes(folder), gaussian_kernel(9, 1.5)

    def shaken(spoil: Callable[[np.ndarray, int], np.ndarray]) -> Case:
        return lambda x, k: (spoil(ndimage.convolve(x, kernels[k]), k), kernels[k])

    def defocused(width: float, spoil: Callable[[np.ndarray], np.ndarray]) -> Case:
        kernel = gaussian_kernel(9, width)
        return lambda x, _: (spoil(ndimage.convolve(x, kernel).round()), wide)

    def counted(peak: int) -> Case:
        def case(x: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
            rates = ndimage.convolve(x, wide) * peak / 255
            return np.random.default_rng(k).poisson(rates) * 255 / peak, wide

        return case

    def too_long(x: np.ndarray, _: int) -> tuple[np.ndarray, np.ndarray]:
        blurred = ndimage.convolve(x, [np.r_[0.5, np.ones(7), 0.5] / 8])
        return blurred.round(), np.full((1, 9), 1 / 9)

    return {
        "shake, σ = 2.55": shaken(lambda x, k: add_noise(x, 2.55, k)),
        "shake, σ = 7.65": shaken(lambda x, k: add_noise(x, 7.65, k)),
        "shake, JPEG 90": shaken(lambda x, _: jpeg(x.round(), 90)),
        "Gaussian, rounded": defocused(1.5, np.copy),
        "Gaussian, JPEG 95": defocused(1.5, partial(jpeg, quality=95)),
        "Gaussian, 30 photons": counted(30),
        "Gaussian of 1.3, given as 1.5": defocused(1.3, np.copy),
        "motion of 8, given as 9": too_long,
    }


def blur(options: Options) -> None:
    """The kernel is given and the noise is not, mean PSNR in dB"""
    cleans, peers = (
        read_small_pictures(options.data),
        PEERS if options.slow_peers else [],
    )

    def compare(case: Case, k: int) -> list[float]:
        (x, kernel), clean = case(cleans[k], k), cleans[k]
        theirs = [best(peer, x, kernel, clean) for peer in peers]
        return [psnr(clean, x), *theirs, psnr(clean, deblur(x, kernel))]

    table(
        ["", "input", *peers, "skqwp"],
        (
            [name, *np.mean([compare(case, k) for k in range(len(cleans))], axis=0)]
            for name, case in cases(options.data).items()
        ),
    )


def aligned_psnr(clean: np.ndarray, x: np.ndarray) -> float:
    """At the best shift, to a quarter of a pixel, and without the border."""
    inner = (slice(BORDER, -BORDER),) * 2

    def score(shift: np.ndarray) -> float:
        return psnr(clean[inner], ndimage.shift(x, shift, order=1)[inner])

    def whole(shift: np.ndarray) -> float:
        return psnr(clean[inner], np.roll(x, shift, (0, 1))[inner])

    near = max(np.mgrid[-5:6, -5:6].reshape(2, -1).T, key=whole)
    return max(map(score, near + np.mgrid[-2:3, -2:3].reshape(2, -1).T / 4))


def levin(options: Options) -> None:
    """Levin's 32 shaken photographs, PSNR in dB at the best shift"""
    file = dict(np.load(options.data / "kernels" / "levin_pictures.npz"))
    methods = {
        "input": lambda x, k: x,
        "the true kernel": lambda x, k: deblur(x, file["kernel"][k % 8]),
        "another method's estimate": lambda x, k: deblur(x, file["estimated"][k]),
        "no kernel": lambda x, k: deblur(x),
    }
    scores = np.array(
        [
            [
                aligned_psnr(1.0 * file["clean"][k // 8], method(1.0 * x, k))
                for k, x in enumerate(file["blurred"])
            ]
            for method in methods.values()
        ]
    )
    gains = scores - scores[0]
    table(
        ["", "mean", "least gain"],
        zip(methods, scores.mean(axis=1), gains.min(axis=1), strict=True),
    )


def sharp_pictures(options: Options) -> None:
    """Pictures that are not blurred, and should come back unchanged"""
    warnings.filterwarnings("ignore", ".*left as it is")
    kinds = {name: read_all(options.data / name) for name in ("Set12", "Set5")}
    places, odd = np.arange(256) * 5 // 9, np.arange(256)[:, None] % 2
    corners = [x[:256, :256] for x in kinds["Set12"]]
    kinds["enlarged"] = [x[np.ix_(places, places)] for x in corners]
    kinds["interlaced"] = [np.where(odd, x, np.roll(x, 4, axis=1)) for x in corners]
    for name, pictures in kinds.items():
        same = [(deblur(x, channel_axis=channel_axis(x)) == x).all() for x in pictures]
        print(f"{name}: {sum(same)} of {len(same)}")


def upscaling(options: Options) -> None:
    """A Gaussian blur of 1, with every second row and column kept, mean PSNR in dB"""
    kernel = gaussian_kernel(9, 1)

    def compare(clean: np.ndarray) -> list[float]:
        blurred, places = ndimage.convolve(clean, kernel), np.indices(clean.shape)
        cubic = ndimage.map_coordinates(blurred[::2, ::2], places / 2, mode="mirror")
        ours = inpaint(blurred, (places % 2).any(axis=0), kernel=kernel)
        return [psnr(clean, cubic), psnr(clean, ours)]

    scores = list(map(compare, read_small_pictures(options.data)))
    table(["cubic", "skqwp"], [np.mean(scores, axis=0)])


def blurred_gaps(options: Options) -> None:
    """The paper's blurred cases, given only kernel, sigma and boundary, PSNR in dB"""
    clean = read(options.data / paper.BARBARA)

    def rows() -> Iterator[list[Any]]:
        for share, sigma, _, printed, _ in paper.RESTORATION:
            x = paper.damage(clean, share, sigma)
            result = inpaint(x, kernel=paper.KERNEL, sigma=sigma, boundary="periodic")
            yield [f"{share:.0%} missing, σ = {sigma}", printed, psnr(clean, result)]

    table(["", "paper, tuned by hand", "skqwp"], rows())


def speed(options: Options) -> None:
    """Time for a shaken picture of 512², on one thread"""
    kernel = shakes(options.data)[0]
    x = add_noise(ndimage.convolve(1.0 * data.camera(), kernel), 2.55)
    jobs = {
        "wiener": partial(restoration.wiener, x, kernel, 0.01),
        "richardson_lucy, 20 steps": partial(
            restoration.richardson_lucy, x, kernel, 20
        ),
        "denoise": partial(denoise, x),
        "deblur": partial(deblur, x, kernel),
        "finding the kernel": partial(SBIInpainter(kernel="fit").fit, x[None]),
    }
    times = median_times(jobs, 3)
    table(
        ["", "s", "over wiener"],
        ([n, t, t / times["wiener"]] for n, t in times.items()),
    )


if __name__ == "__main__":
    run(__doc__, [blur, levin, sharp_pictures, upscaling, blurred_gaps, speed])
