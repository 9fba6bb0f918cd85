"""The pieces of the samples that a segmenter learns from."""

from collections.abc import Sequence
from math import prod

import numpy as np

from skqwp._utils.arrays import Array
from skqwp._utils.batch import Batch
from skqwp.features.filtering import Grid, Patch, index
from skqwp.features.segmentation import Piece
from skqwp.features.tiles import Tiling
from skqwp.features.units import standardise

PIECE_PLACES = {1: 2**16, 2: 2**19, 3: 2**19}  # by the number of axes
MOST_PLACES, MOST_VALUES = 2**22, 2**25  # in all pieces
LEAST_DRIFT = 0.005  # A class whose variance between samples is less counts as steady.
LEAST_KEPT = 0.5  # Standardising must keep this much of the classes' separation.


def choose_tiles(
    labels: Sequence[Array], classes: Array, margin: int, n_channels: int
) -> list[tuple[int, Grid]]:
    """Return the tiles that hold labels. If too many do, the classes take turns."""
    found, counts = [], []
    for number, y in enumerate(labels):
        for grid in Tiling(PIECE_PLACES[y.ndim], [], margin).grids(y.shape):
            tile = Patch.whole(y, y.ndim).at(grid)
            found.append((number, grid))
            codes = np.searchsorted(classes, tile[tile != -1])
            counts.append(np.bincount(codes, minlength=len(classes)))
    ranks = np.argsort(np.argsort(-np.array(counts), axis=0, kind="stable"), axis=0)
    turns = np.where(counts, ranks, np.inf).min(axis=1)
    order = np.argsort(turns, kind="stable")[: np.isfinite(turns).sum()]
    sizes = np.cumsum([prod(map(len, found[k][1])) for k in order])
    fits = sizes <= min(MOST_PLACES, MOST_VALUES // n_channels)
    return [found[k] for k in sorted(order[fits | (turns[order] == 0)])]


def cut(
    batch: Batch, y: Array, grid: Grid, classes: Array, units: Array, margin: int
) -> Piece:
    """Return a tile of one sample, with a margin that has no labels."""
    given = Patch.whole(y, y.ndim)
    part, tile = given.near(grid, [margin] * y.ndim).grid, given.at(grid)
    labels = np.full((1, *map(len, part)), -1, "i4")
    labels[index(part, grid)] = np.where(tile == -1, -1, np.searchsorted(classes, tile))
    return Piece(standardise(batch, units, part), labels)


def exposure_varies(pieces: Sequence[Piece], own: Array) -> bool:
    """Whether a class's look drifts between samples, and standardising each is safe.

    `own` holds the mean and spread of each piece's sample, in the pieces' units. If
    exposure is steady, to use them would only make labels depend on what is in view.
    """
    looks = []  # of each class: (piece, half of its places, raw or not, statistic)
    for label in range(max(piece.labels.max() for piece in pieces) + 1):
        found = []
        for piece, offset, spread in zip(pieces, *own, strict=True):
            values = piece.x[0][:, piece.labels[0] == label].T
            halves = np.array_split(values, 2) if len(values) > 1 else [values] * 2
            if len(values):
                both = np.array([[v.mean(axis=0), v.std(axis=0)] for v in halves])
                standard = (both - [offset, 0 * offset]) / spread
                found.append(np.stack([both, standard], axis=1).reshape(2, 2, -1))
        looks.append(np.array(found))
    chance = np.mean([look[:, :, 0].var(axis=1).mean() for look in looks])
    drift = np.mean([look.mean(axis=1).var(axis=0) for look in looks], axis=(0, 2))
    apart = np.var([look.mean(axis=(0, 1)) for look in looks], axis=0).mean(axis=1)
    before, after = apart / (drift + LEAST_DRIFT)
    return bool(drift[0] > chance + LEAST_DRIFT and after > LEAST_KEPT * before)
