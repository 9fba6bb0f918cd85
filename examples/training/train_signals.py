"""Train the denoiser of signals, and the estimator of their noise. Needs skqwp[train].

    python examples/training/train_signals.py run/ --speech speech/

``speak.py`` fills the second folder. The first gets a checkpoint, from which a run that
was stopped resumes, and ``weights.npz``. Copy that to ``skqwp/networks/signals.npz``.
"""

import os
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
import tracks
from backend import Trainable
from drawings import choose
from interference import Track, disturb
from loop import parse_options, train
from numpy.random import Generator
from scipy import ndimage
from torch import Tensor

from skqwp.networks.signal_noise import N_KNOTS, Frames, fit_noise
from skqwp.networks.signals import (
    N_BANDS,
    Inputs,
    deepest_level,
    predict_noise,
)
from skqwp.restoration.noise.frames import describe
from skqwp.restoration.noise.model import BRIGHTNESS_WIDTH
from skqwp.restoration.noise.pictures.cells import tents
from skqwp.restoration.tiling.windows import make_layout, whole_window

# A batch is long, medium or short. Each group has its lengths, and the values in a
# batch. Few lengths let torch reuse its kernels.
LENGTHS = [
    np.geomspace(14_000, 44_000, 7).astype(int),
    np.geomspace(700, 14_000, 23).astype(int),
    np.geomspace(12, 620, 17).astype(int),
]
N_VALUES = [1, 12_000, 3000]
STEPS = [(0, 1), (0, 1), (2, 1)]  # the groups of each step, by turns
# How often each source is drawn, in each group.
SOURCES = {
    "speech": (0.6, 0.02, 0),
    "music": (0.2, 0.05, 0.02),
    "calls": (0.03, 0.04, 0.03),
    "tremors": (0.02, 0.14, 0.06),
    "beats": (0.04, 0.13, 0.1),
    "spectrum": (0.03, 0.14, 0.18),
    "sensor": (0.03, 0.11, 0.2),
    "machine": (0.03, 0.13, 0.09),
    "shapes": (0.01, 0.11, 0.16),
    "mixture": (0.01, 0.13, 0.16),
}
MOST_SAMPLES = 14
TOLD_FRACTION = 0.22  # Of the signals, for which the denoiser gets the true noise.
CHANNELS_FRACTION = 0.12  # Of the batches, whose signals have several channels.
LEAST_NOISE = 2e-3  # An error below this fraction of the signal's deviation is no harm.
LEAST_ERROR = 3e-3  # Over the noise's variance. Below it a signal has little to teach.
MOST_LOG = 30  # Of a factor of the variance.
HARM_WEIGHT = 2  # A decibel lost costs this much more than one gained earns.
MODEL_WEIGHT = 0.12  # Of the estimator's own error, which keeps its σ meaningful.


def draw(
    rng: Generator, speech: tracks.Speech, group: int
) -> tuple[Track, np.ndarray, list[str]]:
    """Return a batch, whether the noise of each sample is told, and their sources."""
    length, n_values = int(rng.choice(LENGTHS[group])), N_VALUES[group]
    n_channels = rng.integers(2, 4) if group and rng.random() < CHANNELS_FRACTION else 1
    count = int(np.clip(round(n_values / length / n_channels), 1, MOST_SAMPLES))
    told, names, samples = rng.random(count) < TOLD_FRACTION, [], []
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


def estimate(net: Trainable, x: np.ndarray) -> tuple[Tensor, Tensor]:
    """Return the variance at each place and the spectrum, as the denoiser gets them."""
    lines = x.reshape(-1, x.shape[2])
    scale = lines.std(axis=1, keepdims=True) + 1e-12
    lines = (lines - lines.mean(axis=1, keepdims=True)) / scale
    frames, floor, knots, sign = describe(lines)
    curve, field, spectrum = fit_noise(net, Frames._make(map(net.constant, frames)))
    brightness = ndimage.gaussian_filter1d(sign * lines, BRIGHTNESS_WIDTH[1], axis=1)
    places = [
        np.interp(b, k, np.linspace(0, 1, N_KNOTS))
        for b, k in zip(brightness, knots, strict=True)
    ]
    logs = (net.constant(tents(np.array(places), N_KNOTS)) @ curve[..., None])[..., 0]
    # The frames' centres lie half a frame from the ends.
    field = torch.cat([field[:, :1], field, field[:, -1:]], 1)[:, None]
    field = torch.nn.functional.interpolate(
        field, x.shape[2], mode="linear", align_corners=True
    )
    spectrum = _exp(spectrum).repeat_interleave(N_BANDS // spectrum.shape[1], 1)
    power = spectrum.mean(dim=1, keepdim=True)
    variance = _exp(logs + field[:, 0]) * power * net.constant(floor * scale**2)
    return variance.reshape(x.shape), (spectrum / power + 1e-8).reshape(
        *x.shape[:2], -1
    )


def _exp(logs: Tensor) -> Tensor:
    """Bounded, but with a slope beyond the bounds, so that training finds its way back."""
    return (logs + (logs.clip(-MOST_LOG, MOST_LOG) - logs).detach()).exp()


def errors(net: Trainable, batch: Track, told: np.ndarray) -> tuple[Tensor, Tensor]:
    """Return each signal's error over its input's, and the error of its noise model."""
    variance, spectrum = estimate(net, batch.x)
    true_variance, true_spectrum = map(net.constant, batch[2:])
    floor = LEAST_NOISE**2 + 0.02 * true_variance.mean(dim=2, keepdim=True)
    levels = (v.mean(dim=2, keepdim=True) for v in (variance, true_variance))
    found, true = (
        level * s for level, s in zip(levels, (spectrum, true_spectrum), strict=True)
    )
    misfit = sum(
        ((a + floor) / (b + floor)).log().abs().mean(dim=2)
        for a, b in ((variance, true_variance), (found, true))
    )
    known = torch.from_numpy(told)[:, None, None]
    variance = torch.where(known, true_variance, variance)
    spectrum = torch.where(known, true_spectrum, spectrum)

    length = batch.x.shape[2]
    level = deepest_level(length)
    window = whole_window((length,), make_layout((level,), None, "symmetric"))
    unit = variance.detach().mean(dim=2, keepdim=True).clip(1e-12).sqrt()
    x = window.read(batch.x - batch.x.mean(axis=2, keepdims=True)) / unit.numpy()
    variance = net.take(variance / unit**2, window.spans[0].sources(), 2)
    inputs = Inputs(x, variance, spectrum, window.mask((0,)), level)
    noise = net.constant(batch.noise)
    after = (
        (predict_noise(net, inputs)[window.core] * unit - noise).square().mean(dim=2)
    )
    return (after + LEAST_NOISE**2) / (
        noise.square().mean(dim=2) + LEAST_NOISE**2
    ), misfit


def main() -> None:
    parser = parse_options(__doc__, steps=20_000, rate=1.5e-3, photographs=False)
    parser.add_argument(
        "--speech", type=Path, required=True, help="a folder of WAV files"
    )
    options = parser.parse_args()
    os.environ["ONEDNN_PRIMITIVE_CACHE_CAPACITY"] = "30000"
    speech, net = tracks.Speech(options.speech), Trainable()
    errors(
        net, *draw(np.random.default_rng(0), speech, 1)[:2]
    )  # This makes the weights.

    def losses(rng: Generator, step: int) -> Iterator[Tensor]:
        for group in STEPS[step % len(STEPS)]:
            ratio, misfit = errors(net, *draw(rng, speech, group)[:2])
            loss = (ratio + LEAST_ERROR).log() + HARM_WEIGHT * ratio.log().relu()
            yield (loss + MODEL_WEIGHT * misfit).mean() / 2

    def validate() -> str:
        """The mean gain in dB for each source, and the fraction that loses 0.5 dB."""
        rng, gains = np.random.default_rng(0), defaultdict(list)
        for group in [0, 1, 1, 2] * 20:
            batch, told, names = draw(rng, speech, group)
            for name, ratio in zip(names, errors(net, batch, told)[0], strict=True):
                gains[name].append(-10 * ratio.log10().mean().item())
        harmed = np.mean(np.concatenate(list(gains.values())) < -0.5)
        means = [f"{name} {np.mean(gains[name]):.2f}" for name in SOURCES]
        return f"{', '.join(means)}; harmed {harmed:.1%}"

    train(net, losses, validate, options)


if __name__ == "__main__":
    main()
