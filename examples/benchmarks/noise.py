"""Real and simulated noise, told nothing. BM3D needs what fast_bm3d.py names."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from common import (
    Options,
    add_noise,
    channel_axis,
    jpeg,
    median_times,
    psnr,
    read_all,
    read_textures,
    run,
    sdr,
    table,
)
from fast_bm3d import bm3d
from scipy import ndimage, signal
from skimage import data
from sklearn.model_selection import GridSearchCV

from skqwp import NoiseModel, QWPDenoiser, denoise

Pairs = Sequence[tuple[np.ndarray, np.ndarray]]
RNG = np.random.default_rng(0)


def ours(x: np.ndarray, **params: Any) -> np.ndarray:
    return denoise(x, channel_axis=channel_axis(x), **params)


def blur(x: np.ndarray, width: float) -> np.ndarray:
    return ndimage.gaussian_filter(x, width, axes=(0, 1))


def mean_psnr(pairs: Pairs, restore: Callable[[np.ndarray], np.ndarray]) -> float:
    return float(np.mean([psnr(clean, restore(x)) for clean, x in pairs]))


def best(
    pairs: Pairs, peer: Callable[..., np.ndarray], values: Sequence[float]
) -> float:
    """A peer at its best setting for the whole set, chosen with the clean pictures."""
    return max(mean_psnr(pairs, lambda x, v=value: peer(x, v)) for value in values)


def row(pairs: Pairs, options: Options, **params: Any) -> list[Any]:
    noisy = mean_psnr(pairs, np.asarray)
    sigmas = 255 * 10 ** (-noisy / 20) * np.array([0.5, 1, 1.5, 2.5, 4.5])
    peer = best(pairs, partial(bm3d, step=4), sigmas) if options.slow_peers else "–"
    blurred = best(pairs, blur, np.geomspace(0.4, 4, 12))
    return [noisy, blurred, peer, mean_psnr(pairs, partial(ours, **params))]


HEADER = ["", "input", "best blur", "BM3D, best σ", "skqwp"]


def recordings(options: Options) -> None:
    """Real pictures, mean PSNR in dB"""

    def sets() -> Iterator[tuple[str, Pairs]]:
        for name in ("fmd", "sidd"):
            file = np.load(options.data / "science" / f"{name}.npz")
            yield (
                name.upper(),
                list(zip(1.0 * file["clean"], 1.0 * file["noisy"], strict=True)),
            )
        clean, noisy = (
            read_all(options.data / "CC15", f"*_{k}.png") for k in ("mean", "real")
        )
        yield "CC15", list(zip(clean, noisy, strict=True))

    table(HEADER, ([name, *row(pairs, options)] for name, pairs in sets()))


FIELDS = {
    "oct": "retina, OCT",
    "stem": "crystal, electron microscope",
    "calcium": "neurons, two-photon",
    "ultrasound": "ultrasound",
    "ct": "CT at a quarter of the dose",
    "stars": "stars",
}


def instruments(options: Options) -> None:
    """Other instruments, mean dB gained over the input"""

    def gains(name: str) -> list[Any]:
        file = np.load(options.data / "fields" / f"{name}.npz")
        noisy, clean = 1.0 * file["noisy"], 1.0 * file["clean"]
        counted = file.get("mask", np.ones(noisy.shape, bool))

        def errors(X: Any) -> np.ndarray:
            return np.mean((X - clean) ** 2, axis=(1, 2), where=counted)

        def gain(restore: Callable[[np.ndarray], np.ndarray]) -> float:
            return (
                10 * np.log10(errors(noisy) / errors(list(map(restore, noisy)))).mean()
            )

        def scaled_bm3d(x: np.ndarray, sigma: float) -> np.ndarray:
            low, scale = x.min(), np.ptp(x) / 255
            return low + scale * bm3d((x - low) / scale, sigma / scale, step=4)

        sigmas = np.sqrt(errors(noisy).mean()) * np.geomspace(0.5, 8, 9)
        peer: Any = "–"
        if options.slow_peers:
            peer = max(gain(partial(scaled_bm3d, sigma=sigma)) for sigma in sigmas)
        blurred = max(gain(partial(blur, width=w)) for w in np.geomspace(0.3, 8, 20))
        return [FIELDS[name], blurred, peer, gain(ours)]

    table(["", *HEADER[2:]], map(gains, FIELDS))


def correlated(x: np.ndarray) -> np.ndarray:
    noise = blur(RNG.normal(size=x.shape), 0.8)
    return x + 20 * noise / noise.std()


def impulses(x: np.ndarray, sigma: float, fraction: float, values: list) -> np.ndarray:
    hit = RNG.random(x.shape) < fraction
    return np.where(hit, RNG.choice(values, x.shape), RNG.normal(x, sigma))


def photons(peak: int, x: np.ndarray) -> np.ndarray:
    return RNG.poisson(x * peak / 255) * 255 / peak


NOISES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    **{f"Poisson, peak {peak}": partial(photons, peak) for peak in (2, 10, 60)},
    "gamma speckle, 4 looks": lambda x: x * RNG.gamma(4, 1 / 4, x.shape),
    "σ from 5 to 50 across": lambda x: RNG.normal(x, np.linspace(5, 50, x.shape[1])),
    "σ = 20, correlated over 0.8 pixels": correlated,
    "σ = 50, clipped to 8 bits": lambda x: RNG.normal(x, 50).round().clip(0, 255),
}
FAULTS = {
    "σ = 10, 5 % salt and pepper": (
        lambda x: impulses(x, 10, 0.05, [0, 255]),
        "outliers",
    ),
    "σ = 15, 0.1 % at 1,000": (lambda x: impulses(x, 15, 0.001, [1000]), "outliers"),
    "σ = 5, columns of σ = 10": (
        lambda x: RNG.normal(x, 5) + RNG.normal(0, 10, x.shape[1]),
        "stripes",
    ),
}


def simulated(options: Options) -> None:
    """Simulated noise on pictures 01, 03, 05 and 07 of Set12, mean PSNR in dB"""
    pictures = read_all(options.data / "Set12", "0[1357].*")

    def rows() -> Iterator[list[Any]]:
        for name, spoil in NOISES.items():
            yield [name, *row([(c, spoil(c)) for c in pictures], options)]
        for name, (spoil, option) in FAULTS.items():
            value = {"outliers": True, "stripes": 0}[option]
            scores = row([(c, spoil(c)) for c in pictures], options, **{option: value})
            yield [f"{name}; `{option}={value}`", *scores]
        classic = [(c, jpeg(c, 10)) for c in read_all(options.data / "Classic5")]
        yield ["JPEG at quality 10, Classic5", *row(classic, options)]

    table(HEADER, rows())


def stft_wiener(x: np.ndarray) -> np.ndarray:
    """The textbook filter, with the noise from the quietest fifth of the frames."""
    z = signal.stft(x, nperseg=512, noverlap=384)[2]
    energy = abs(z) ** 2
    loudness = np.log(energy + 1e-12).mean(axis=0)
    noise = energy[:, loudness <= np.quantile(loudness, 0.2)].mean(
        axis=1, keepdims=True
    )
    ratio = (ndimage.uniform_filter1d(energy, 5) / noise - 1).clip(0)
    return signal.istft(z * ratio / (1 + ratio), nperseg=512, noverlap=384)[1][: len(x)]


def signals(options: Options) -> None:
    """Recorded noise on signals, scale-invariant SDR in dB"""
    methods = np.asarray, stft_wiener, partial(denoise, noise="white"), denoise

    def scores(name: str) -> list[float]:
        file = np.load(options.data / "signals" / f"{name}.npz")
        pairs = list(zip(1.0 * file["clean"], 1.0 * file["noisy"], strict=True))
        return [np.mean([sdr(c, f(x)) for c, x in pairs], dtype=float) for f in methods]

    sets = {"speech, VoiceBank": "speech_voicebank", "ECG, MIT-BIH": "ecg_mitbih"}
    header = ["", "input", "STFT Wiener", '`noise="white"`', "skqwp"]
    table(header, ([name, *scores(file)] for name, file in sets.items()))


def measurements(options: Options) -> None:
    """Signals from instruments, mean dB gained over the input"""

    def gains(name: str) -> list[float]:
        file = np.load(options.data / "fields" / f"{name}.npz")
        noisy, clean = 1.0 * file["noisy"], 1.0 * file["clean"]

        def gain(X: Any) -> float:
            before, after = (np.mean((a - clean) ** 2, axis=1) for a in (noisy, X))
            return 10 * np.log10(before / after).mean()

        smoothed = max(
            gain(signal.savgol_filter(noisy, n, 3)) for n in range(5, 100, 2)
        )
        return [
            smoothed,
            *(
                gain([denoise(x, method=m) for x in noisy])
                for m in ("adaptive", "auto")
            ),
        ]

    sets = {"powder diffraction": "xrd", "Raman spectra": "raman", "quakes": "quakes"}
    header = ["", "best Savitzky–Golay", "adaptive", "skqwp"]
    table(header, ([name, *gains(file)] for name, file in sets.items()))


def harm(options: Options) -> None:
    """What is lost by not being told, in dB"""
    grey = read_all(options.data / "Set12")
    for sigma in (5, 25, 50):
        pairs = [(c, add_noise(c, sigma, seed)) for seed, c in enumerate(grey[:7])]
        loss = mean_psnr(pairs, partial(ours, sigma=sigma)) - mean_psnr(pairs, ours)
        print(f"White noise of σ = {sigma}: {loss:.2f} against a given sigma.")
    sets = {
        "Set12": grey,
        "Set5": read_all(options.data / "Set5"),
        "grass": [1.0 * data.grass()],
    }
    sets["KTH-TIPS textures"] = 1.0 * read_textures(options.data)[::4]
    for name, pictures in sets.items():
        changes = [psnr(clean, ours(clean)) for clean in pictures]
        median, tenth, least = np.quantile(changes, [0.5, 0.1, 0], method="nearest")
        print(
            f"Clean {name}: median {median:.1f}, tenth {tenth:.1f}, least {least:.1f}."
        )


def flux(options: Options) -> None:
    """The fraction of a star's flux that stays, by the height of its peak over σ"""
    places = np.zeros((512, 512))
    places[16::32, 16::32] = 1
    stars = blur(places, 1.5) / blur(places, 1.5).max()
    aperture = blur(places, 1.5) > 0.02 * blur(places, 1.5).max()

    def kept(height: float) -> float:
        result = ours(add_noise(height * stars, 1))
        sky = result[~ndimage.binary_dilation(aperture, iterations=4)].mean()
        return np.sum((result - sky)[aperture]) / np.sum(height * stars[aperture])

    heights = 1, 2, 3, 5, 10, 30
    table(map(str, heights), [map(kept, heights)])


def tuning(options: Options) -> None:
    """A grid over sigma with no clean data: the true PSNR in dB of its choice"""
    clean = np.stack(read_all(options.data / "Set12", "0[13].*"))
    search = GridSearchCV(
        QWPDenoiser(), {"sigma": [None, 15, 25, 40, 70]}, cv=2, refit=False
    )

    def scores(spoil: Callable[[np.ndarray], np.ndarray]) -> list[float]:
        X = np.stack(list(map(spoil, clean)))
        chosen = search.fit(X).best_index_
        truth = search.fit(X, clean).cv_results_["mean_test_score"]
        return [truth[chosen], truth.max(), truth.min()]

    names = list(NOISES)[1:]
    table(["", "chosen", "best", "worst"], ([n, *scores(NOISES[n])] for n in names))


def speed(options: Options) -> None:
    """The time of the estimate over that of denoising, at 512² on one thread"""
    for name, clean in {"grey": data.camera(), "colour": data.astronaut()}.items():
        x = photons(30, clean * 1.0)
        estimate = partial(NoiseModel.estimate, x, channel_axis=channel_axis(x))
        times = median_times(
            {"estimate": estimate, "denoise": partial(ours, x, sigma=30)}, 3
        )
        print(f"{name}: {times['estimate'] / times['denoise']:.2f}")


if __name__ == "__main__":
    run(
        __doc__,
        [
            recordings,
            instruments,
            simulated,
            signals,
            measurements,
            harm,
            flux,
            tuning,
            speed,
        ],
    )
