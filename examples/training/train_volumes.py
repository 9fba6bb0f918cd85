"""Train the learned prior for volumes, on generated ones. Needs skqwp[train].

    python examples/training/train_volumes.py run/

The folder gets the examples, a checkpoint from which a run that was stopped resumes,
and ``weights.npz``. Copy that to ``skqwp/networks/volumes.npz``.
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import torch
from corpus import Volumes
from drawings import log_uniform
from fit_gains import draw_noise
from loop import parse_options, train
from numpy.random import Generator
from threadpoolctl import threadpool_limits
from torch import Tensor
from tqdm import trange
from volumes import SIDE

from skqwp.networks.trainable.volumes import Network
from skqwp.restoration.denoisers.learned.volumes import describe
from skqwp.restoration.noise.model import Noise

N_EXAMPLES, N_HELD_OUT = 440, 12
CROP, BATCH = 24, 4
MARGIN = 3  # the examples are not periodic, so their edges are cut off
BORDER, MIRRORED_FRACTION = 4, 0.3  # of the axes, which end in a mirror image as in use
UNEVEN_RATIO, UNEVEN_WEIGHT = 0.85, 3
LEAST_ERROR = 2e-3  # over the noise's variance; below it a crop has little to teach


def draw_example(corpus: Volumes, rng: Generator) -> np.ndarray:
    """Return the network's inputs, and then the correction that it should find."""
    limits = (0.04, 0.2) if rng.random() < 0.6 else (0.01, 0.6)
    clean = corpus.draw(SIDE, 1)[None] / log_uniform(rng, *limits)
    noise, spectrum = draw_noise(clean.shape, rng)
    both = np.hstack([clean - clean.mean(), noise]).astype("f4")
    for axis in 2 + np.flatnonzero(rng.random(3) < MIRRORED_FRACTION):
        length = rng.choice([SIDE - 2 * BORDER, rng.integers(5, 24)])
        places = np.pad(range(length), (BORDER, SIDE - BORDER - length), "symmetric")
        both = both.take(places, axis)
    x, levels = both.sum(axis=1, keepdims=True), rng.choice([3, 2], 3, p=[0.95, 0.05])
    told = Noise(np.ones((1,) * x.ndim), spectrum)
    estimate, planes = describe(x, told, tuple(levels.tolist()))
    example = np.hstack([*planes, both[:, :1] - estimate])
    return example[(0, ..., *[slice(MARGIN, -MARGIN)] * 3)].astype("f2")


def load_examples(folder: Path) -> np.ndarray:
    """Run the other priors once, and keep what they give in `folder`."""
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


def errors(network: Network, examples: np.ndarray) -> Tensor:
    batch = torch.from_numpy(examples.astype("f4"))
    return (network(batch[:, :-1]) - batch[:, -1]).square().mean(dim=(1, 2, 3))


def validate(network: Network, examples: np.ndarray) -> str:
    examples = examples[..., :48, :48, :48]
    before = np.mean(examples[:, -1].astype("f4") ** 2, axis=(1, 2, 3))
    gain = 10 * np.log10(before / errors(network, examples).numpy()).mean()
    return f"{gain:.3f} dB over the packets alone"


def main() -> None:
    parser = parse_options(__doc__, steps=13_000, rate=1.5e-3, photographs=False)
    options = parser.parse_args()
    held_out, examples = np.split(load_examples(options.folder), [N_HELD_OUT])
    network, chances = Network(), odds(examples)

    def losses(rng: Generator, step: int) -> Iterator[Tensor]:
        chosen = rng.choice(len(examples), BATCH, p=chances)
        crops = np.array([draw_crop(examples[k], rng) for k in chosen])
        yield (errors(network, crops) + LEAST_ERROR).sqrt().mean()

    train(network, losses, partial(validate, network, held_out), options)


if __name__ == "__main__":
    main()
