"""What a search over each estimator's parameters gains on its defaults."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common import Options, add_noise, random_mask, read, read_all, run, table
from sklearn.base import clone
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.linear_model import RidgeClassifierCV
from sklearn.model_selection import GridSearchCV, HalvingGridSearchCV, ParameterGrid
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from skqwp import (
    BestBasisSelector,
    QWPDenoiser,
    QWPFeatures,
    QWPTransform,
    SBIInpainter,
)

Grid = dict[str, list[Any]]
ORDERS = [2, 6, 16]
UCR_SETS = ["ArrowHead", "ECGFiveDays", "GunPoint", "Lightning7", "OSULeaf"]


def refinement_cases(folder: Path) -> Iterator[tuple[str, np.ndarray]]:
    pictures = {"cameraman": "Set12/01", "Barbara": "Set12/09"}
    for name, path in (pictures | {"fingerprint": "images/fingerprint"}).items():
        yield name, read(folder / f"{path}.png")[-256:, -256:]
    textures = np.load(folder / "classification/kth_tips_part0.npz")["X"]
    for k in (0, 170, 250):
        yield f"texture {k}", textures[k]
    music = np.load(folder / "signals/music_sqam.npz")
    for k in (0, 3):
        yield str(music["names"][k]), music["clean"][k, 40_000:72_768]
    yield "ECG", np.load(folder / "signals/ecg_mitbih.npz")["clean"][0, :8192]
    yield "bearing", np.load(folder / "classification/cwru_de12k.npz")["X"][0]


def scored(estimator: Any, params: Any, X: Any, y: Any) -> tuple[float, float]:
    """Return the score of one setting, and the processor's seconds."""
    fitted, start = clone(estimator).set_params(**params).fit(X), time.process_time()
    return fitted.score(X, y), time.process_time() - start


def refinement(options: Options) -> None:
    """L, order and level after the network: dB over the default"""

    def row(name: str, clean: np.ndarray) -> list[Any]:
        is_signal, y = clean.ndim == 1, 1.0 * clean[None]
        X = add_noise(y, 0.5 * y.std() if is_signal else 25, seed=1)
        levels = [
            m for m in [[3, 4, 5, 6], [4, 7, 9, 11]][is_signal] if 2**m < len(clean)
        ]
        grid = {"order": ORDERS, "level": levels, "threshold_rank": [None, 0.8, 0.95]}
        settings = list(ParameterGrid(grid))
        score = partial(scored, QWPDenoiser(method="learned"), X=X, y=y)
        default, unit = np.median([score({}) for _ in range(3)], axis=0)
        scores, seconds = np.transpose(list(map(score, settings)))
        gains, best = scores - default, settings[scores.argmax()]
        mild = [setting["threshold_rank"] != 0.95 for setting in settings]
        chosen = ", ".join(str(best[name]) for name in grid)
        return [name, gains.max(), chosen, gains[mild].min(), seconds.mean() / unit]

    header = ["", "best", "order, level, L", "worst with L ≤ 0.8", "time over default"]
    table(header, (row(*case) for case in refinement_cases(options.data)))


def recorded(path: Path) -> tuple[np.ndarray, np.ndarray]:
    file = np.load(path)
    return 1.0 * file["noisy"], 1.0 * file["clean"]


def crops(folder: Path) -> np.ndarray:
    return np.stack(read_all(folder / "Set12")[:4])[:, 64:192, 64:192]


def restorers(options: Options) -> None:
    """Searches with and without clean data: true PSNR in dB"""
    clean = crops(options.data)
    noisy, holed = (
        add_noise(clean, 25),
        np.where(random_mask(clean.shape, 0.5), np.nan, clean),
    )
    strengths: Grid = {"strength": [0.8, 1, 1.25, 1.6]}
    paper = {"order": [2, 6], "level": [3, 4]}
    searches: dict[str, tuple[Any, Grid, np.ndarray, np.ndarray]] = {
        "microscope": (
            QWPDenoiser(),
            strengths,
            *recorded(options.data / "science/fmd.npz"),
        ),
        "OCT": (QWPDenoiser(), strengths, *recorded(options.data / "fields/oct.npz")),
        "white noise": (QWPDenoiser(), {"sigma": [15, 20, 25, 30, 40]}, noisy, clean),
        "hard": (
            QWPDenoiser(method="hard"),
            {"threshold_rank": [0.8, 0.9, 0.95], **paper},
            noisy,
            clean,
        ),
        "gaps": (SBIInpainter(), {"order": [2, 8], "level": [2, 5]}, holed, clean),
        "l1, noisy gaps": (
            SBIInpainter(method="l1"),
            {"lam": [1, 3, 10, 30], **paper},
            add_noise(holed, 10),
            clean,
        ),
    }

    def row(name: str, estimator: Any, grid: Grid, X: Any, y: Any) -> list[Any]:
        settings = list(ParameterGrid(grid))
        true, own = (
            [scored(estimator, s, X, z)[0] for s in settings] for z in (y, None)
        )
        default, k = scored(estimator, {}, X, y)[0], int(np.argmax(own))
        return [name, ", ".join(grid), default, max(true), true[k], own[k], min(true)]

    header = ["", "tuned", "default", "best", "chosen", "its `score(X)`", "worst"]
    table(header, (row(name, *search) for name, search in searches.items()))


def halving(options: Options) -> None:
    """The paper's inpainter, with few steps for poor settings: PSNR in dB"""
    clean = crops(options.data)
    X = add_noise(np.where(random_mask(clean.shape, 0.5), np.nan, clean), 10)
    grid = {"lam": [1, 3, 10, 30], "order": [2, 6], "level": [2, 3, 4]}
    inpainter = SBIInpainter(method="l1")
    searches = [
        GridSearchCV(inpainter, grid, cv=2),
        HalvingGridSearchCV(inpainter, grid, cv=2, resource="n_iter", max_resources=50),
    ]

    def row(search: Any) -> list[Any]:
        start = time.process_time()
        score = search.fit(X, clean).score(X, clean)
        return [type(search).__name__, score, time.process_time() - start]

    table(["", "PSNR", "processor's seconds"], map(row, searches))


def classifiers(options: Options) -> None:
    """Before a ridge classifier: mean accuracy in % on five UCR sets"""
    sets = [np.load(options.data / f"classification/ucr_{n}.npz") for n in UCR_SETS]

    def accuracy(transformer: Any, grid: Grid) -> float:
        ridge = RidgeClassifierCV(alphas=np.logspace(-3, 4, 15))
        steps = [("qwp", transformer), ("scale", StandardScaler()), ("ridge", ridge)]
        grid = {f"qwp__{name}": values for name, values in grid.items()}
        model = GridSearchCV(Pipeline(steps), grid, cv=3) if grid else Pipeline(steps)
        scores = [
            model.fit(s["X_train"], s["y_train"]).score(s["X_test"], s["y_test"])
            for s in sets
        ]
        return 100 * float(np.mean(scores))

    def rows() -> Iterator[list[Any]]:
        grid = {"order": [2, 8], "level": [2, 3, 4, 5, 6]}
        yield ["the samples", accuracy("passthrough", {}), ""]
        for kind in (QWPTransform, BestBasisSelector):
            for output in ("real", "magnitude"):
                transformer = kind(output=output)
                yield [
                    transformer,
                    accuracy(transformer, {}),
                    accuracy(transformer, grid),
                ]
        grid = {"order": [2, 8], "level": [3, 5]}
        yield [
            QWPFeatures(),
            accuracy(QWPFeatures(), {}),
            accuracy(QWPFeatures(), grid),
        ]

    table(["", "default", "tuned"], rows())


if __name__ == "__main__":
    run(__doc__, [refinement, restorers, halving, classifiers])
