"""Train the network that corrects the inpainter's errors in gaps.

python -m recipes.filling photographs/ run/
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import torch
from numpy.random import Generator

from loop import parse_options, train
from recipes.pictures import new_network
from simulate import masks
from simulate.pictures import Pictures, load_pictures
from skqwp import SBIInpainter
from skqwp.networks.pictures import CELL, FILLING, INNER, picture_network
from skqwp.networks.trainable import Trainable
from skqwp.restoration.fillers.learned import gap_inputs
from skqwp.tiling.driver import restore_whole

SIDE = 128  # Of a picture that the loop fills.
CROP = 64 + 2 * CELL  # The side of a part of it.
COUNTS = {1: 5, 3: 3}  # of the crops in a step, by their channels
# The loop is slow, so each picture that it fills serves many steps.
POOL = 400
PERIODS = {1: 3, 3: 7}  # The steps between new pictures, by their number of channels.
N_VALIDATED = 12
LEAST_ERROR = (1 / 255) ** 2


def fill(pictures: Pictures, rng: Generator, n_channels: int) -> np.ndarray:
    """Return a clean picture, the loop's estimate of it, and its mask."""
    clean = pictures.draw(rng, SIDE, n_channels)
    missing = masks.draw(rng, clean.shape)
    X = np.where(missing, np.nan, clean)[None]
    inpainter = SBIInpainter(
        n_iter=4 * rng.integers(4, 8), level=5, sigma=0, channel_axis=1
    )
    solver = inpainter.fit(X)._settings.solver(X.shape[2:], n_channels, (5, 5))
    estimate = restore_whole(replace(solver, fillers=[]), X.astype(float))[0]
    return np.array([clean, estimate, missing], "f4")


def crop(rng: Generator, example: np.ndarray) -> np.ndarray:
    top, left = rng.integers(SIDE - CROP + 1, size=2)
    part = example[..., top : top + CROP, left : left + CROP]
    return np.rot90(part, rng.integers(4), (2, 3))[..., :: rng.choice([-1, 1])]


def ratios(net: Trainable, examples: list[np.ndarray]) -> torch.Tensor:
    """Return each crop's mean square error after the network, over that before it."""
    clean, x, missing = np.stack(examples, axis=1)
    inputs, back = gap_inputs(x, missing)
    error, missing = (net.constant(a[INNER]) for a in (x - clean, missing))
    found = picture_network(net, inputs, FILLING, inner=True)
    found = torch.einsum("nij,njyx->niyx", net.constant(back), found)
    after, before = (
        (missing * e).square().mean(dim=(1, 2, 3)) + LEAST_ERROR
        for e in (error - found, error)
    )
    return after / before


def main() -> None:
    options = parse_options(__doc__, steps=4000, rate=9e-4).parse_args()
    pictures = load_pictures(options.photographs, options.folder)
    net = new_network(FILLING, options.device)
    pools = {n: deque(maxlen=POOL) for n in COUNTS}

    def losses(rng: Generator, step: int) -> Iterator[torch.Tensor]:
        for n_channels, pool in pools.items():
            if step % PERIODS[n_channels] == 0 or len(pool) < POOL // 10:
                pool.append(fill(pictures, rng, n_channels))
            chosen = rng.integers(len(pool), size=COUNTS[n_channels])
            batch = [crop(rng, pool[index]) for index in chosen]
            yield ratios(net, batch).sqrt().sum() / sum(COUNTS.values())

    def validate() -> list[float]:
        """The gain in dB on grey pictures and on colour, with masks of their own."""
        rng = np.random.default_rng(0)
        batches = ([fill(pictures, rng, n) for _ in range(N_VALIDATED)] for n in COUNTS)
        return [round(-10 * ratios(net, b).log10().mean().item(), 2) for b in batches]

    train(net, losses, validate, options)


if __name__ == "__main__":
    main()
