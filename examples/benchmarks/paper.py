"""The paper's six experiments, with its parameters, beside its own figures."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from common import (
    Options,
    add_noise,
    gaussian_kernel,
    psnr,
    random_mask,
    read,
    run,
    table,
    timed,
)
from scipy import ndimage

from skqwp import denoise, inpaint

BARBARA = "images/barbara_classic5.bmp"
PENTAGON = "images/pentagon.png"
# Picture, σ, level, L, and the paper's PSNR for qWP and real packets.
DENOISING = [
    ("Pentagon", PENTAGON, 30, 4, 1_010_000, 26.75, 23.75),
    ("Barbara", BARBARA, 30, 3, 1_011_560, 28.52, 25.20),
    ("Barbara", BARBARA, 50, 3, 1_019_600, 25.66, 22.20),
]
# The share missing, σ, the parameters, and the paper's PSNR and seconds.
NAMES = ("order", "level", "lam", "mu", "n_iter", "cg_iter")
RESTORATION = [
    (0.5, 0, (6, 3, 0.0015, 0.00014, 50, 150), 32.09, 60),
    (0.5, 10, (4, 4, 3, 0.025, 70, 15), 24.31, 52),
    (0.9, 0, (8, 4, 0.0025, 0.000025, 150, 150), 25.24, 227),
]
KERNEL = gaussian_kernel(5, 5)


def damage(clean: np.ndarray, share: float, sigma: float) -> np.ndarray:
    """Blur, add noise and remove pixels, as the paper does."""
    x = add_noise(ndimage.convolve(clean, KERNEL, mode="wrap"), sigma)
    return np.where(random_mask(x.shape, share), np.nan, x)


def threshold(options: Options) -> None:
    """Denoising by a hard threshold, PSNR in dB"""

    def rows() -> Iterator[list[Any]]:
        for name, file, sigma, level, rank, *printed in DENOISING:
            clean = read(options.data / file)
            margin = (1024 - len(clean)) // 2  # the paper mirrors Barbara to 1024²
            noisy = np.pad(add_noise(clean, sigma), margin, "symmetric")
            core = (slice(margin, 1024 - margin),) * 2
            row: list[Any] = [f"{name}, σ = {sigma}"]
            for kind, figure in zip(("qwp", "wp"), printed, strict=True):
                result, seconds = timed(
                    denoise, noisy, threshold_rank=rank, level=level, order=4,
                    kind=kind, boundary="periodic",
                )  # fmt: skip
                row += [figure, psnr(clean, result[core]), seconds]
            yield row

    columns = [f"{k}, {c}" for k in ("qWP", "real") for c in ("paper", "ours", "s")]
    table(["case", *columns], rows())


def bregman(options: Options) -> None:
    """Split Bregman on blurred Barbara, PSNR in dB"""
    clean = read(options.data / BARBARA)

    def rows() -> Iterator[list[Any]]:
        for share, sigma, values, figure, their_seconds in RESTORATION:
            params = dict(zip(NAMES, values, strict=True))
            x = damage(clean, share, sigma)
            result, seconds = timed(
                inpaint, x, kernel=KERNEL, boundary="periodic", n_jobs=2, **params
            )
            case = f"{share:.0%} missing, σ = {sigma}"
            yield [case, figure, psnr(clean, result), their_seconds, round(seconds)]

    table(["case", "paper", "ours", "paper, s", "ours, s"], rows())


if __name__ == "__main__":
    run(__doc__, [threshold, bregman])
