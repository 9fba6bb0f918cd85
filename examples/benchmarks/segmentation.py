"""Labels from strokes, beside scikit-image's recipe and rolling statistics.

DIRECTORY/segmentation holds a NumPy archive for each set. Run it on one thread.
"""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from common import Options, median_times, run, table
from scipy import ndimage
from skimage import data
from skimage.feature import multiscale_basic_features
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.metrics import jaccard_score

from skqwp import QWPFeatureMaps, QWPSegmenter

SETS = "membranes", "vessels", "cracks", "alloy", "mosaics", "heartbeats"
Task = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


def strokes(y: np.ndarray) -> np.ndarray:
    """Keep the labels on every 61st row and column: 3 % of them."""
    down, across = np.indices(y.shape[-2:]) % 61 == 30
    return np.where(down | across, y, -1)


def tasks(arrays: Any) -> Iterator[Task]:
    """Yield the training samples and labels, and then those of the test."""
    if "X" in arrays:  # Each mosaic is a task, with no stroke near a border.
        y = arrays["y"]
        inner = ndimage.maximum_filter(y, 49) == ndimage.minimum_filter(y, 49)
        for x in arrays["X"]:
            yield x[None], np.where(inner, strokes(y), -1)[None], x[None], y[None]
    else:
        y = arrays["y_train"]
        y = strokes(y) if y.ndim > 2 else y
        yield arrays["X_train"], y, arrays["X_test"], arrays["y_test"]


def basic(x: np.ndarray) -> np.ndarray:
    axis = -1 if x.ndim == 3 else None
    return multiscale_basic_features(x, sigma_min=1, sigma_max=16, channel_axis=axis)


def rolling(x: np.ndarray) -> np.ndarray:
    """The mean, deviation and extremes before, around and after each step."""
    x = (x - np.median(x)) / x.std()
    columns = [x]
    for width in 2 ** np.arange(3, 9):
        mean, square = ndimage.uniform_filter1d([x, x**2], width)
        spread = np.sqrt(abs(square - mean**2))
        high, low = ndimage.maximum_filter(x, width), ndimage.minimum_filter(x, width)
        for shift in (-width // 2, 0, width // 2):
            columns += [np.roll(part, shift) for part in (mean, spread, high, low)]
    return np.stack(columns, axis=-1)


def peer(X: np.ndarray, y: np.ndarray, new: np.ndarray) -> np.ndarray:
    features = basic
    model = RandomForestClassifier(50, max_depth=12, max_samples=0.3, random_state=0)
    if y.ndim == 2:
        features, model = rolling, HistGradientBoostingClassifier(random_state=0)
    rows = [features(x)[labels >= 0] for x, labels in zip(X, y, strict=True)]
    model.fit(np.concatenate(rows), y[y >= 0])
    found = [model.predict(f.reshape(-1, f.shape[-1])) for f in map(features, new)]
    return np.reshape(found, new.shape[: y.ndim])


def ours(X: np.ndarray, y: np.ndarray, new: np.ndarray) -> np.ndarray:
    segmenter = QWPSegmenter(channel_axis=-1 if X.ndim > y.ndim else None)
    return segmenter.fit(X, y).predict(new)


def measure(method: Callable[..., np.ndarray], arrays: Any) -> tuple[float, float]:
    """Return the mean IoU in per cent, and the seconds of processor time."""
    scores, seconds = [], 0.0
    for *given, y in tasks(arrays):
        start = time.process_time()
        found = method(*given)
        seconds += time.process_time() - start
        scores.append(jaccard_score(y[y >= 0], found[y >= 0], average="macro"))
    return 100 * np.mean(scores), seconds


def accuracy(options: Options) -> None:
    """Mean IoU in per cent, and the time to fit and label over the peer's"""

    def row(name: str) -> list[Any]:
        arrays = np.load(options.data / "segmentation" / f"{name}.npz")
        score, seconds = measure(ours, arrays)
        if not options.slow_peers:
            return [name, score, "", ""]
        other, other_seconds = measure(peer, arrays)
        return [name, score, other, seconds / other_seconds]

    table(["set", "QWPSegmenter", "peer", "time"], map(row, SETS))


def maps(options: Options) -> None:
    """One thread's time for the maps of a grey 512², over scikit-image's"""
    x = data.camera()
    jobs = {
        "ours": lambda: QWPFeatureMaps().fit_transform(x[None]),
        "peer": lambda: multiscale_basic_features(x, workers=1),
    }
    times = median_times(jobs, 5)
    print(f"{times['ours'] / times['peer']:.1f}")


def memory(options: Options) -> None:
    """The peak of memory while labelling, in GB, with the result"""

    def row(shape: tuple[int, ...]) -> list[Any]:
        x = np.random.default_rng(0).integers(256, size=(1, *shape), dtype="u1")
        corner = x[(0, *[slice(64 if len(shape) == 3 else 256)] * len(shape))]
        y = strokes(ndimage.uniform_filter(corner, 5) > 127)
        segmenter = QWPSegmenter().fit(corner[None], y[None])
        tracemalloc.start()
        segmenter.predict(x)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return [shape, peak / 1e9]

    table(["shape", "GB"], map(row, [(4000, 6000), (256, 256, 256)]))


if __name__ == "__main__":
    run(__doc__, [accuracy, maps, memory])
