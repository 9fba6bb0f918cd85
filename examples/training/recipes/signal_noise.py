"""Train the estimator of a signal's noise.

    python -m recipes.signal_noise run/ --speech speech/

The loss is the error of an ideal Wiener filter that is given the estimate. So to take a
signal for noise costs far more than to overlook noise.
"""

import os
from collections.abc import Iterator

import numpy as np
import torch
from numpy.random import Generator
from scipy import ndimage
from torch import Tensor
from torch.nn import functional as F

from loop import parse_options, train
from recipes.signal_batches import LEAST_NOISE, cost, draw, report
from simulate import tracks
from simulate.interference import Track
from skqwp._utils.neighbours import tents
from skqwp.networks.signal_noise import N_KNOTS, Frames, fit_noise
from skqwp.networks.trainable import Trainable
from skqwp.restoration.noise.frames import frame_energy, measure_frames
from skqwp.restoration.noise.model import BRIGHTNESS_WIDTH

N_VALUES = [55_000, 55_000, 16_000]  # in a batch of each group
WEIGHTS = [0.22, 0.48, 0.3]  # of each group's loss
MOST_SAMPLES = 64
N_VALIDATED = 12
N_PLACES = 512  # The variance is compared at so many places.
MOST_LOG = 30  # Of a factor of the variance.
HARM_WEIGHT = 6  # A decibel lost costs this much more than one gained earns.
MODEL_WEIGHT = 0.6  # Of the model's own error, which keeps its σ true.
SHORTFALL_WEIGHT = 0.25  # Within that, of the noise that it overlooks.


def estimate(
    net: Trainable, x: np.ndarray, places: np.ndarray
) -> tuple[Tensor, Tensor]:
    """Return the variance of ``(signal, place)`` at those places, and its spectrum."""
    scale = x.std(axis=1, keepdims=True) + 1e-12
    x = (x - x.mean(axis=1, keepdims=True)) / scale
    frames, floor, knots, sign = measure_frames(x)
    curve, log_map, spectrum = fit_noise(net, Frames._make(map(net.constant, frames)))
    brightness = ndimage.gaussian_filter1d(sign * x, BRIGHTNESS_WIDTH[1], axis=1)
    along = list(
        map(
            np.interp,
            brightness[:, places],
            knots,
            [np.linspace(0, 1, N_KNOTS)] * len(x),
        )
    )
    logs = (net.constant(tents(np.array(along), N_KNOTS)) @ curve[..., None])[..., 0]
    # The frames' centres lie half a frame from the ends.
    log_map = torch.cat([log_map[:, :1], log_map, log_map[:, -1:]], 1)
    logs = logs + log_map @ net.constant(
        tents(places / (x.shape[1] - 1), log_map.shape[1]).T
    )
    spectrum = _exp(spectrum)
    power = spectrum.mean(dim=1, keepdim=True)
    return _exp(logs) * power * net.constant(floor * scale**2), spectrum / power + 1e-8


def _exp(logs: Tensor) -> Tensor:
    """Bounded, but with a slope beyond the bounds, so that training can return."""
    return (logs + (logs.clip(-MOST_LOG, MOST_LOG) - logs).detach()).exp()


def errors(net: Trainable, batch: Track) -> tuple[Tensor, Tensor]:
    """Return the filter's error over its input's, and the error of the model."""
    x, noise, true_variance, true_spectrum = (a[:, 0] for a in batch)
    count, length = x.shape
    places = np.linspace(0, length - 1, min(length, N_PLACES)).astype(int)
    variance, spectrum = estimate(net, x, places)
    n_bands = spectrum.shape[1]
    true_variance = net.constant(true_variance[:, places])
    true_spectrum = net.constant(true_spectrum.reshape(count, n_bands, -1).mean(axis=2))
    level, true_level = (v.mean(dim=1, keepdim=True) for v in (variance, true_variance))
    floor = LEAST_NOISE**2 + 0.02 * true_level
    pairs = (variance, true_variance), (level * spectrum, true_level * true_spectrum)
    misfit = sum(((a + floor) / (b + floor)).log().abs().mean(dim=1) for a, b in pairs)
    # That has no slope far below the floor, so overlooked noise gets its own term.
    found, true = pairs[1]
    shortfall = (
        (true.log() - (found + 1e-30).log()).relu().log1p() * true / (true + floor)
    )
    misfit = misfit + SHORTFALL_WEIGHT * shortfall.mean(dim=1)

    clean, noise = (a - a.mean(axis=1, keepdims=True) for a in (x - noise, noise))
    n_frames = length // (2 * n_bands)
    signal, noise = (
        frame_energy(a[:, : 2 * n_bands * n_frames].reshape(count, n_frames, -1))
        for a in (clean, noise)
    )
    # No denoiser knows the signal's energy more finely than this.
    known = net.constant(
        0.6 * signal + 0.4 * ndimage.uniform_filter(signal, (1, 3, 3)).clip(0)
    )
    found = F.adaptive_avg_pool1d(variance, n_frames)[..., None] * spectrum[:, None]
    true_frames = (
        F.adaptive_avg_pool1d(true_variance, n_frames)[..., None]
        * true_spectrum[:, None]
    )
    # A real denoiser sees only the data, and so drops a signal that is taken for noise.
    excess = (found - true_frames).relu()
    dropped = found / (found + known * known / (known + 2 * excess + 1e-20) + 1e-20)
    signal, noise = net.constant(signal), net.constant(noise)
    after = (dropped**2 * signal + (1 - dropped) ** 2 * noise).mean(dim=(1, 2))
    return (after + LEAST_NOISE**2) / (noise.mean(dim=(1, 2)) + LEAST_NOISE**2), misfit


def main() -> None:
    parser = parse_options(
        __doc__, steps=30_000, rate=1.5e-3, photographs=False, speech=True
    )
    options = parser.parse_args()
    os.environ["ONEDNN_PRIMITIVE_CACHE_CAPACITY"] = "30000"
    speech, net = tracks.Speech(options.speech), Trainable(device=options.device)

    def run(rng: Generator, group: int) -> tuple[Tensor, Tensor, list[str]]:
        batch, _, names = draw(rng, speech, group, N_VALUES[group], most=MOST_SAMPLES)
        return *errors(net, batch), names

    def losses(rng: Generator, step: int) -> Iterator[Tensor]:
        for group, weight in enumerate(WEIGHTS):
            ratio, misfit, _ = run(rng, group)
            yield weight * (cost(ratio, HARM_WEIGHT) + MODEL_WEIGHT * misfit).mean()

    run(np.random.default_rng(0), 1)  # This makes the weights.
    train(net, losses, lambda: report(lambda *a: run(*a)[::2], N_VALIDATED), options)


if __name__ == "__main__":
    main()
