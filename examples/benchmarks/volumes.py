"""Volumes, cubes and tables. The slow peer is the package ``bm4d``."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import Options, add_noise, psnr, random_mask, run, table, timed
from scipy import interpolate, ndimage
from skimage import restoration
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from threadpoolctl import threadpool_limits

from skqwp import QWPDenoiser, SBIInpainter, denoise, inpaint

NAMES = ("mri", "ct", "video", "seismic3d")
SIGMA = 0.1  # of the clean range
score = partial(psnr, peak=1)


def read(data: Path, name: str) -> np.ndarray:
    clean = np.load(data / "science" / f"{name}.npz")["clean"].astype(float)
    return (clean - clean.min()) / np.ptp(clean)


def bm4d(x: np.ndarray) -> np.ndarray:
    import bm4d

    profile = bm4d.BM4DProfile()
    profile.num_threads = 1
    return bm4d.bm4d(x, SIGMA, profile)


def by_slice(x: np.ndarray, **params: Any) -> np.ndarray:
    return QWPDenoiser(**params).fit_transform(x)


def volumes(options: Options) -> None:
    """White noise in volumes: dB, and seconds on one thread."""
    methods: dict[str, Callable[[np.ndarray], np.ndarray]] = {
        "slice by slice": partial(by_slice, sigma=SIGMA),
        "adaptive": partial(denoise, sigma=SIGMA, method="adaptive"),
        "default": partial(denoise, sigma=SIGMA),
        "default, told nothing": denoise,
        "nonlocal": partial(denoise, sigma=SIGMA, method="nonlocal"),
        "scikit-image's wavelets": partial(restoration.denoise_wavelet, sigma=SIGMA),
        "scikit-image's TV": partial(restoration.denoise_tv_chambolle, weight=SIGMA),
    } | ({"bm4d": bm4d} if options.slow_peers else {})
    cleans = [read(options.data, name) for name in NAMES]

    def row(name: str) -> list[Any]:
        runs = [timed(methods[name], add_noise(clean, SIGMA)) for clean in cleans]
        results, times = zip(*runs, strict=True)
        return [name, *map(score, cleans, results), sum(times)]

    table(["", *NAMES, "seconds for all"], map(row, methods))


def stacks(options: Options) -> None:
    """Thin and uneven stacks, and other noise: dB."""
    mri, ct, video, _ = (read(options.data, name) for name in NAMES)
    rng, told = np.random.default_rng(0), {"sigma": SIGMA}
    cleans = {
        "5 slices of mri": mri[30:35],
        "every 4th slice of mri": mri[::4],
        "every 8th slice of ct": ct[::8],
        "video, its frames turned at random": np.array(
            [np.rot90(frame, rng.integers(4)) for frame in video]
        ),
    }
    cases = [(name, c, add_noise(c, SIGMA), told) for name, c in cleans.items()]
    smooth = ndimage.gaussian_filter(rng.normal(size=mri.shape), 0.7)
    cases += [
        ("mri, 10 photons at its peak", mri, rng.poisson(10 * mri) / 10, {}),
        ("mri, noise correlated in 3D", mri, mri + SIGMA * smooth / smooth.std(), {}),
    ]
    table(
        ["", "input", "slice by slice", "default"],
        (
            [name, *(score(c, y) for y in (x, by_slice(x, **k), denoise(x, **k)))]
            for name, c, x, k in cases
        ),
    )


def blur(options: Options) -> None:
    """A microscope's blur, twice as long in depth, with noise of 2 %: dB."""
    impulse = np.pad(np.ones((1, 1, 1)), [(5, 5), (3, 3), (3, 3)])
    kernel = ndimage.gaussian_filter(impulse, (2, 1, 1), mode="constant")
    kernel /= kernel.sum()

    def row(name: str) -> list[Any]:
        clean = read(options.data, name)
        x = add_noise(ndimage.convolve(clean, kernel), 0.02)
        padded, inner = np.pad(x.clip(1e-3), 8, "symmetric"), (slice(8, -8),) * 3
        peer = max(
            score(clean, restoration.richardson_lucy(padded, kernel, n)[inner])
            for n in (2, 3, 4, 6, 10, 20)
        )
        return [name, score(clean, x), peer, score(clean, inpaint(x, kernel=kernel))]

    table(["", "input", "Richardson-Lucy at its best", "default"], map(row, NAMES[:2]))


def linear_traces(x: np.ndarray, time: int) -> np.ndarray:
    """Interpolate between the traces that are left, or copy the nearest."""
    traces = np.moveaxis(x, time, -1)
    lost = np.isnan(traces[..., 0])
    known = np.argwhere(~lost), traces[~lost], np.argwhere(lost)
    if lost.ndim == 1:
        known = known[0][:, 0], known[1], known[2][:, 0]
    linear, nearest = (interpolate.griddata(*known, m) for m in ("linear", "nearest"))
    result = traces.copy()
    result[lost] = np.where(np.isnan(linear), nearest, linear)
    return np.moveaxis(result, -1, time)


def traces(options: Options) -> None:
    """Half of the seismic traces missing: dB."""

    def row(name: str, time: int) -> list[Any]:
        clean = read(options.data, name)
        lost = random_mask(clean.take([0], time).shape, 0.5)
        x = np.where(lost, np.nan, clean)
        slices = SBIInpainter().fit_transform(x.reshape(-1, *x.shape[-2:]))
        results = linear_traces(x, time), slices.reshape(x.shape), inpaint(x)
        return [name, *(score(clean, result) for result in results)]

    header = ["", "linear", "slice by slice", "default"]
    table(header, map(row, ("seismic", "seismic3d"), (0, 1)))


def cubes(options: Options) -> None:
    """A hyperspectral cube of 198 bands: dB."""
    clean = read(options.data, "hyperspectral")
    uneven = np.random.default_rng(1).uniform(0.3, 1.7, clean.shape[-1])
    uneven *= SIGMA / np.sqrt(np.mean(uneven**2))

    def row(name: str, sigma: Any) -> list[Any]:
        x = add_noise(clean, sigma)
        bands = QWPDenoiser().fit_transform(np.moveaxis(x, -1, 0))
        results = [denoise(x, sigma=told, channel_axis=-1) for told in (sigma, None)]
        return [name, *(score(clean, y) for y in (np.moveaxis(bands, 0, -1), *results))]

    header = ["noise", "band by band", "default", "default, told nothing"]
    table(header, map(row, ("the same in all bands", "uneven"), (SIGMA, uneven)))


def tables(options: Options) -> None:
    """Seven sensors over 4,320 hours: RMS error in the gaps, over each deviation."""
    values = np.load(options.data / "signals" / "sensors_ett.npz")["clean"]
    clean = pd.DataFrame(values[:, :4320].T.astype(float)).add_prefix("sensor ")
    hours, count = clean.shape
    masks = {
        "20 % of the values": random_mask((hours, count), 0.2),
        "20 % of the hours": random_mask((hours, 1), 0.2),
        "5 % of each sensor's days": random_mask((hours // 24, count), 0.05),
        "5 % of the days": random_mask((hours // 24, 1), 0.05),
    }
    methods = {
        "linear": lambda x: x.interpolate(limit_direction="both"),
        "IterativeImputer": IterativeImputer(max_iter=100).fit_transform,
        "column by column": lambda x: x.apply(inpaint),
        "default": inpaint,
    }

    def rows() -> Iterator[list[str]]:
        for name, mask in masks.items():
            lost = np.broadcast_to(mask.repeat(hours // len(mask), 0), clean.shape)
            results = (method(clean.mask(lost)) for method in methods.values())
            errors = (((y - clean) / clean.std()).to_numpy()[lost] for y in results)
            yield [name, *(f"{np.sqrt(np.mean(error**2)):.3f}" for error in errors)]

    table(["lost", *methods], rows())


if __name__ == "__main__":
    with threadpool_limits(1):
        run(__doc__, [volumes, stacks, blur, traces, cubes, tables])
