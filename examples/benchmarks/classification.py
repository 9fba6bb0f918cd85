"""Accuracy and time of QWPFeatures and its peers on public classification data.

    python examples/benchmarks/classification.py ucr --data DIRECTORY

docs/benchmarks/classification.md describes the files and holds the results.
"""

import argparse
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from time import perf_counter

import numpy as np
from classification_peers import METHODS
from common import median_times
from scipy import ndimage
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import RidgeClassifierCV
from sklearn.model_selection import LeaveOneGroupOut, StratifiedShuffleSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

from skqwp import BestBasisSelector, QWPFeatures

N_SPLITS = 10
Split = tuple[np.ndarray, np.ndarray]


@dataclass
class Problem:
    """Samples, and for each row of results its labels and its splits.

    With `refit` off, features are computed once for all splits. That is for methods
    that learn nothing from the data but their order of magnitude.
    """

    name: str
    X: np.ndarray
    rows: dict[str, tuple[np.ndarray, list[Split]]]
    refit: bool = True


def official_splits(folder: Path, pattern: str) -> Iterator[Problem]:
    for path in sorted(folder.glob(pattern)):
        with np.load(path) as data:
            X = np.concatenate([data["X_train"], data["X_test"]])
            y = np.concatenate([data["y_train"], data["y_test"]])
            train, test = np.split(np.arange(len(y)), [len(data["y_train"])])
        name = path.stem.split("_", 1)[-1]
        yield Problem(name, X, {name: (y, [(train, test)])})


def bearings(folder: Path) -> Iterator[Problem]:
    with np.load(folder / "cwru_de12k.npz") as data:
        X, rows = data["X"], {}
        for name, labels, groups in [
            ("loads held out", "y", "groups"),
            ("bearings held out", "y_location", "groups_bearing"),
        ]:
            splits = LeaveOneGroupOut().split(X, groups=data[groups])
            rows[name] = data[labels], list(splits)
    yield Problem("CWRU", X, rows)


def read_textures(folder: Path) -> tuple[np.ndarray, np.ndarray]:
    parts = [np.load(folder / f"kth_tips_part{part}.npz") for part in (0, 1)]
    return np.concatenate([p["X"] for p in parts]), np.concatenate(
        [p["y"] for p in parts]
    )


def random_splits(y: np.ndarray, per_class: int) -> list[Split]:
    size = per_class * len(np.unique(y))
    splitter = StratifiedShuffleSplit(N_SPLITS, train_size=size, random_state=0)
    return list(splitter.split(y, y))


def textures(folder: Path) -> Iterator[Problem]:
    X, y = read_textures(folder)
    rows = {f"{n} images a class": (y, random_splits(y, n)) for n in (5, 20, 40)}
    yield Problem("KTH-TIPS", X, rows, refit=False)


def rotated_textures(folder: Path) -> Iterator[Problem]:
    """Train on upright images; test on others, upright or at a random angle."""
    X, y = read_textures(folder)
    angles = np.random.default_rng(0).uniform(0, 360, len(X))
    rotated = [
        ndimage.rotate(x.astype(float), angle, reshape=False, order=5)
        for x, angle in zip(X, angles, strict=True)
    ]
    centres = np.concatenate([X, rotated])[:, 36:164, 36:164]  # inside at any angle
    upright, labels = random_splits(y, 20), np.tile(y, 2)
    turned = [(train, test + len(y)) for train, test in upright]
    rows = {"upright": (labels, upright), "rotated": (labels, turned)}
    yield Problem("KTH-TIPS", centres, rows, refit=False)


# Each task's problems, and its methods: ours first.
TASKS: dict[str, tuple[Callable[[Path], Iterator[Problem]], list[str]]] = {
    "ucr": (
        lambda folder: official_splits(folder, "ucr_*.npz"),
        ["qwp", "qwp-learned", "minirocket"],
    ),
    "more": (
        lambda folder: official_splits(folder / "more", "*.npz"),
        ["qwp-channels", "qwp-learned", "minirocket"],
    ),
    "motions": (
        lambda folder: official_splits(folder, "uea_*.npz"),
        ["qwp-channels", "qwp-learned", "minirocket"],
    ),
    "bearings": (
        bearings,
        ["qwp", "qwp-learned", "qwp-energy", "pywavelets", "minirocket"],
    ),
    "textures": (textures, ["qwp", "qwp-invariant", "kymatio"]),
    "rotation": (rotated_textures, ["qwp", "qwp-invariant"]),
}


def extract(
    method: str, X: np.ndarray, y: np.ndarray, train: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return all samples' features, and the seconds that fit and transform took."""
    transformer = METHODS[method](X)
    transformer.fit_transform(X[:2])  # lets a peer compile its code
    start = perf_counter()
    features = transformer.fit(X[train], y[train]).transform(X)
    return features, perf_counter() - start


def accuracy(features: np.ndarray, y: np.ndarray, split: Split) -> float:
    train, test = split
    ridge = RidgeClassifierCV(alphas=np.logspace(-3, 4, 15))
    model = make_pipeline(StandardScaler(), ridge).fit(features[train], y[train])
    return 100 * model.score(features[test], y[test])


def measure(method: str, problem: Problem, *, classify: bool) -> list[float]:
    """Print a line for each row of a problem, and return the accuracies."""
    features, means = None, []
    for name, (y, splits) in problem.rows.items():
        scores = []
        for split in splits if classify else splits[:1]:
            if features is None or (problem.refit and classify):
                features, seconds = extract(method, problem.X, y, split[0])
            scores.append(accuracy(features, y, split) if classify else np.nan)
        means.append(np.mean(scores))
        result = f"{means[-1]:6.1f} %" if classify else ""
        result += f" ± {np.std(scores):.1f}" if len(scores) > 1 else ""
        print(
            f"{method:14}{name:24}{result:16}"
            f"{features.shape[1]:7} columns{seconds:8.2f} s",
            flush=True,
        )
    return means


def cylinder_bell_funnel(
    rng: np.random.Generator, n_samples: int
) -> tuple[np.ndarray, np.ndarray]:
    """Saito's three shapes, with random onset, length and height, in unit noise."""
    y = np.arange(n_samples) % 3
    start = rng.integers(16, 33, (n_samples, 1))
    ramp = (np.arange(128) - start) / rng.integers(32, 97, (n_samples, 1))
    shapes = np.choose(y[:, None], [1, ramp, 1 - ramp]) * (ramp >= 0) * (ramp <= 1)
    return rng.normal(6, size=start.shape) * shapes + rng.normal(size=ramp.shape), y


def discriminant_basis() -> None:
    """Compare LDA on ten columns of the discriminant basis with LDA on the signal."""
    selectors = {
        "raw signal": "passthrough",
        "entropy": BestBasisSelector(n_features=10),
        "discriminant": BestBasisSelector(cost="discriminant", n_features=10),
    }
    for name, selector in selectors.items():
        model, scores = make_pipeline(selector, LinearDiscriminantAnalysis()), []
        for rng in map(np.random.default_rng, range(N_SPLITS)):
            model.fit(*cylinder_bell_funnel(rng, 300))
            scores.append(100 * model.score(*cylinder_bell_funnel(rng, 3000)))
        print(f"{name:14}{np.mean(scores):6.1f} % ± {np.std(scores):.1f}")


def lengths() -> None:
    """Time fit and transform on unequal signals, and on long ones."""
    rng = np.random.default_rng(0)

    def ratio(bank: str, *batches: Sequence[np.ndarray]) -> str:
        fit_transform = QWPFeatures(bank=bank).fit_transform
        jobs = {
            str(k): partial(fit_transform, X, np.arange(len(X)) % 2)
            for k, X in enumerate(batches)
        }
        first, second = median_times(jobs, 3).values()
        return f"{bank:8}{first:6.2f} s against {second:.2f} s: {first / second:.1f}"

    for low, high in (100, 300), (2000, 6000):
        unequal = [rng.normal(size=n) for n in rng.integers(low, high, 120)]
        equal = rng.normal(size=(120, sum(map(len, unequal)) // 120))
        for bank in "fixed", "learned":
            print(f"120 signals of {low} to {high}:", ratio(bank, unequal, equal))
    X = rng.normal(size=(4, 300_000))
    print("4 signals of 300,000 and of 30,000:", ratio("fixed", X, X[:, :30_000]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("task", choices=[*TASKS, "basis", "lengths"])
    parser.add_argument(
        "--data", type=Path, help="the folder that holds the .npz files"
    )
    parser.add_argument("--methods", nargs="+", choices=METHODS, help="default: all")
    parser.add_argument("--sets", nargs="+", help="names of data sets; default: all")
    parser.add_argument("--time-only", action="store_true", help="skip the classifier")
    parser.add_argument("--double", action="store_true", help="convert X to float64")
    options = parser.parse_args()
    if options.task == "basis":
        return discriminant_basis()
    if options.task == "lengths":
        return lengths()
    if options.data is None:
        parser.error(f"the task {options.task} needs --data")
    nested = options.data / "classification"
    read, methods = TASKS[options.task]
    if not set(options.methods or []) <= set(methods):
        parser.error(f"the methods of {options.task} are {', '.join(methods)}")
    try:
        problems = list(read(nested if nested.is_dir() else options.data))
    except FileNotFoundError as error:
        parser.error(f"{error.filename} is missing")
    problems = [p for p in problems if not options.sets or p.name in options.sets]
    if not problems:
        parser.error(f"found no such data set in {options.data}")
    if options.double:
        problems = [replace(p, X=p.X.astype(float)) for p in problems]
    for method in options.methods or methods:
        try:
            scores = [
                measure(method, p, classify=not options.time_only) for p in problems
            ]
        except ModuleNotFoundError as error:
            print(f"{method:14}skipped: {error.name} is not installed")
        else:
            if len(problems) > 1 and not options.time_only:
                print(f"{method:14}{'mean':24}{np.mean(scores):7.2f} %")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
