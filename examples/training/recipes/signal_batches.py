"""Batches of noisy signals, and the loss that both networks for signals share."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from torch import Tensor

from simulate import tracks
from simulate.drawings import choose
from simulate.interference import Track, disturb

# A batch is long, medium or short. Each group has few lengths, which
# lets torch reuse its kernels.
LENGTHS = [
    np.geomspace(14_000, 44_000, 7).astype(int),
    np.geomspace(700, 14_000, 23).astype(int),
    np.geomspace(12, 620, 17).astype(int),
]
# How often each source is drawn, in each group.
SOURCES = {
    "speech": (0.7, 0.02, 0),
    "music": (0.3, 0.05, 0.02),
    "calls": (0.03, 0.04, 0.03),
    "tremors": (0.03, 0.32, 0.1),
    "beats": (0.04, 0.18, 0.1),
    "spectrum": (0.03, 0.2, 0.18),
    "sensor": (0.1, 0.3, 0.34),
    "fluctuation": (0.05, 0.22, 0.26),
    "swaying": (0.06, 0.26, 0.14),
    "machine": (0.05, 0.24, 0.07),
    "comb": (0.02, 0.12, 0.5),
    "events": (0.05, 0.17, 0.1),
    "motion": (0.06, 0.26, 0.18),
    "shapes": (0.06, 0.24, 0.18),
    "logic": (0.05, 0.3, 0.14),
    "ringing": (0.03, 0.11, 0.12),
    "mixture": (0.05, 0.22, 0.16),
}
LEAST_NOISE = 2e-3  # An error below this fraction of the signal's deviation is no harm.
LEAST_ERROR = 3e-3  # Over the noise's variance. Below it a signal has little to teach.


def draw(
    rng: Generator,
    speech: tracks.Speech,
    group: int,
    n_values: int,
    *,
    most: int,
    told_fraction: float = 0,
    n_channels: int = 1,
) -> tuple[Track, np.ndarray, list[str]]:
    """Return a batch, whether the noise of each sample is told, and their sources."""
    length = int(rng.choice(LENGTHS[group]))
    count = int(np.clip(round(n_values / length / n_channels), 1, most))
    told, names, samples = rng.random(count) < told_fraction, [], []
    for is_told in told:
        name = choose(rng, {name: odds[group] for name, odds in SOURCES.items()})
        source = speech if name == "speech" else getattr(tracks, name)
        cleans = [_varied(rng, source, length)]
        for _ in range(n_channels - 1):
            # Channels see one source through different filters, or each its own.
            other = tracks.filtered(
                np.roll(cleans[0], rng.integers(-3, 4)), tracks.timbre(rng, 0, 0.7)
            )
            share = rng.choice([0, 0.7, 1, 1])
            cleans.append(
                tracks.unit(
                    share * tracks.unit(other)
                    + (1 - share) * _varied(rng, source, length)
                )
            )
        samples.append(
            [disturb(rng, c - c.mean(), name, speech, told=is_told) for c in cleans]
        )
        names.append(name)
    parts = (np.array([[t[k] for t in sample] for sample in samples]) for k in range(4))
    return Track(*parts), told, names


def _varied(rng: Generator, source: tracks.Source, length: int) -> np.ndarray:
    while not (x := source(rng, length)).std() > 1e-9:
        pass
    return tracks.unit(x - x.mean()) * rng.choice([-1, 1])


def cost(ratio: Tensor, harm_weight: float) -> Tensor:
    """The loss of an error that is this many times the input's."""
    return (ratio + LEAST_ERROR).log() + harm_weight * ratio.log().relu()


def report(
    run: Callable[[Generator, int], tuple[Tensor, list[str]]], count: int
) -> str:
    """The mean gain in dB for each source, and the fraction that loses 0.5 dB."""
    rng, gains = np.random.default_rng(0), defaultdict(list)
    for group in [0, 1, 1, 2] * count:
        for ratio, name in zip(*run(rng, group), strict=True):
            gains[name].append(-10 * ratio.log10().mean().item())
    harmed = np.mean(np.concatenate(list(gains.values())) < -0.5)
    means = [f"{name} {np.mean(gains[name]):.2f}" for name in sorted(gains)]
    return f"{', '.join(means)}; harmed {harmed:.1%}"
