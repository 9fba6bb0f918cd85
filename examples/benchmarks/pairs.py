"""Learning from pairs and repeats. Needs skqwp[train]."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common import Options, run, sdr, table, timed

from skqwp import QWPDenoiser, SupervisedDenoiser

Score = Callable[[np.ndarray, np.ndarray, np.ndarray], float]


def gain(noisy: np.ndarray, clean: np.ndarray, result: np.ndarray) -> float:
    return 10 * np.log10(np.mean((noisy - clean) ** 2) / np.mean((result - clean) ** 2))


def distortion(noisy: np.ndarray, clean: np.ndarray, result: np.ndarray) -> float:
    return sdr(clean, result)


SETS: dict[str, tuple[str, Score]] = {
    "retina, OCT": ("fields/oct", gain),
    "crystal, electron microscope": ("fields/stem", gain),
    "ultrasound": ("fields/ultrasound", gain),
    "CT at a quarter of the dose": ("fields/ct", gain),
    "mixed microscopes, FMD": ("science/fmd", gain),
    "ECG with muscle noise": ("signals/ecg_mitbih", distortion),
    "speech": ("signals/speech_voicebank", distortion),
}


def row(folder: Path, name: str) -> list[Any]:
    """Fit on the even samples and score the odd ones, and then the reverse."""
    path, score = SETS[name]
    file = np.load(folder / f"{path}.npz")
    X, y = 1.0 * file["noisy"], 1.0 * file["clean"]
    scores = []
    for denoiser in QWPDenoiser(), SupervisedDenoiser(max_iter=0), SupervisedDenoiser():
        results, seconds = np.empty_like(X), 0.0
        for half in (0, 1):
            seconds = max(seconds, timed(denoiser.fit, X[half::2], y[half::2])[1])
            results[1 - half :: 2] = denoiser.transform(X[1 - half :: 2])
        scores.append(np.mean(list(map(score, X, y, results)), dtype=float))
    return [name, *scores, round(seconds)]


def halves(options: Options) -> None:
    """Mean dB gained over the input; for signals, the scale-invariant SDR"""
    header = ["", "default", "`max_iter=0`", "trained", "seconds to fit"]
    table(header, map(partial(row, options.data), SETS))


if __name__ == "__main__":
    run(__doc__, [halves])
