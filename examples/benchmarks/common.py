"""What the restoration and speed benchmarks share: options, data, timing and tables."""

import argparse
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image
from skimage import io, metrics

# A job shorter than this runs twice, and the second run counts. In a virtual machine,
# memory that the last job did not use can cost more to touch than the job itself.
WARM_UP_SECONDS = 2


class Options(NamedTuple):
    data: Path
    slow_peers: bool


def run(
    doc: str, parts: Sequence[Callable[[Options], None]], *, data: bool = True
) -> None:
    """Run the parts that the command line names, or all."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(
        description=doc, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--parts", nargs="+", choices=by_name, default=list(by_name))
    parser.set_defaults(data=Path(), quick=False)
    if data:
        parser.add_argument("--data", type=Path, required=True, help="the data folder")
        parser.add_argument("--quick", action="store_true", help="skip the slow peers")
    arguments = parser.parse_args()
    for name in arguments.parts:
        print(f"\n## {by_name[name].__doc__}\n")
        by_name[name](Options(arguments.data, not arguments.quick))


def read(path: Path) -> np.ndarray:
    return io.imread(path).astype(float)


def read_all(folder: Path, pattern: str = "*.*") -> list[np.ndarray]:
    paths = sorted(folder.glob(pattern))
    if not paths:
        raise SystemExit(f"Found no {pattern} in {folder}: check --data.")
    return [read(path) for path in paths]


def read_small_pictures(data: Path) -> list[np.ndarray]:
    """Return Set12's seven pictures of 256², and the top right quarter of Barbara."""
    pictures = read_all(data / "Set12")
    return [*pictures[:7], pictures[8][:256, 256:]]


def read_mask(data: Path, name: str) -> np.ndarray:
    """Return True where a mask file is black."""
    return np.atleast_3d(read_all(data / "masks", f"{name}.*")[0])[..., 0] == 0


def read_textures(data: Path) -> np.ndarray:
    """Return all of KTH-TIPS. Each file holds five of its ten classes."""
    paths = (data / "classification" / f"kth_tips_part{k}.npz" for k in (0, 1))
    return np.concatenate([np.load(path)["X"] for path in paths])


def read_bearings(data: Path, count: int) -> list[np.ndarray]:
    """Return windows of vibration, spread over all faults and loads."""
    X = np.load(data / "classification" / "cwru_de12k.npz")["X"]
    return list(X[np.linspace(0, len(X) - 1, count).astype(int)].astype(float))


def channel_axis(picture: np.ndarray) -> int | None:
    return -1 if picture.ndim == 3 else None


def add_noise(x: np.ndarray, sigma: float, seed: int = 0) -> np.ndarray:
    return x + np.random.default_rng(seed).normal(0, sigma, x.shape)


def jpeg(x: np.ndarray, quality: int) -> np.ndarray:
    file = BytesIO()
    Image.fromarray(x.clip(0, 255).astype("u1")).save(file, "JPEG", quality=quality)
    return np.asarray(Image.open(file), float)


def random_mask(shape: Sequence[int], share: float, seed: int = 0) -> np.ndarray:
    return np.random.default_rng([seed, 1]).random(shape) < share


def gaussian_kernel(side: int, sigma: float) -> np.ndarray:
    profile = np.exp(-0.5 * ((np.arange(side) - side // 2) / sigma) ** 2)
    return np.outer(profile, profile) / profile.sum() ** 2


def psnr(clean: np.ndarray, restored: np.ndarray, peak: float = 255) -> float:
    return metrics.peak_signal_noise_ratio(
        clean, restored.astype(float), data_range=peak
    )


def sdr(clean: np.ndarray, x: np.ndarray) -> float:
    """The scale-invariant ratio of signal to distortion, in dB."""
    clean, x = clean - clean.mean(), x - x.mean()
    target = clean * (x @ clean) / (clean @ clean)
    return 10 * np.log10(np.sum(target**2) / np.sum((x - target) ** 2))


def timed(function: Callable[..., Any], *args: Any, **kwargs: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    return function(*args, **kwargs), time.perf_counter() - start


def median_times(
    jobs: Mapping[str, Callable[[], Any]], repeats: int
) -> dict[str, float]:
    """Time the jobs in turn, so that a slow spell of the machine hits all alike."""

    def seconds(job: Callable[[], Any]) -> float:
        first = timed(job)[1]
        return timed(job)[1] if first < WARM_UP_SECONDS else first

    times = [list(map(seconds, jobs.values())) for _ in range(repeats)]
    return dict(zip(jobs, np.median(times, axis=0), strict=True))


def table(header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    """Print a Markdown table, each row as soon as it is known."""
    header = list(header)
    for row in (header, ["---"] * len(header)):
        print("|", " | ".join(row), "|")
    for row in rows:
        cells = [f"{v:.2f}" if isinstance(v, float) else str(v) for v in row]
        print("|", " | ".join(cells), "|", flush=True)
