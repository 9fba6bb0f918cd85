"""Train the denoiser of signals.

    python -m recipes.signals run/ --speech speech/

The network is mostly told what the shipped estimator finds, so train that first.
"""

import os
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from torch import Tensor

from loop import parse_options, train
from recipes.signal_batches import LEAST_NOISE, cost, draw, report
from simulate import tracks
from simulate.interference import Track
from skqwp.networks.signals import N_BANDS, Inputs, deepest_level, predict_noise
from skqwp.networks.trainable import Trainable
from skqwp.restoration.noise.signals import signal_noise
from skqwp.restoration.units import Units
from skqwp.tiling.windows import make_layout, whole_window

N_VALUES = [1, 9000, 3000]  # in a batch of each group
STEPS = [(0, 1), (1, 1, 1), (2, 1, 1)]  # the groups of each step, by turns
MOST_SAMPLES = 14
N_VALIDATED = 20
END_WEIGHT = 0.04  # Of the values at the ends, which would else hardly count.
HARM_WEIGHT = 1.5  # A decibel lost costs this much more than one gained earns.
TOLD_FRACTION = 0.25  # Of the signals, for which the denoiser gets the true noise.
CHANNELS_FRACTION = 0.12  # Of the batches, whose signals have several channels.
# The denoiser must be able to trust its σ, so for an estimate that is this many times
# too high in variance it gets the truth.
MOST_VARIANCE_RATIO = 4


def told_noise(batch: Track, told: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the variance at each place and the spectrum, as the denoiser gets them."""
    x = batch.x.reshape(-1, 1, batch.x.shape[2])
    model = signal_noise(x)
    noise = model.noise(x, Units.plain(x), [np.linspace(0, 1, x.shape[2])])
    variance = np.broadcast_to(noise.variance() * model.scale[..., None] ** 2, x.shape)
    variance = variance.reshape(batch.x.shape)
    spectrum = noise.band_powers((N_BANDS,)).reshape(batch.spectrum.shape)
    spectrum = spectrum / spectrum.mean(axis=2, keepdims=True)
    ratio = variance.mean(axis=2) / (batch.variance.mean(axis=2) + LEAST_NOISE**2)
    known = (told[:, None] | (ratio > MOST_VARIANCE_RATIO))[..., None]
    return np.where(known, batch.variance, variance), np.where(
        known, batch.spectrum, spectrum
    )


def errors(net: Trainable, batch: Track, told: np.ndarray) -> Tensor:
    """Return each signal's error over its input's."""
    variance, spectrum = told_noise(batch, told)
    length = batch.x.shape[2]
    level = deepest_level(length)
    window = whole_window((length,), make_layout((level,), None, "symmetric"))
    unit = np.sqrt(variance.mean(axis=2, keepdims=True).clip(1e-12))
    x = window.read(batch.x - batch.x.mean(axis=2, keepdims=True)) / unit
    variance = window.read(variance) / unit**2
    inputs = Inputs(x, variance, spectrum, window.mask((0,)), level)
    noise = net.constant(batch.noise)
    found = predict_noise(net, inputs)[window.core] * net.constant(unit)
    weights = np.ones(length)
    weights[[0, 1, 2, -3, -2, -1]] += END_WEIGHT * length / 6
    weights = net.constant(weights / weights.sum())
    after, before = (
        a.square() @ weights + LEAST_NOISE**2 for a in (found - noise, noise)
    )
    return after / before


def main() -> None:
    parser = parse_options(
        __doc__, steps=20_000, rate=2e-3, photographs=False, speech=True
    )
    options = parser.parse_args()
    os.environ["ONEDNN_PRIMITIVE_CACHE_CAPACITY"] = "30000"
    speech, net = tracks.Speech(options.speech), Trainable(device=options.device)

    def run(rng: Generator, group: int) -> tuple[Tensor, list[str]]:
        several = group and rng.random() < CHANNELS_FRACTION
        batch, told, names = draw(
            rng,
            speech,
            group,
            N_VALUES[group],
            most=MOST_SAMPLES,
            told_fraction=TOLD_FRACTION,
            n_channels=int(rng.integers(2, 4)) if several else 1,
        )
        return errors(net, batch, told), names

    def losses(rng: Generator, step: int) -> Iterator[Tensor]:
        for group in STEPS[step % len(STEPS)]:
            yield cost(run(rng, group)[0], HARM_WEIGHT).mean() / 3

    run(np.random.default_rng(0), 1)  # This makes the weights.
    train(net, losses, lambda: report(run, N_VALIDATED), options)


if __name__ == "__main__":
    main()
