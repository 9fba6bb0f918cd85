"""Train the learned prior on a folder of clean photographs. Needs skqwp[train].

    python examples/training/train_prior.py photographs/ run/

The second folder gets a checkpoint, from which a run that was stopped resumes, and
``weights.npz``. Copy that to ``skqwp/networks/pictures.npz``.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import noises
import numpy as np
import torch
from loop import parse_options, train
from network import INNER, Network
from numpy.random import Generator
from pictures import LUMA, Pictures, load_pictures

from skqwp.networks.pictures import CELL, Inputs
from skqwp.restoration.denoisers.learned.inputs import describe
from skqwp.restoration.noise.model import Noise

# The side of the crops, and how many are grey and colour. Two kinds take turns, and the
# last steps get the larger two: small crops are mostly border.
BATCHES, LATE_FRACTION = [(72, 4, 2), (104, 2, 1), (128, 2, 2)], 0.8
MIRRORED_FRACTION = 0.25  # of the crops, which lie at a picture's border
LEAST_ERROR = 2e-3  # over the noise's variance; below it a crop has little to teach
# How often each kind is drawn, for grey pictures and for colour.
KINDS = {
    noises.white: (0.67, 0.5),
    noises.noiseless: (0.01, 0.01),
    noises.coloured: (0.1, 0.11),
    noises.varying: (0.04, 0.02),
    noises.photons: (0.1, 0.07),
    noises.camera: (0.02, 0.26),
    noises.compressed: (0.06, 0.03),
}


class Example(NamedTuple):
    clean: np.ndarray
    x: np.ndarray
    sigma: np.ndarray
    spectrum: np.ndarray
    compressed: bool = False


def stack(examples: Sequence[Example]) -> tuple[Inputs, torch.Tensor]:
    """Return the network's inputs, and the noise that it should find."""
    clean, x, sigma, spectrum, compressed = (
        np.array(values, "f4") for values in zip(*examples, strict=True)
    )
    inputs = describe(x, Noise(sigma, spectrum, compressed=compressed))
    return inputs, torch.from_numpy(x - clean)[INNER]


def draw(pictures: Pictures, rng: Generator, side: int, n_channels: int) -> Example:
    odds = [pair[n_channels > 1] for pair in KINDS.values()]
    kind = list(KINDS)[rng.choice(len(KINDS), p=odds)]
    noisy = kind(rng, pictures.draw(rng, side + 2 * CELL, n_channels))
    if kind in (noises.coloured, noises.photons, noises.camera):
        noisy = noises.misjudged(rng, noisy)
    # In use, the sign of each channel follows from its skewness.
    signs = rng.choice([1, -1], (n_channels, 1, 1), p=[0.6, 0.4])
    planes = [signs * noisy.clean, signs * noisy.x, noisy.sigma]
    if rng.random() < MIRRORED_FRACTION:
        margins = [(0, 0), (CELL, CELL), (CELL, CELL)]
        planes = [np.pad(plane[INNER], margins, "symmetric") for plane in planes]
    return Example(*planes, noisy.spectrum, kind is noises.compressed)


def loss(network: Network, inputs: Inputs, noise: torch.Tensor) -> torch.Tensor:
    """The sum of the crops' RMS errors over their σ, so that all levels count alike."""
    variances = torch.from_numpy((inputs.sigma[INNER] ** 2).mean(axis=(1, 2, 3)))
    errors = (network(inputs) - noise).square().mean(dim=(1, 2, 3))
    return (errors / variances + LEAST_ERROR).sqrt().sum()


def validate(network: Network, pictures: Pictures) -> dict[str, float]:
    """Return the mean PSNR on the photographs that are held out, at σ = 25."""
    rng, scores = np.random.default_rng(1), {"grey": [], "colour": []}
    for picture in pictures.held_out:
        height, width = (min(256, n // CELL * CELL) for n in picture.shape[:2])
        colour = np.moveaxis(picture[:height, :width].astype("f4"), -1, 0)
        grey = np.tensordot(LUMA, colour, 1)[None]
        for name, clean in zip(scores, (grey, colour), strict=True):
            inputs, noise = stack([Example(*noises.white(rng, clean, 25 / 255)[:4])])
            scores[name].append(-10 * (network(inputs) - noise).square().mean().log10())
    return {name: round(float(np.mean(values)), 3) for name, values in scores.items()}


def main() -> None:
    parser = parse_options(__doc__, steps=25_000, rate=1.2e-3)
    parser.add_argument("--plain", action="store_true", help="leave out the packets")
    options = parser.parse_args()
    pictures = load_pictures(options.photographs, options.folder)
    network = Network(48, 3, plain=options.plain)

    def losses(rng: Generator, step: int) -> Iterator[torch.Tensor]:
        side, *counts = BATCHES[step % 2 + (step > LATE_FRACTION * options.steps)]
        for n_channels, count in zip((1, 3), counts, strict=True):
            batch = stack([draw(pictures, rng, side, n_channels) for _ in range(count)])
            yield loss(network, *batch) / sum(counts)

    train(network, losses, partial(validate, network, pictures), options)


if __name__ == "__main__":
    main()
