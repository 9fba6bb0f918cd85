"""Train the estimator of a picture's noise on simulations. Needs skqwp[train].

    python -m recipes.noise photographs/ run/

The second folder gets a checkpoint, from which a run that was stopped resumes, and
``weights.npz``. Copy that to ``skqwp/networks/noise.npz``.
"""

from collections.abc import Iterator

import numpy as np
import torch
from numpy.random import Generator
from scipy import ndimage
from torch import Tensor, nn
from torch.nn import functional as F

from loop import parse_options, train
from simulate.pictures import load_pictures
from simulate.recordings import record
from skqwp._utils.neighbours import cell_means
from skqwp.networks.noise import N_HEADS, N_ROUNDS, Cells, fit_noise
from skqwp.restoration.noise.model import mixed_brightness
from skqwp.restoration.noise.pictures.cells import CELL, band_energies, describe
from skqwp.restoration.noise.pictures.estimate import quiet_steps
from skqwp.restoration.units import Units

N_FEATURES = 151
N_BANDS = 64
WIDTH = 48
SUMMARY_WIDTH = 96
# The side of the crops, their channels and their number. Each step takes two of these.
BATCHES = [
    (128, 1, 7),
    (128, 3, 2),
    (224, 1, 3),
    (64, 3, 4),
    (64, 1, 12),
    (192, 3, 1),
    (96, 1, 8),
    (48, 1, 14),
]
# A clean picture's own grain lies between these σ, and may count as noise or not.
LEAST_GRAIN = 0.5 / 255
MOST_GRAIN = 2.5 / 255
# To take signal for noise does harm, so beyond this log ratio it costs extra.
HARMFUL_EXCESS = 0.7
HARM_WEIGHT = 0.6
SPECTRUM_WEIGHT = 0.7
FILTER_WEIGHT = 2.5
LEAST_ERROR = 0.02  # Of the filter, over the noise's variance.


class Estimator(nn.Module):
    """The weights of `fit_noise`."""

    def __init__(self) -> None:
        super().__init__()
        # Each layer's inputs, its outputs, and the gain of its first weights.
        shapes = {
            "first": (N_FEATURES, 2 * WIDTH, 1.4),
            "second": (2 * WIDTH, WIDTH, 1.4),
        }
        for name in [*map(str, range(N_ROUNDS)), "spectrum"]:
            shapes[f"{name}.attention"] = WIDTH, N_HEADS, 1
            shapes[f"{name}.summary"] = N_HEADS * WIDTH, SUMMARY_WIDTH, 1
        for name in range(N_ROUNDS):
            shapes[f"{name}.cell"] = WIDTH, WIDTH, 1
            shapes[f"{name}.context"] = SUMMARY_WIDTH, WIDTH, 0.5
            shapes[f"{name}.misfit"] = 1, WIDTH, 1
            shapes[f"{name}.update"] = WIDTH, WIDTH, 0.5
            shapes[f"{name}.vote"] = WIDTH, 3, 0.1
            shapes[f"{name}.penalty"] = SUMMARY_WIDTH, 5, 0.1
        shapes["spectrum.measured"] = N_BANDS, SUMMARY_WIDTH, 1
        shapes["spectrum.output"] = shapes["spectrum.trust"] = (
            SUMMARY_WIDTH,
            N_BANDS,
            0.1,
        )
        self.names = list(shapes)
        self.layers = nn.ModuleList(nn.Linear(*shape[:2]) for shape in shapes.values())
        for layer, (n_inputs, _, gain) in zip(
            self.layers, shapes.values(), strict=True
        ):
            nn.init.normal_(layer.weight, std=gain / n_inputs**0.5)
            nn.init.zeros_(layer.bias)

    def weights(self) -> dict[str, Tensor]:
        weights = {}
        for name, layer in zip(self.names, self.layers, strict=True):
            weights[name], weights[f"{name}.bias"] = layer.weight.T, layer.bias
        return weights

    def arrays(self) -> dict[str, np.ndarray]:
        return {k: v.detach().numpy().astype("f2") for k, v in self.weights().items()}

    @torch.no_grad()
    def load_arrays(self, arrays: dict[str, np.ndarray]) -> None:
        for name, tensor in self.weights().items():
            tensor.copy_(torch.from_numpy(arrays[name]))


def error(estimator: Estimator, records: np.ndarray) -> Tensor:
    """The errors of the log variances, and of a filter that is given them."""
    x, noise, variance = records.swapaxes(0, 1)
    scale = quiet_steps(x)
    units = Units.of(x, np.where(scale > 0, scale, LEAST_GRAIN))
    rotation, squares = (
        units.rotation,
        units.rotation**2 / units.scale[:, None, :, 0, 0] ** 2,
    )
    brightness = mixed_brightness(rotation, x - units.offset, units.scale[..., 0, 0])
    cells = describe(units.convert(x), brightness)
    least = LEAST_GRAIN**2 * squares.sum(axis=2).reshape(-1, 1)
    grain = quiet_steps(units.convert(x - noise)).reshape(-1, 1) ** 2 * 2
    grain = grain.clip(least, least * (MOST_GRAIN / LEAST_GRAIN) ** 2)
    # The simulation knows how the variance varies, and the noise itself the rest.
    variance = squares @ cell_means(variance, (CELL, CELL)).reshape(*x.shape[:2], -1)
    variance = variance.reshape(cells.usable.shape) + least / 100
    counted = cells.usable & (variance > least / 99)
    counted |= cells.usable & ~counted.any(axis=1, keepdims=True)
    weights = counted / counted.sum(axis=1, keepdims=True).clip(1)
    signal, energies = (
        band_energies(part).mean(axis=4)
        for part in (units.convert(x - noise), units.rotated(noise / units.scale))
    )
    grid = -1, *signal.shape[2:]
    signal = ndimage.uniform_filter(signal, 3, axes=(2, 3)).clip(0)
    signal, energies = (a.reshape(cells.energy.shape) for a in (signal, energies))
    power = (weights[:, None] @ energies)[:, 0]
    power = power / (weights * variance).sum(axis=1, keepdims=True).clip(1e-12) + 1e-9
    variance = variance * power.mean(axis=1, keepdims=True)
    spectrum = power / power.mean(axis=1, keepdims=True)
    # The true spectrum changes from place to place, which the model cannot follow.
    local = variance[..., None] * spectrum[:, None]
    ratio = (energies / local).astype("f4").reshape(grid)
    local *= ndimage.uniform_filter(ratio, (1, 5, 5, 3, 3)).reshape(local.shape).clip(0)
    weights, variance, spectrum, least, grain, signal, local = (
        torch.tensor(a, dtype=torch.float32)
        for a in (weights, variance, spectrum, least, grain, signal, local)
    )

    cells = Cells(*map(torch.from_numpy, cells))
    fit = fit_noise(estimator.weights(), cells, torch)
    logs = (cells.design @ fit.terms[..., None])[..., 0]
    found = cells.typical[:, None] * logs.clamp(-25, 15).exp()
    misfit = _distance(found, found.detach().clamp(variance, variance + grain), least)
    excess = ((found + least) / (variance + grain + least)).log()
    misfit = misfit + HARM_WEIGHT * (excess - HARMFUL_EXCESS).relu()
    misfit = misfit + 0.15 * _distance(found, variance, grain)
    level = (weights * variance).sum(dim=1, keepdim=True)
    # Bands count by their power, and spectra only where there is noise to speak of.
    bands = _distance(fit.spectrum.exp(), spectrum, 0.02) * (1 + spectrum.sqrt()) / 2
    visible = level / (level + 2 * grain)
    told = found[..., None] * fit.spectrum.exp()[:, None]
    left = (weights * _filter_error(signal, local, told)).sum(dim=1, keepdim=True)
    left = (left / level.clip(1e-12) + LEAST_ERROR).log()
    extra = visible * (SPECTRUM_WEIGHT * bands + FILTER_WEIGHT * left)
    return (weights * misfit).sum(dim=1).mean() + extra.mean()


def _filter_error(signal: Tensor, noise: Tensor, told: Tensor) -> Tensor:
    """The error in each cell of a Wiener filter that knows only the data and `told`.

    It keeps the noise that it is not told of, as the prior does.
    """
    dropped = told / (torch.maximum(signal + noise, told) + 1e-20)
    return (dropped**2 * signal + (1 - dropped) ** 2 * noise).mean(dim=2)


def _distance(a: Tensor, b: Tensor, floor: Tensor | float) -> Tensor:
    return F.smooth_l1_loss(
        (a + floor).log(), (b + floor).log(), reduction="none", beta=0.05
    )


def main() -> None:
    options = parse_options(__doc__, steps=20_000, rate=2.5e-3).parse_args()
    pictures, estimator = (
        load_pictures(options.photographs, options.folder),
        Estimator(),
    )

    def errors(rng: Generator, batches: list[tuple[int, int, int]]) -> Iterator[Tensor]:
        for side, n_channels, count in batches:
            records = [record(pictures, rng, side, n_channels) for _ in range(count)]
            yield error(estimator, np.array(records, "f4")) / len(batches)

    def losses(rng: Generator, step: int) -> Iterator[Tensor]:
        return errors(rng, BATCHES[step % 4 * 2 :][:2])

    def validate() -> float:
        return round(float(sum(errors(np.random.default_rng(0), BATCHES * 6))), 4)

    train(estimator, losses, validate, options)


if __name__ == "__main__":
    main()
