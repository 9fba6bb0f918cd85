"""Trying the default, the measured noise and trained weights on what is held out."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skqwp._utils.arrays import Array, Shape, deviation, mean
from skqwp.restoration import presets
from skqwp.restoration.noise.model import Model
from skqwp.restoration.presets import DenoiserSettings
from skqwp.restoration.solvers.denoising import Denoising
from skqwp.restoration.supervised import crops
from skqwp.restoration.supervised.pairs import Pair, by_samples, noise_of
from skqwp.tiling.driver import restore_whole

VALIDATION_VALUES = {1: 2**19, 2: 2**20, 3: 2**18}  # by the number of axes
MOST_VALIDATED = 64
LOSS_WEIGHT = 2.5  # A piece that gets worse than by default counts this many times.
# Few pairs are soon learnt by heart. So the weights go only these fractions of the way
# from the shipped to the trained ones, and the best fraction is kept.
BLENDS = (0.4, 0.7, 1)
# If training wins on what is held out, this fraction of its steps follows on all data.
LAST_FRACTION = 0.45
MIXED_LOSS = 0.7  # In dB. If one model of the noise loses more, the pairs are mixed.
# Training can correct an estimate of the noise, unless that is off by more than this.
MOST_SIGMA_RATIO = 1.6


class Outcome(NamedTuple):
    name: str  # of the candidate that was kept
    settings: DenoiserSettings
    noise: Model  # as measured
    gains: dict[str, float]  # each candidate's, in dB over the input
    losses: list[float]


def learn(
    default: DenoiserSettings,
    pairs: list[Pair],
    n_steps: int,
    rng: np.random.Generator,
    *,
    verbose: bool,
) -> Outcome:
    """Return the candidate that does best on the places that are held out."""
    ndim, seen = pairs[0].held.ndim, [pair.for_training() for pair in pairs]
    validated = _bounded(pairs)
    noise = noise_of(seen)
    candidates = {
        "default": default,
        "measured": default._replace(noise=noise.arrays()),
    }
    gains = {name: _gains(candidates[name], validated) for name in candidates}
    # With pairs from several instruments, a network learns each pair's quirks. Only
    # pairs that it has never seen show whether that carries over.
    if n_steps and np.mean(gains["default"] - gains["measured"]) > MIXED_LOSS:
        others, unseen = by_samples(pairs)
        if others:
            seen, validated = others, _bounded(unseen)
            gains = {name: _gains(c, validated) for name, c in candidates.items()}
    losses: list[float] = []
    if n_steps and any(presets.can_learn(pair.held.shape) for pair in seen):
        from skqwp.restoration.supervised.training import Training  # It needs torch.

        leads = gains["default"].mean() > gains["measured"].mean()
        blind = leads and _finds_the_level(default, validated)
        start = candidates["default" if blind else "measured"]
        training = Training(ndim, verbose=verbose)
        n_last = int(LAST_FRACTION * n_steps)
        training.run(_crops(start, seen, rng), n_steps - n_last)
        tried = {
            part: _gains(start._replace(weights=training.weights(part)), validated)
            for part in BLENDS
        }
        part = max(tried, key=lambda part: tried[part].mean())
        gains["trained"] = tried[part]
        if n_last and _best(gains) == "trained":
            training.run(_crops(start, pairs, rng), n_last)
        candidates["trained"] = start._replace(weights=training.weights(part))
        losses = training.losses
    name, means = _best(gains), {k: float(v.mean()) for k, v in gains.items()}
    return Outcome(name, candidates[name], noise, means, losses)


def _crops(
    settings: DenoiserSettings, pairs: list[Pair], rng: np.random.Generator
) -> Iterator[crops.Crop]:
    usable = [pair for pair in pairs if presets.can_learn(pair.held.shape)]
    solvers = [_solver(settings, pair.held.shape, pair.x.shape[1]) for pair in usable]
    return crops.BY_AXES[pairs[0].held.ndim](usable, solvers, rng)


def _bounded(pairs: list[Pair]) -> list[Pair]:
    """The first pieces, as many as validation has time for."""
    sizes = np.cumsum([pair.x.size for pair in pairs[:MOST_VALIDATED]])
    most = VALIDATION_VALUES[pairs[0].held.ndim]
    return pairs[: 1 + np.searchsorted(sizes[:-1], most)]


def _solver(settings: DenoiserSettings, shape: Shape, n_channels: int) -> Denoising:
    levels = presets.default_packets("learned", shape)[1]
    return settings.solver(shape, n_channels, levels)


def _gains(settings: DenoiserSettings, pairs: list[Pair]) -> Array:
    gains = []
    for x, y, held, _ in pairs:
        result = restore_whole(_solver(settings, held.shape, x.shape[1]), x)
        y, scale = y + mean(x - y), np.nanmax(abs(x - y))
        before, after = (
            np.nanmean(((v - y)[..., held] / scale) ** 2) for v in (x, result)
        )
        gains.append(-10 * np.log10(after / before + 1e-12))
    return np.array(gains)


def _best(gains: dict[str, Array]) -> str:
    """Return the name with the greatest lead over the default."""

    def lead(name: str) -> float:
        leads = gains[name] - gains["default"]
        return np.minimum(leads, LOSS_WEIGHT * leads).mean()

    return max(gains, key=lead)


def _finds_the_level(settings: DenoiserSettings, pairs: list[Pair]) -> bool:
    ratios = []
    for pair in pairs[:8]:
        x, y, held, _ = pair
        estimator = _solver(settings, held.shape, x.shape[1]).estimator
        assert estimator is not None
        true = np.sqrt(pair.share()) * deviation(x - y)
        ratios.append(estimator(x, None).sigma().sum() / true.sum())
    return bool(1 / MOST_SIGMA_RATIO < np.median(ratios) < MOST_SIGMA_RATIO)
