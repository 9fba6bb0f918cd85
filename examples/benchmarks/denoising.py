"""Denoising beside scikit-image and BM3D. Needs bm3d and PyWavelets."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pywt
from common import (
    Options,
    add_noise,
    channel_axis,
    median_times,
    psnr,
    read_all,
    read_bearings,
    run,
    table,
    tuning_table,
)
from scipy import signal
from skimage import data, restoration

from skqwp import QWPDenoiser, denoise

Denoiser = Callable[[np.ndarray, float | None], np.ndarray]


def ours(x: np.ndarray, sigma: float | None, method: str) -> np.ndarray:
    return denoise(
        x, sigma=sigma, method=method, channel_axis=channel_axis(x), n_jobs=2
    )


def their_sigma(x: np.ndarray) -> float:
    axis = channel_axis(x)
    return restoration.estimate_sigma(x, average_sigmas=bool(axis), channel_axis=axis)


def non_local_means(x: np.ndarray, sigma: float | None) -> np.ndarray:
    sigma = sigma or their_sigma(x)
    return restoration.denoise_nl_means(
        x, 5, 6, h=0.6 * sigma, sigma=sigma, channel_axis=channel_axis(x)
    )


def bm3d(x: np.ndarray, sigma: float | None) -> np.ndarray:
    import bm3d

    function = bm3d.bm3d_rgb if x.ndim == 3 else bm3d.bm3d
    return 255 * function(x / 255, (sigma or their_sigma(x)) / 255)


def denoisers(options: Options) -> dict[str, Denoiser]:
    peers = (
        {"non-local means": non_local_means, "BM3D": bm3d} if options.slow_peers else {}
    )
    return peers | {m: partial(ours, method=m) for m in ("adaptive", "nonlocal")}


def pictures(options: Options) -> None:
    """Gaussian noise, mean PSNR in dB"""
    grey, colour = (read_all(options.data / name) for name in ("Set12", "Set5"))
    cases = [("Set12", grey, sigma) for sigma in (15, 25, 50)] + [("Set5", colour, 25)]
    methods = denoisers(options)

    def mean(method: Denoiser, cleans: list[np.ndarray], sigma: float) -> float:
        noisy = [add_noise(clean, sigma, seed) for seed, clean in enumerate(cleans)]
        return np.mean(
            [psnr(c, method(x, sigma)) for c, x in zip(cleans, noisy, strict=True)]
        )

    def rows() -> Iterator[list[Any]]:
        for name, cleans, sigma in cases:
            yield [
                f"{name}, σ = {sigma}",
                *(mean(m, cleans, sigma) for m in methods.values()),
            ]
        blind = [
            mean(lambda x, _, m=method: m(x, None), grey, 25) if name != "BM3D" else "–"
            for name, method in methods.items()
        ]
        yield ["Set12, σ = 25 not given", *blind]

    table(["", *methods], rows())
    changes = [psnr(clean, denoise(clean)) for clean in grey]
    print(f"\nClean Set12: {np.mean(changes):.1f} dB, and {min(changes):.1f} at least.")


def cameras(options: Options) -> None:
    """Real camera noise with no parameter set, mean PSNR in dB"""
    noisy, clean = (
        read_all(options.data / "CC15", f"*_{k}.png") for k in ("real", "mean")
    )
    methods = {"noisy": lambda x, _: x} | denoisers(options)
    methods.pop("BM3D", None)  # it has no estimate of its own
    scores = [
        np.mean([psnr(c, method(x, None)) for c, x in zip(clean, noisy, strict=True)])
        for method in methods.values()
    ]
    table(["", *methods], [["CC15", *scores]])


def signals(options: Options) -> None:
    """Signals with σ not given, SNR in dB, mean over input SNRs of 5, 10 and 20 dB"""
    t = np.linspace(0, 1, 2048)
    names = ["Doppler", "Bumps", "Blocks", "HeaviSine"]
    sets = {name: [pywt.data.demo_signal(name, len(t))] * 4 for name in names}
    sets["chirps"] = [
        signal.chirp(t, 10, 1, top, kind)
        for top in (200, 800)
        for kind in ("linear", "logarithmic")
    ]
    sets["bearings"] = read_bearings(options.data, 12)

    def spin(x: np.ndarray, wavelet: str) -> np.ndarray:
        function = partial(restoration.denoise_wavelet, wavelet=wavelet)
        return restoration.cycle_spin(x, function, max_shifts=15, workers=1)

    methods = {f"scikit-image, {w}": partial(spin, wavelet=w) for w in ("db1", "sym8")}
    methods |= {m: partial(denoise, method=m) for m in ("hard", "adaptive", "nonlocal")}

    def mean(method: Callable[..., np.ndarray], cleans: list[np.ndarray]) -> float:
        return np.mean([
            psnr(c, method(add_noise(c, c.std() / 10 ** (snr / 20), seed)), c.std())
            for seed, c in enumerate(cleans)
            for snr in (5, 10, 20)
        ])  # fmt: skip

    scores = np.array(
        [[mean(m, cleans) for m in methods.values()] for cleans in sets.values()]
    )
    rows = zip([*sets, "mean"], [*scores, scores.mean(axis=0)], strict=True)
    table(["", *methods], ([name, *row] for name, row in rows))


def tuning(options: Options) -> None:
    """Grid searches with no clean data: the true PSNR in dB of their choice"""
    clean = np.stack(read_all(options.data / "Set12")[:4])
    noisy = add_noise(clean, 25)
    grids = {
        "hard": {
            "threshold_rank": [0.8, 0.9, 0.93, 0.96, 0.98],
            "level": [2, 3, 4],
            "order": [2, 6],
        },
        "adaptive": {"sigma": [15, 20, 25, 30, 40], "level": [3, 5]},
        "nonlocal": {"sigma": [20, 25, 30]},
    }
    tuning_table(QWPDenoiser, grids, noisy, clean)


def speed(options: Options) -> None:
    """Time for 512², with n_jobs=2"""
    noisy = add_noise(data.camera().astype(float), 25)
    jobs = {name: partial(m, noisy, 25) for name, m in denoisers(options).items()}
    times = median_times(jobs, 3)
    base = times.get("BM3D", np.nan)
    table(["", "s", "over BM3D"], ([n, t, f"{t / base:.3f}"] for n, t in times.items()))


if __name__ == "__main__":
    run(__doc__, [pictures, cameras, signals, tuning, speed])
