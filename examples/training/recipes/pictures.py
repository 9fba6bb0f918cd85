"""Train the denoiser of pictures on a folder of clean photographs.

python -m recipes.pictures photographs/ run/
"""

from collections import deque
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator

from loop import parse_options, train
from simulate import noises
from simulate.drawings import choose
from simulate.pictures import LUMA, Pictures, load_pictures
from simulate.recordings import record
from skqwp.networks.pictures import (
    CELL,
    DENOISING,
    INNER,
    Inputs,
    UNetSize,
    picture_network,
)
from skqwp.networks.trainable import Trainable
from skqwp.restoration.denoisers.learned.inputs import picture_inputs
from skqwp.restoration.noise.estimate import any_noise
from skqwp.restoration.noise.model import Noise
from skqwp.restoration.noise.wide_range import compress_wide_ranges

SIDES = (72, 104)  # of the crops, by turns; smaller ones would be mostly border
COUNTS = {1: 3, 3: 3}  # of the small crops in a step, by their channels
MIRRORED_FRACTION = 0.2  # of the crops, which lie at a picture's border
LEAST_ERROR = 2e-3  # over the noise's variance; below it a crop has little to teach
# For these kinds the network is told the truth. The odds are for grey and for colour.
KINDS = {
    noises.white: (0.76, 0.72),
    noises.noiseless: (0.01, 0.01),
    noises.coloured: (0.08, 0.08),
    noises.varying: (0.03, 0.02),
    noises.photons: (0.04, 0.03),
    noises.camera: (0.01, 0.08),
    noises.compressed: (0.07, 0.06),
}
SCENE_FRACTION = 0.07  # Of those crops, which show what an instrument looks at.
# For the other crops it is told what the estimator finds in a whole recording.
ESTIMATED_FRACTION = {1: 0.45, 3: 0.38}
RECORDING_SIDE = 176
# The estimator is slow, so each recording stays in a pool and gives several crops.
POOL_SIZE = 150
CROPS_PER_RECORDING = 3
# The network must be able to trust its σ, so it sees no estimate that is further off.
MOST_VARIANCE_RATIO = 3


class Example(NamedTuple):
    clean: np.ndarray
    x: np.ndarray
    sigma: np.ndarray
    spectrum: np.ndarray
    compressed: bool = False


def new_network(size: UNetSize, device: str) -> Trainable:
    """Make the weights by a run in colour, since a grey picture uses only some."""
    net, x = Trainable(device=device), np.zeros((1, 3, 2 * CELL, 2 * CELL), "f4")
    picture_network(net, picture_inputs(x, Noise.white(x + 1)), size)
    return net


def stack(examples: Sequence[Example]) -> tuple[Inputs, np.ndarray]:
    """Return the network's inputs, and the noise that it should find."""
    clean, x, sigma, spectrum, compressed = (
        np.array(values, "f4") for values in zip(*examples, strict=True)
    )
    inputs = picture_inputs(x, Noise(sigma, spectrum, compressed=compressed))
    return inputs, (x - clean)[INNER]


def told(pictures: Pictures, rng: Generator, side: int, n_channels: int) -> Example:
    """Return a crop with a description of its noise that is true, or nearly."""
    kind = choose(rng, {kind: pair[n_channels > 1] for kind, pair in KINDS.items()})
    source = pictures.scene if rng.random() < SCENE_FRACTION else pictures.draw
    noisy = kind(rng, source(rng, side, n_channels))
    if kind in (noises.coloured, noises.photons, noises.camera):
        noisy = noises.misjudged(rng, noisy)
    # In use, the sign of each channel follows from its skewness.
    signs = rng.choice([1, -1], (n_channels, 1, 1), p=[0.6, 0.4])
    planes = signs * noisy.clean, signs * noisy.x, noisy.sigma
    return Example(*planes, noisy.spectrum, kind is noises.compressed)


def estimated(pictures: Pictures, rng: Generator, n_channels: int) -> Example:
    """Return a recording, described and converted as the denoiser does it."""
    places = [np.linspace(0, 1, RECORDING_SIDE)] * 2
    while True:
        recording = record(pictures, rng, RECORDING_SIDE, n_channels)
        x, clean = recording.x[None], (recording.x - recording.noise)[None]
        if not recording.variance.any():
            continue
        x, model, compressions = compress_wide_ranges(x, any_noise(x))
        for compression in compressions.values():
            clean = compression.compress(clean)
        units = model.units(x)
        noise = model.noise(x, units, places)
        clean, x = units.convert(clean), units.convert(x)
        ratio = np.mean((x - clean) ** 2) / np.mean(noise.variance())
        if 1 / MOST_VARIANCE_RATIO < ratio < MOST_VARIANCE_RATIO:
            sigma = np.broadcast_to(noise.sigma, x.shape)
            spectrum = noise.band_powers((CELL, CELL))
            return Example(*(a[0].astype("f4") for a in (clean, x, sigma, spectrum)))


def cropped(rng: Generator, example: Example, side: int) -> Example:
    """Return a part of an example, mirrored at random."""
    top, left = rng.integers(RECORDING_SIDE - side + 1, size=2)
    down, across = rng.choice([1, -1], 2)
    part = np.s_[:, top : top + side, left : left + side]
    return Example(*(a[part][:, ::down, ::across] for a in example[:3]), *example[3:])


def at_border(example: Example) -> Example:
    """Replace a crop's margin by a mirror image, as at the border of a picture."""
    margins = [(0, 0), (CELL, CELL), (CELL, CELL)]
    planes = [np.pad(plane[INNER], margins, "symmetric") for plane in example[:3]]
    return Example(*planes, *example[3:])


def errors(net: Trainable, inputs: Inputs, noise: np.ndarray) -> torch.Tensor:
    """Return the mean square error of each crop."""
    found = picture_network(net, inputs, inner=True)
    return (found - net.constant(noise)).square().mean(dim=(1, 2, 3))


def loss(net: Trainable, inputs: Inputs, noise: np.ndarray) -> torch.Tensor:
    """The sum of the crops' RMS errors over their σ, so that all levels count alike."""
    told, true = ((a**2).mean(axis=(1, 2, 3)) for a in (inputs.sigma[INNER], noise))
    ratios = errors(net, inputs, noise) / net.constant(np.maximum(told, true))
    return (ratios + LEAST_ERROR).sqrt().sum()


def validate(net: Trainable, pictures: Pictures) -> dict[str, float]:
    """Return the mean PSNR on the photographs that are held out, at σ = 25."""
    rng, scores = np.random.default_rng(1), {"grey": [], "colour": []}
    for picture in pictures.held_out:
        height, width = (min(256, n // CELL * CELL) for n in picture.shape[:2])
        colour = np.moveaxis(picture[:height, :width].astype("f4"), -1, 0)
        grey = np.tensordot(LUMA, colour, 1)[None]
        for name, clean in zip(scores, (grey, colour), strict=True):
            inputs, noise = stack([Example(*noises.white(rng, clean, 25 / 255)[:4])])
            scores[name].append(-10 * errors(net, inputs, noise).log10().item())
    return {name: round(float(np.mean(values)), 3) for name, values in scores.items()}


def main() -> None:
    options = parse_options(__doc__, steps=25_000, rate=1.2e-3).parse_args()
    pictures = load_pictures(options.photographs, options.folder)
    net = new_network(DENOISING, options.device)
    pools = {n_channels: deque(maxlen=POOL_SIZE) for n_channels in COUNTS}

    def draw(rng: Generator, side: int, n_channels: int) -> Example:
        if rng.random() < ESTIMATED_FRACTION[n_channels]:
            pool = pools[n_channels]
            if rng.random() < 1 / CROPS_PER_RECORDING or len(pool) < POOL_SIZE // 4:
                pool.append(estimated(pictures, rng, n_channels))
            example = cropped(rng, pool[rng.integers(len(pool))], side)
        else:
            example = told(pictures, rng, side, n_channels)
        return at_border(example) if rng.random() < MIRRORED_FRACTION else example

    def losses(rng: Generator, step: int) -> Iterator[torch.Tensor]:
        side = SIDES[step % 2] + 2 * CELL
        counts = {n: count - step % 2 for n, count in COUNTS.items()}
        for n_channels, count in counts.items():
            batch = stack([draw(rng, side, n_channels) for _ in range(count)])
            yield loss(net, *batch) / sum(counts.values())

    train(net, losses, partial(validate, net, pictures), options)


if __name__ == "__main__":
    main()
