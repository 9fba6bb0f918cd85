"""The learned bank: bands of mixed channels, and columns where the targets differ.

After a scaler all columns weigh the same. So a band or a statistic gains weight by
keeping more of its columns.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from skqwp._utils.arrays import Array, Shape
from skqwp.features import gaps
from skqwp.features.pooling import FLOOR, NAME_TEMPLATES, Pooling
from skqwp.features.statistics import GOLDEN
from skqwp.features.tables import Table, stack, take

# These were chosen by cross-validation within the benchmark's training sets.
N_VIEWS = 3  # Each band sees this many mixtures, if there are several channels.
MOST_MIXED = 4  # The most channels in a mixture.
FULL_SCORE = 1.5  # A group with this many times the mean score keeps all its columns.
LEAST_KEPT = 0.05  # Any group keeps this fraction of its columns.
LEAST_ODDS = 0.2  # Any channel is mixed in at least this fraction as often as the mean.
LEAST_GROUP = 8  # A band needs this many columns for a score of its own.
N_PARTS = 3  # A channel is judged by its level and roughness in this many parts.


@dataclass(frozen=True)
class LearnedBank:
    """Maps samples, channels first, to the columns that `support` picks."""

    pooling: Pooling
    offset: Array  # (channel,)
    scale: Array
    mixtures: Array  # (view, response, channel): the sign of each, or 0
    support: Array  # among the columns of all views

    @property
    def shape(self) -> Shape:
        return self.pooling.shape

    @property
    def n_columns(self) -> int:
        return len(self.support)

    @property
    def templates(self) -> tuple[str, ...]:
        if len(self.offset) == 1:
            return NAME_TEMPLATES
        second = NAME_TEMPLATES.index("level{second_level:g}")
        first, rest = NAME_TEMPLATES[:second], NAME_TEMPLATES[second:]
        view = "view{view}_channels{channels}"
        return (view, *first, "channels{second_channels}", *rest)

    def pool(self, samples: Array, thresholds: Array) -> Array:
        """Return a row for each sample, given a threshold for each column."""
        limits = np.zeros((len(self.mixtures), self.pooling.width))
        limits.flat[self.support] = thresholds
        rows = self.pooling.pool(self._standard(samples), FLOOR, limits, self.mixtures)
        return rows.take(self.support, axis=1)

    def find_thresholds(self, samples: Array) -> Array:
        """Return the thresholds that each sample would set."""
        x = self._standard(samples)
        return self.pooling.find_thresholds(x, FLOOR, self.mixtures)[:, self.support]

    def groups(self) -> Array:
        """Number all columns by their view, bank, statistic and perhaps band."""
        sizes = []
        for section in self.pooling.sections * len(self.mixtures):
            width = section.columns.stop - section.columns.start
            count = section.responses.stop - section.responses.start
            count = count if width % count == 0 and width >= LEAST_GROUP * count else 1
            sizes += [width // count] * count
        return np.arange(len(sizes)).repeat(sizes)

    def table(self, channels: Sequence[Any]) -> Table:
        """Return a row for each column, given the channels' names or numbers."""
        views, columns = np.divmod(self.support, self.pooling.width)
        table = take(stack(self.pooling.numbered_tables()), columns)
        names = np.apply_along_axis(_name, 2, self.mixtures, channels)
        mixed = {}
        for prefix in ("", "second_"):
            rows = table.pop(f"{prefix}response", np.full(len(views), np.nan))
            found = names[views, np.nan_to_num(rows).astype(int)]
            mixed[f"{prefix}channels"] = np.where(np.isnan(rows), np.nan, found)
        return {"view": views} | table | mixed

    def _standard(self, samples: Array) -> Array:
        """Single precision is twice as fast, and is enough in these units."""
        shape = (-1,) + (1,) * (len(self.shape) - 1)
        offset, scale = self.offset.reshape(shape), self.scale.reshape(shape)
        return ((samples - offset) / scale).astype("f4")


def find_units(samples: list[Array]) -> tuple[Array, Array]:
    """Return each channel's mean, and its mean distance from that."""
    rows = [x.reshape(len(x), -1) for x in samples]
    offset = np.mean([np.nanmean(x, 1, float) for x in rows], axis=0)
    scale = np.mean([np.nanmean(abs(x - offset[:, None]), 1) for x in rows], axis=0)
    return offset, np.where(scale > 0, scale, 1)


def choose_mixtures(samples: list[Array], labels: Array | None, count: int) -> Array:
    """Draw sums and differences of a few channels, mostly of informative ones."""
    n_channels = len(samples[0])
    if n_channels == 1:
        return np.ones((1, count, 1), np.int8)
    odds = np.ones(n_channels)
    if labels is not None:
        summaries = np.array([_summarise(gaps.trim(x)) for x in samples])
        shares = explained(summaries.reshape(len(samples), -1), labels)
        scores = _score(shares.reshape(n_channels, -1).mean(axis=1), labels)
        odds = scores + LEAST_ODDS * scores.mean()
    # A channel that never moves has no unit, and its flicker could swamp the others.
    values = np.hstack([x.reshape(n_channels, -1) for x in samples])
    moves = np.nanmax(values, axis=1) > np.nanmin(values, axis=1)
    odds = np.where(moves, odds, 1e-12 * odds.min())
    rng, shape = np.random.default_rng(0), (N_VIEWS, count, n_channels)
    # This is weighted sampling without replacement, by random keys.
    ranks = np.argsort(np.argsort(rng.exponential(size=shape) / odds))
    sizes = (np.clip(moves.sum(), 1, MOST_MIXED) + 1) ** rng.random((N_VIEWS, count, 1))
    signs = np.where(ranks == 0, 1, rng.choice([-1, 1], shape))
    return (signs * (ranks < sizes.astype(int))).astype(np.int8)


def choose_columns(rows: Array, labels: Array, groups: Array) -> Array:
    """Return the columns to keep: of each group, a fraction that follows its score.

    Single columns would score by chance, and a classifier would then trust them.
    """
    shares, sizes = explained(rows, labels), np.bincount(groups).clip(1)
    scores = _score(np.bincount(groups, shares) / sizes, labels)[groups]
    fractions = np.maximum(scores / (FULL_SCORE * scores.mean()), LEAST_KEPT)
    return np.flatnonzero(np.arange(len(groups)) * GOLDEN % 1 < fractions)


def explained(rows: Array, labels: Array) -> Array:
    """Return the fraction of each column's variance that lies between the classes."""
    centred, members = rows - rows.mean(axis=0), np.eye(labels.max() + 1)[labels].T
    weights = members / np.sqrt(members.sum(axis=1, keepdims=True))
    between = np.sum((weights.astype(rows.dtype) @ centred) ** 2, axis=0)
    total = np.einsum("ij,ij->j", centred, centred)
    return np.divide(between, total, np.zeros_like(total), where=total > 0)


def _score(shares: Array, labels: Array) -> Array:
    """The variance between the classes, beyond chance, over that within them."""
    chance = labels.max() / (len(labels) - 1)
    return ((shares - chance) / (1.02 - shares)).clip(1e-4)


def _summarise(x: Array) -> Array:
    """Each channel's level and the log of its roughness, in each part."""
    values = next(gaps.groups(x[None])).values.reshape(len(x), -1).astype(float)
    steps = abs(np.diff(values, prepend=values[:, :1]))
    starts = np.arange(N_PARTS) * values.shape[1] // N_PARTS
    level, roughness = np.add.reduceat([values, steps], starts, 2) / values.shape[1]
    return np.hstack([level, np.log(roughness + np.finfo(float).tiny)])


def _name(mixture: Array, channels: Sequence[Any]) -> Array:
    """Such as "0-3+5"."""
    used = sorted(np.flatnonzero(mixture).tolist(), key=lambda k: -mixture[k])
    terms = (f"{'+' if mixture[k] > 0 else '-'}{channels[k]}" for k in used)
    return np.array("".join(terms)[1:], object)
