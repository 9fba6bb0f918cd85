"""Features of a long recording: finding anomalies, and time and memory.

Run it on one thread. The time needs aeon, for MiniRocket.
"""

import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np
from common import Options, run, table
from scipy import signal
from sklearn.base import clone
from sklearn.ensemble import IsolationForest
from sklearn.metrics import roc_auc_score
from sklearn.mixture import GaussianMixture
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from skqwp import QWPFeatures, windows

RATE = 12_000
TIMES = np.arange(1024) / RATE
HELD_BACK = 1, 3, 4, 6, 7  # The recipe was chosen on the other four bearings.


def ringing(X: np.ndarray, hertz: float, size: float, rng: Any) -> np.ndarray:
    """Add a resonance that is struck 107 times a second, with this relative RMS."""
    ring = np.exp(-900 * TIMES[:64]) * np.sin(2 * np.pi * hertz * TIMES[:64])
    turns = (107 * TIMES + rng.random((len(X), 1))) // 1
    fault = signal.lfilter(ring, 1, np.diff(turns, prepend=turns[:, :1]))
    return X + size * X.std() / fault.std() * fault


def modulated(X: np.ndarray, depth: float, rng: Any) -> np.ndarray:
    """Modulate each window at 50 to 250 Hz, and keep its power."""
    cycles = rng.uniform(50, 250, (len(X), 1)) * TIMES + rng.random((len(X), 1))
    return X * (1 + depth * np.cos(2 * np.pi * cycles)) / np.sqrt(1 + depth**2 / 2)


def log_spectrum(length: int) -> FunctionTransformer:
    return FunctionTransformer(lambda X: np.log(signal.welch(X, nperseg=length)[1]))


def anomalies(options: Options) -> None:
    """The AUC of a Gaussian / of an isolation forest"""
    data = np.load(options.data / "classification" / "cwru_de12k.npz")
    rng, problems = np.random.default_rng(0), []
    for bearing in HELD_BACK:
        train, test = np.split(rng.permutation(data["X"][data["y"] == bearing]), [140])
        faults = ringing(test, 4900, 0.01, rng), ringing(test, 2800, 0.2, rng)
        problems.append((train, test, [*faults, modulated(test, 0.3, rng)]))
    detectors = GaussianMixture(reg_covar=0.3), IsolationForest(random_state=0)

    def row(name: str, features: Any) -> list[str]:
        areas = np.zeros((3, len(detectors)))
        for train, test, faults in problems:
            scaled = make_pipeline(features, StandardScaler()).fit(train)
            known, good, *bad = (scaled.transform(X) for X in (train, test, *faults))
            for k, detector in enumerate(detectors):
                score = clone(detector).fit(known.astype(float)).score_samples
                for fault, rows in enumerate(bad):
                    is_good = np.repeat([1, 0], len(good))
                    scores = score(np.vstack([good, rows]))
                    areas[fault, k] += roc_auc_score(is_good, scores) / len(problems)
        return [name, *(f"{a:.2f} / {b:.2f}" for a, b in areas)]

    methods = {
        "recipe": QWPFeatures(statistics=["energy", "modulation"], order=8, level=7),
        "log periodogram": log_spectrum(1024),
        "log of Welch's spectrum": log_spectrum(128),
    }
    header = ["features", "ringing at 4.9 kHz", "at 2.8 kHz", "modulation"]
    table(header, map(row, methods, methods.values()))


def speed(options: Options, minutes: float = 10) -> None:
    """Ten minutes of three sensors, in windows of 1,024 at half overlap"""
    from aeon.transformations.collection.convolution_based import MiniRocket

    recording = np.random.default_rng(0).normal(size=(int(minutes * 60 * RATE), 3))
    X = windows(recording, 1024, 512).X
    statistics = ["energy", "modulation"]
    features = QWPFeatures(
        statistics=statistics, order=8, level=9, modulation_bands=8, channel_axis=-1
    )

    def seconds(job: Callable[[np.ndarray], Any], X: np.ndarray) -> float:
        job(X[:20])  # This lets the peer compile its code.
        start = time.process_time()
        job(X)
        return time.process_time() - start

    def row(X: np.ndarray) -> list[Any]:
        ratio = seconds(features.fit_transform, X) / peer
        tracemalloc.start()
        result = features.fit_transform(X)
        extra = (tracemalloc.get_traced_memory()[1] - result.nbytes) / 1e6
        tracemalloc.stop()
        return [X.dtype, result.shape[1], ratio, extra]

    peer = seconds(MiniRocket(random_state=0).fit_transform, X.swapaxes(1, 2))
    header = ["type", "columns", "time over MiniRocket's", "MB beyond the result"]
    table(header, map(row, [X.astype("f4"), X]))


if __name__ == "__main__":
    run(__doc__, [anomalies, speed])
