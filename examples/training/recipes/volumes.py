"""Train the denoiser of volumes, on generated ones.

python -m recipes.volumes run/
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy import fft, ndimage
from threadpoolctl import threadpool_limits
from torch import Tensor
from tqdm import trange

from loop import parse_options, train
from simulate.corpus import Volumes
from simulate.drawings import choose, log_uniform
from simulate.volumes import SIDE
from skqwp.networks.pictures import volume_network
from skqwp.networks.trainable import Trainable
from skqwp.restoration.denoisers.learned.volumes import volume_inputs
from skqwp.restoration.noise.model import Noise

N_EXAMPLES = 1000
N_HELD_OUT = 12
CROP = 24
BATCH = 4
MARGIN = 3  # The examples are not periodic, so this much of their edges is cut off.
MIRRORED_FRACTION = 0.3  # Of the axes, which end in a mirror image as in use.
BORDER = 4  # The least width of such a mirror image.
# The ranges of σ, for a scene from 0 to 1, with their odds.
SIGMAS = {(0.04, 0.2): 0.52, (0.01, 0.6): 0.35, (0.6, 10): 0.13}
CORRELATED_FRACTION = 0.35  # Of the examples, whose noise is not white.
SOFT_FRACTION = 0.2  # Of the examples, whose scene an instrument has blurred.
N_BANDS = 16  # Of the noise's spectrum, along each axis.
UNEVEN_RATIO = 0.85  # An example is uneven if one axis's slices have this much error.
UNEVEN_WEIGHT = 3  # Uneven examples are drawn this many times as often.
LEAST_ERROR = 2e-3  # Over the noise's variance. Below it a crop has little to teach.


def draw_noise(rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return the noise of a volume with one channel, and its spectrum."""
    noise = rng.normal(size=(SIDE,) * 3)
    if rng.random() > CORRELATED_FRACTION:
        return noise[None, None], np.ones((1,) * 5)
    # An instrument smooths each axis by its own width, and may take slices one by one.
    widths = (
        log_uniform(rng, 0.4, 1.6) * rng.lognormal(0, 0.3, 3) * (rng.random(3) < 0.8)
    )
    floor, is_tomograph = log_uniform(rng, 0.002, 0.1), rng.random() < 0.25
    first, second, _ = rng.permutation(3)

    def power(frequencies: np.ndarray) -> np.ndarray:
        grid = np.ix_(*[frequencies] * 3)
        radius = sum(
            (2 * np.pi * w * f) ** 2 for w, f in zip(widths, grid, strict=True)
        )
        # Tomography's ramp filter removes the slowest noise.
        ramp = 0.1 + 5 * np.hypot(grid[first], grid[second]) if is_tomograph else 1
        values = ramp * np.exp(-radius)
        values = values / values.mean() + floor
        return values / values.mean()

    noise = fft.ifftn(fft.fftn(noise) * np.sqrt(power(fft.fftfreq(SIDE)))).real
    spectrum = power((np.arange(N_BANDS) + 0.5) / N_BANDS / 2)
    return noise[None, None], spectrum[None, None]


def draw_example(corpus: Volumes, rng: Generator) -> np.ndarray:
    """Return the network's inputs, and then the correction that it should find."""
    limits = choose(rng, SIGMAS)
    clean = corpus.draw(SIDE, 1)[None] / log_uniform(rng, *limits)
    if rng.random() < SOFT_FRACTION:
        clean = ndimage.gaussian_filter(clean, log_uniform(rng, 0.5, 2), axes=(2, 3, 4))
    noise, spectrum = draw_noise(rng)
    both = np.hstack([clean - clean.mean(), noise]).astype("f4")
    for axis in 2 + np.flatnonzero(rng.random(3) < MIRRORED_FRACTION):
        length = rng.choice([SIDE - 2 * BORDER, rng.integers(5, 24)])
        places = np.pad(range(length), (BORDER, SIDE - BORDER - length), "symmetric")
        both = both.take(places, axis)
    x, levels = both.sum(axis=1, keepdims=True), rng.choice([3, 2], 3, p=[0.95, 0.05])
    told = Noise(np.ones((1,) * x.ndim), spectrum)
    estimate, planes = volume_inputs(x, told, tuple(levels.tolist()))
    example = np.hstack([planes, both[:, :1] - estimate])
    return example[(0, ..., *[slice(MARGIN, -MARGIN)] * 3)].astype("f2")


def load_examples(folder: Path) -> np.ndarray:
    """Run the other denoisers once, and keep what they give in `folder`."""
    cache = folder / "examples.npy"
    if not cache.exists():
        folder.mkdir(parents=True, exist_ok=True)
        rng = np.random.default_rng(1)
        corpus = Volumes(rng, N_EXAMPLES + N_EXAMPLES // 2)
        with threadpool_limits(1):
            np.save(cache, [draw_example(corpus, rng) for _ in trange(N_EXAMPLES)])
    return np.load(cache)


def odds(examples: np.ndarray) -> np.ndarray:
    """Those in which the slices across one axis far outdo the others count more."""
    misses = [np.std(e[2:5] / 2 - e[5], (1, 2, 3), "f4") for e in examples]
    best, second, _ = np.sort(misses).T
    weights = np.where(best < UNEVEN_RATIO * second, UNEVEN_WEIGHT, 1)
    return weights / weights.sum()


def draw_crop(example: np.ndarray, rng: Generator) -> np.ndarray:
    """Return a crop that is mirrored, turned and negated."""
    starts = rng.integers(example.shape[1] - CROP + 1, size=3)
    crop = example[(..., *(slice(start, start + CROP) for start in starts))]
    crop = np.flip(crop, tuple(1 + np.flatnonzero(rng.random(3) < 0.5)))
    turn = rng.permutation(3)  # the estimates by slice go with their axes
    return rng.choice([-1, 1]) * crop[[0, 1, *(2 + turn), 5]].transpose(0, *(1 + turn))


def errors(net: Trainable, examples: np.ndarray) -> Tensor:
    batch = net.constant(examples)
    found = volume_network(net, batch[:, :-1])[:, 0]
    return (found - batch[:, -1]).square().mean(dim=(1, 2, 3))


def validate(net: Trainable, examples: np.ndarray) -> str:
    examples = examples[..., :48, :48, :48]
    before = np.mean(examples[:, -1].astype("f4") ** 2, axis=(1, 2, 3))
    gain = 10 * np.log10(before / errors(net, examples).numpy(force=True)).mean()
    return f"{gain:.3f} dB over the packets alone"


def main() -> None:
    parser = parse_options(__doc__, steps=30_000, rate=1.5e-3, photographs=False)
    options = parser.parse_args()
    held_out, examples = np.split(load_examples(options.folder), [N_HELD_OUT])
    net, chances = Trainable(device=options.device), odds(examples)
    validate(net, held_out[:1])  # This makes the weights.

    def losses(rng: Generator, step: int) -> Iterator[Tensor]:
        chosen = rng.choice(len(examples), BATCH, p=chances)
        crops = np.array([draw_crop(examples[k], rng) for k in chosen])
        yield (errors(net, crops) + LEAST_ERROR).sqrt().mean()

    train(net, losses, partial(validate, net, held_out), options)


if __name__ == "__main__":
    main()
