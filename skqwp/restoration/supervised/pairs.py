"""A bounded part of the user's pairs, with some of each held out."""

from math import ceil, prod
from typing import NamedTuple

import numpy as np

from skqwp._utils.arrays import Array, Shape
from skqwp._utils.batch import Batch
from skqwp.restoration.noise.differences import CrossSpectra
from skqwp.restoration.noise.measured import measured_noise
from skqwp.restoration.noise.model import Model

# The keys are the number of axes. Values are counted over all channels.
PIECE_SIDE = {1: 2**16, 2: 320, 3: 48}  # Larger samples are cut into pieces.
MOST_VALUES = {1: 2**22, 2: 2**22, 3: 2**19}
MOST_PIECE_VALUES = 2**19
MOST_PIECES = 512
N_BLOCKS = {1: 15, 2: 7, 3: 3}  # along each axis, of which some are held out
# Multiples of these fall evenly between 0 and 1: the golden ratio, and its
# counterparts for two and three axes.
SPREADING = {1: (0.618,), 2: (0.7549, 0.5698), 3: (0.8192, 0.671, 0.5497)}


class Pair(NamedTuple):
    """Two batches of one sample. NaN marks a gap."""

    x: Array
    y: Array
    held: Array  # (*axes): the places that only validation sees
    sample: int  # the index of the sample that this piece was cut from

    def for_training(self) -> "Pair":
        return self._replace(y=np.where(self.held, np.nan, self.y))

    def share(self) -> float:
        """Return x's part in the variance of the difference."""
        known = ~np.isnan(self.x + self.y)
        top = abs(self.x[known]).max() or 1
        return CrossSpectra.of(*(np.where(known, v / top, 0) for v in self[:2])).share()


def cut_pairs(
    X: Batch, y: Batch, fraction: float, rng: np.random.Generator
) -> list[Pair]:
    """Return pieces that are spread over all pairs, in random order.

    Each has this `fraction` held out, in the same blocks. So a scene that all pairs
    show is held out of all.
    """
    ndim, n_channels = len(X.shape), X.n_channels
    side = min(PIECE_SIDE[ndim], int((MOST_PIECE_VALUES / n_channels) ** (1 / ndim)))
    shapes = [sample.shape[1:] for sample in X.samples]
    grids = [tuple(ceil(n / side) for n in shape) for shape in shapes]
    ends = np.cumsum(list(map(prod, grids)))
    pairs: list[Pair] = []
    phase, n_values = rng.random(), 0
    for number in rng.choice(ends[-1], min(ends[-1], MOST_PIECES), replace=False):
        k = int(np.searchsorted(ends, number, "right"))
        cell = np.unravel_index(ends[k] - 1 - number, grids[k])
        cuts = zip(cell, shapes[k], grids[k], strict=True)
        index = (..., *(slice(c * n // m, (c + 1) * n // m) for c, n, m in cuts))
        noisy, clean = (batch[k : k + 1].read(index, float) for batch in (X, y))
        pair = Pair(noisy, clean, _held_out(noisy.shape[2:], fraction, phase), k)
        differs = (abs(noisy[0] - clean[0]) > 0).sum(axis=0)
        if differs[pair.held].any() and differs[~pair.held].any():
            pairs.append(pair)
            if (n_values := n_values + noisy.size) >= MOST_VALUES[ndim]:
                break
    return pairs


def by_samples(pairs: list[Pair]) -> tuple[list[Pair], list[Pair]]:
    """Return the pieces to train on, and those of every third sample, all held out."""
    unseen = list(dict.fromkeys(pair.sample for pair in pairs))[::3]
    held = [p._replace(held=np.ones_like(p.held)) for p in pairs if p.sample in unseen]
    return [pair for pair in pairs if pair.sample not in unseen], held


def noise_of(pairs: list[Pair]) -> Model:
    """Measure the noise of x, which is all or a part of the difference."""
    share = np.median([pair.share() for pair in pairs[:16]])
    noises = [np.sqrt(share) * (x - y) for x, y, *_ in pairs]
    return measured_noise(noises, [share * y + (1 - share) * x for x, y, *_ in pairs])


def _held_out(shape: Shape, fraction: float, phase: float) -> Array:
    """Blocks that hold this `fraction` of the places, and are evenly spread."""
    count = N_BLOCKS[len(shape)]
    blocks = np.ix_(*(np.arange(n) * min(n, count) // n for n in shape))
    steps = zip(blocks, SPREADING[len(shape)], strict=True)
    ranks = (phase + sum(block * step for block, step in steps)) % 1
    values = np.unique(ranks)
    n_held = np.clip(round(fraction * len(values)), 1, max(1, len(values) - 1))
    return ranks <= values[n_held - 1]
