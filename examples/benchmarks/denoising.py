"""Denoising beside scikit-image and BM3D. Needs PyWavelets, and see fast_bm3d.py."""

from collections.abc import Callable
from functools import partial

import matplotlib.pyplot as plt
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
    read_textures,
    run,
    table,
)
from fast_bm3d import bm3d
from matplotlib.ticker import LogLocator
from scipy import signal
from skimage import data, restoration

from skqwp import denoise

Denoiser = Callable[[np.ndarray, float], np.ndarray]


def ours(x: np.ndarray, sigma: float, method: str) -> np.ndarray:
    return denoise(x, sigma=sigma, method=method, channel_axis=channel_axis(x))


def non_local_means(x: np.ndarray, sigma: float) -> np.ndarray:
    return restoration.denoise_nl_means(
        x, 5, 6, h=0.6 * sigma, sigma=sigma, channel_axis=channel_axis(x)
    )


def denoisers(options: Options) -> dict[str, Denoiser]:
    peers = {f"BM3D, step {step}": partial(bm3d, step=step) for step in (4, 2)}
    peers["non-local means"] = non_local_means
    own = {m: partial(ours, method=m) for m in ("adaptive", "learned", "nonlocal")}
    return peers | own if options.slow_peers else own


def mean_psnr(method: Denoiser, cleans: list[np.ndarray], sigma: float) -> float:
    return np.mean(
        [psnr(c, method(add_noise(c, sigma, k), sigma)) for k, c in enumerate(cleans)]
    )


def pictures(options: Options) -> None:
    """White noise of a given σ: mean PSNR in dB, and seconds for 1024² on one thread"""
    grey, colour = (read_all(options.data / name) for name in ("Set12", "Set5"))
    cases = {f"Set12, σ = {sigma}": (grey, sigma) for sigma in (15, 25, 50)}
    cases["Set5, σ = 25"] = colour, 25
    methods = denoisers(options)
    noisy = add_noise(np.tile(data.camera(), (2, 2)), 25)
    times = median_times({n: partial(m, noisy, 25) for n, m in methods.items()}, 3)
    base = times.get("BM3D, step 2", np.nan)
    scores = {
        n: [mean_psnr(m, *case) for case in cases.values()] for n, m in methods.items()
    }
    table(
        ["", *cases, "s", "over BM3D, step 2"],
        ([name, *scores[name], time, time / base] for name, time in times.items()),
    )
    draw({name: (time, scores[name][1]) for name, time in times.items()})


def draw(points: dict[str, tuple[float, float]]) -> None:
    """Save the picture of quality against time."""
    ax = plt.subplots(figsize=(6.4, 3.8), layout="constrained")[1]
    for name, point in points.items():
        ax.plot(*point, "o", color="C0" if name.isalpha() else "0.5")
        ax.annotate(name, point, (0, 6), textcoords="offset points", ha="center")
    ax.set(xscale="log", xlabel="seconds for 1024²", ylabel="Set12 at σ = 25, dB")
    ax.margins(0.12)
    ax.minorticks_off()
    ax.xaxis.set_major_locator(LogLocator(2))
    ax.xaxis.set_major_formatter("{x:g}")
    plt.savefig("quality_time.png")


def science(options: Options) -> None:
    """Other pictures, with noise of a tenth of their range: mean PSNR in dB"""
    folder, grey = options.data / "science", read_all(options.data / "Set12")
    sets = {
        "microscopy (FMD)": np.load(folder / "fmd.npz")["clean"],
        "textures (KTH-TIPS)": read_textures(options.data)[::40],
        "Shepp–Logan phantom": [data.shepp_logan_phantom()],
        "seismic section": [np.load(folder / "seismic.npz")["clean"]],
        "MRI slices": np.load(folder / "mri.npz")["clean"][4::8],
        "Barbara": grey[8:9],
        "crops of 16²": [c[k : k + 16, 100:116] for c in grey for k in (50, 100, 150)],
    }
    methods = {m: partial(ours, method=m) for m in ("adaptive", "learned")}

    def scores(pictures: list[np.ndarray]) -> list[float]:
        cleans = [255 * (p - p.min() * 1.0) / np.ptp(p) for p in pictures]
        return [mean_psnr(method, cleans, 25.5) for method in methods.values()]

    table(
        ["", *methods], ([name, *scores(pictures)] for name, pictures in sets.items())
    )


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
    folder = options.data / "signals"
    sets["ECG"] = 1.0 * np.load(folder / "ecg_mitbih.npz")["clean"]
    sets["music"] = 1.0 * np.load(folder / "music_sqam.npz")["clean"][:, 44100:88200]
    sets["sensors"] = 1.0 * np.load(folder / "sensors_ett.npz")["clean"]

    def spin(x: np.ndarray, wavelet: str) -> np.ndarray:
        function = partial(restoration.denoise_wavelet, wavelet=wavelet)
        return restoration.cycle_spin(x, function, max_shifts=15, workers=1)

    methods = {f"scikit-image, {w}": partial(spin, wavelet=w) for w in ("db1", "sym8")}
    methods |= {m: partial(denoise, method=m) for m in ("hard", "adaptive", "learned")}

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


def signal_speed(options: Options) -> None:
    """Seconds for a million values with white noise, on one thread"""
    x = add_noise(np.sin(np.arange(10**6) / 50), 1)
    jobs = {m: partial(denoise, x, method=m) for m in ("hard", "adaptive", "learned")}
    wavelet = partial(restoration.denoise_wavelet, wavelet="sym8")
    jobs["scikit-image, 16 shifts"] = partial(
        restoration.cycle_spin, x, wavelet, max_shifts=15, workers=1
    )
    times = median_times(jobs, 3)
    table(times, [times.values()])


if __name__ == "__main__":
    run(__doc__, [pictures, science, signals, signal_speed])
