"""Labels for every place, from two stages of classifiers on the maps.

The second stage also sees the maps of the first one's answer, which is Tu and Bai's
auto-context. It learns from answers at places that the first stage did not train on.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage
from sklearn.base import clone

from skqwp._utils.arrays import Array
from skqwp._utils.blocks import blocks, places_by_shape
from skqwp.features.filtering import Grid, Patch
from skqwp.features.maps import Maps
from skqwp.features.tiles import BLOCK_PLACES, Tiling

# A tile's places, with its halo, have at most so many maps in all.
TILE_VALUES = 7 * 2**24
CHUNK = 2**13  # The places that a classifier gets at a time.
MOST_ROWS = 2**17  # The places that it learns from.
BALANCE = 0.7  # A class is drawn in proportion to this power of its size,
LEAST_SHARE = 0.1  # but with at least this fraction of an equal share.
# This fraction of the second stage's examples get the mean answer of both folds, as new
# data does. Where the folds differ, it would otherwise learn to reverse the answer.
AVERAGED = 0.3
COLLAGE_PLACES = 500_000  # Less data gets several collages, to make up so many places.
MOST_COLLAGES = 16
TEMPO, GAIN = 0.15, 0.3  # The deviations of their logarithms, in a signal's collage.
N_PASTES, PASTED = 5, 0.3  # So often is this fraction of a collage pasted over.
# A component gets the maps of the packets if it has this much of the first's variance.
TEXTURED_VARIANCE = 0.15
MOST_TEXTURED, MOST_COMPONENTS = 6, 32


class Piece(NamedTuple):
    """Standardised training data, ``(sample, channel, *axes)``, and its labels."""

    x: Array
    labels: Array  # (sample, *axes): the number of the class, or -1


@dataclass(frozen=True)
class Stages:
    """The classifiers, and the maps that they read."""

    maps: Maps  # of the principal components
    components: Array  # (component, channel)
    n_classes: int
    classifiers: Sequence[Any]  # one of the first stage for each fold, then the second

    @cached_property
    def context(self) -> Maps:
        """The maps of the probabilities. Of two, one says all."""
        count, levels = self.n_classes - (self.n_classes == 2), self.maps.levels
        if len(levels) == 3:  # A wider halo would take most of a volume's tile.
            levels = tuple(max(1, level - 1) for level in levels)
        return replace(self.maps, n_channels=count, levels=levels, n_textured=0)

    @property
    def tiling(self) -> Tiling:
        n_places = TILE_VALUES // (self.maps.n_columns + self.context.n_columns)
        reach = np.add(self.maps.reach, self.context.reach).tolist()
        return Tiling(n_places, reach, halo=max(self.context.reach))

    def label(self, x: Patch, grid: Grid, classes: Array) -> Array:
        """Return the likeliest of the `classes`, as ``(1, sample, *grid)``."""
        return classes[self.probabilities(x, grid).argmax(axis=0, keepdims=True)]

    def probabilities(self, x: Patch, grid: Grid) -> Array:
        """Return ``(class, sample, *grid)``, given all that is within reach of it."""
        maps = self._maps(x, x.near(grid, self.context.reach).grid)
        answer = np.mean([self._ask(c, maps.values) for c in self.classifiers[:2]], 0)
        context = self._context(Patch(answer, maps.grid), grid)
        return self._ask(self.classifiers[2], maps.at(grid), context)

    def rows(self, task: tuple[Array, Array, Array]) -> Array:
        """Return what the next stage reads at some places.

        Each place has a weight for the answer of the second fold's classifier.
        """
        values, places, weights = task
        x = Patch.whole(values, len(self.maps.levels))
        maps = self._maps(x, x.grid).values
        if not self.classifiers:
            return _pick(maps, places)
        answers = (Patch(self._ask(c, maps), x.grid) for c in self.classifiers[:2])
        contexts = [_pick(self._context(a, x.grid), places) for a in answers]
        context = contexts[0] + weights[:, None] * (contexts[1] - contexts[0])
        return np.hstack([_pick(maps, places), context])

    def _maps(self, x: Patch, grid: Grid) -> Patch:
        mixed = np.einsum("kc,nc...->nk...", self.components, x.values)
        return Patch(self.maps.compute(Patch(mixed, x.grid), grid), grid)

    def _context(self, answer: Patch, grid: Grid) -> Array:
        channels = answer.values[: self.context.n_channels].swapaxes(0, 1)
        return self.context.compute(Patch(channels, answer.grid), grid)

    def _ask(self, classifier: Any, *maps: Array) -> Array:
        """Return the probabilities at each place of ``(map, sample, *axes)``."""
        out = np.empty((self.n_classes, *maps[0].shape[1:]), "f4")
        for block in blocks(out.shape[1:], CHUNK):
            some = (slice(None), *block)
            columns = np.concatenate([each[some] for each in maps])
            rows = columns.reshape(len(columns), -1).T
            if hasattr(classifier, "predict_proba"):
                found = classifier.predict_proba(rows)
            else:
                found = np.eye(self.n_classes)[classifier.predict(rows)]
            out[some] = found.T.reshape(-1, *columns.shape[1:])
        return out


def principal_components(pieces: Sequence[Piece]) -> tuple[Array, int]:
    """Return the channels' components, and how many are strong enough for packets."""
    values = [p.x.swapaxes(0, 1).reshape(p.x.shape[1], -1)[:, ::7] for p in pieces]
    covariance = np.atleast_2d(np.cov(np.hstack(values), ddof=0))
    variances, vectors = np.linalg.eigh(covariance)
    # Copies of a channel leave components that hold only rounding.
    count = np.sum(variances >= 1e-8 * variances[-1])
    strong = int(np.sum(variances >= TEXTURED_VARIANCE * variances[-1]))
    components = vectors.T[::-1][: min(count, MOST_COMPONENTS)]
    components = components / max(1, variances[-1]) ** 0.5
    return components.astype("f4"), min(strong, MOST_TEXTURED)


def train(
    stages: Stages,
    pieces: list[Piece],
    classifier: Any,
    seed: int,
    run: Callable[..., Any],
) -> list[Any]:
    """Return the fitted classifiers of both stages. `run` is like `run_tasks`."""
    rng = np.random.default_rng(seed)
    count = COLLAGE_PLACES // sum(piece.labels.size for piece in pieces)
    pieces, side = _halve(pieces), 2 * 2 ** max(stages.maps.levels)
    copies = pieces * np.clip(count, 1, MOST_COLLAGES)
    pieces = _join(pieces + [_collage(piece, side, rng) for piece in copies])
    tasks, halves = [], []
    for piece, places in zip(pieces, _draw(pieces, rng), strict=True):
        halves.append(piece.labels.ravel()[places])
        weights = np.where(rng.random(len(places)) < AVERAGED, 0.5, 1 - halves[-1] % 2)
        tasks.append((piece.x, places, weights.astype("f4")))
    labels, folds = np.divmod(np.concatenate(halves), 2)
    rows, first = np.concatenate(list(run(stages.rows, tasks, len(tasks)))), []
    for fold in (0, 1):
        # A class of a single place lies in one fold, and both must know it.
        kept = (folds == fold) | ~np.isin(labels, labels[folds == fold])
        first.append(_fit(classifier, rows[kept], labels[kept], rng))
    stages = replace(stages, classifiers=first)
    rows = np.concatenate(list(run(stages.rows, tasks, len(tasks))))
    return [*first, _fit(classifier, rows, labels, rng)]


def _halve(pieces: list[Piece]) -> list[Piece]:
    """Cut each class k into two folds, 2k and 2k + 1: its first places and its last."""
    labels = np.concatenate([piece.labels.ravel() for piece in pieces])
    halves = 2 * labels
    for label in range(labels.max() + 1):
        places = np.flatnonzero(labels == label)
        halves[places[len(places) // 2 :]] += 1
    parts = np.split(halves, np.cumsum([piece.labels.size for piece in pieces[:-1]]))
    return [
        Piece(piece.x, part.reshape(piece.labels.shape))
        for piece, part in zip(pieces, parts, strict=True)
    ]


def _fit(classifier: Any, rows: Array, labels: Array, rng: np.random.Generator) -> Any:
    seeds = {
        name: int(rng.integers(2**31))
        for name, value in classifier.get_params().items()
        if name.endswith("random_state") and value is None
    }
    return clone(classifier).set_params(**seeds).fit(rows, labels)


def _collage(piece: Piece, side: int, rng: np.random.Generator) -> Piece:
    """Paste blobs of a piece elsewhere on it, as in CutMix.

    Strokes seldom come near a region's border. A collage has labels right up to one.
    """
    if piece.labels.ndim == 2:
        piece = _stretch(piece, rng)
    shape, (x, labels) = piece.labels.shape[1:], piece
    axes = tuple(range(-len(shape), 0))
    for _ in range(N_PASTES):
        waves = [
            np.interp(np.arange(n) / side + rng.random(), range(n), rng.normal(size=n))
            for n in shape
        ]
        height, shifts = sum(np.ix_(*waves)), rng.integers(shape)
        is_pasted = height > np.quantile(height, 1 - PASTED)
        x = np.where(is_pasted, np.roll(piece.x, shifts, axes), x)
        labels = np.where(is_pasted, np.roll(piece.labels, shifts, axes), labels)
    return Piece(x, labels)


def _stretch(piece: Piece, rng: np.random.Generator) -> Piece:
    """Give a signal another tempo and gain. Its end is cut off, or left unlabelled."""
    length, (tempo, gain) = piece.x.shape[-1], np.exp(rng.normal(0, [TEMPO, GAIN]))
    times = np.arange(length) * tempo
    x = [ndimage.map_coordinates(x, [times], mode="mirror") for x in gain * piece.x[0]]
    labels = ndimage.map_coordinates(piece.labels[0], [times], order=0, cval=-1)
    return Piece(np.array([x], "f4"), labels[None])


def _join(pieces: Sequence[Piece]) -> list[Piece]:
    """Stack small pieces of one shape, whose maps are then computed together."""
    joined = []
    shapes = [piece.labels.shape[1:] for piece in pieces]
    for shape, places in places_by_shape(shapes).items():
        count = max(1, BLOCK_PLACES // prod(shape))
        for start in range(0, len(places), count):
            some = [pieces[place] for place in places[start : start + count]]
            joined.append(Piece(*map(np.concatenate, zip(*some, strict=True))))
    return joined


def _draw(pieces: list[Piece], rng: np.random.Generator) -> list[Array]:
    """Choose labelled places in each piece. Those of a rare class may repeat."""
    places = [np.flatnonzero(piece.labels >= 0) for piece in pieces]
    pairs = zip(pieces, places, strict=True)
    labels = [piece.labels.ravel()[some] // 2 for piece, some in pairs]
    sizes = np.bincount(np.concatenate(labels))
    shares = np.maximum(sizes**BALANCE, LEAST_SHARE * np.mean(sizes**BALANCE))
    rates = shares / sizes
    rates *= min(1 / rates.min(), MOST_ROWS / shares.sum())
    return [
        some.repeat((rates[classes] + rng.random(len(some))).astype(int))
        for some, classes in zip(places, labels, strict=True)
    ]


def _pick(maps: Array, places: Array) -> Array:
    return maps.reshape(len(maps), -1).take(places, axis=1).T
