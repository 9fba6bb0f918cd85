"""Train the estimator of a picture's noise on simulations. Needs skqwp[train].

    python examples/training/train_noise.py photographs/ run/

The second folder gets a checkpoint, from which a run that was stopped resumes, and
``weights.npz``. Copy that to ``skqwp/networks/noise.npz``.
"""

from collections.abc import Iterator

import noises
import numpy as np
import torch
from drawings import log_uniform
from loop import parse_options, train
from numpy.random import Generator
from pictures import Pictures, load_pictures
from scipy import ndimage
from torch import Tensor, nn
from torch.nn import functional as F

from skqwp.networks.noise import N_HEADS, N_ROUNDS, Cells, fit_noise
from skqwp.restoration.neighbours import cell_means
from skqwp.restoration.noise.clipping import clipped_moments
from skqwp.restoration.noise.model import mixed_brightness
from skqwp.restoration.noise.pictures.cells import CELL, band_energies, describe
from skqwp.restoration.noise.pictures.estimate import quiet_steps
from skqwp.restoration.units import Units

N_FEATURES, N_BANDS, WIDTH, SUMMARY_WIDTH = 137, 64, 48, 96
# How often each kind of noise is drawn, for grey pictures and for colour.
KINDS = {
    noises.white: (0.23, 0.12),
    noises.noiseless: (0.12, 0.1),
    noises.coloured: (0.13, 0.08),
    noises.grain: (0, 0.1),
    noises.varying: (0.15, 0.06),
    noises.photons: (0.21, 0.1),
    noises.camera: (0.16, 0.44),
}
TEXTURE_FRACTION = 0.28  # of the crops; half of them get no noise
# The side of the crops, their channels and their number. Each step takes two of these.
BATCHES = [(128, 1, 5), (128, 3, 2), (256, 1, 2), (64, 3, 4), (48, 1, 16), (192, 3, 1)]
# A clean picture's own grain lies between these σ, and may count as noise or not.
LEAST_GRAIN, MOST_GRAIN = 0.5 / 255, 2.5 / 255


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


def record(
    pictures: Pictures, rng: Generator, side: int, n_channels: int
) -> np.ndarray:
    """Return a crop as a file would hold it, its noise, and that noise's variance."""
    textured = rng.random() < TEXTURE_FRACTION
    clean = (pictures.texture if textured else pictures.draw)(rng, side, n_channels)
    if rng.random() < 0.2 + 0.2 * textured:
        clean = ndimage.gaussian_filter(clean, log_uniform(rng, 0.4, 2), axes=(1, 2))
    odds = [pair[n_channels > 1] for pair in KINDS.values()]
    kind = list(KINDS)[rng.choice(len(KINDS), p=odds)]
    if textured and rng.random() < 0.5:
        kind = noises.noiseless
    clean, x, sigma, _, rotation = kind(rng, clean)
    strength = log_uniform(rng, 0.12, 1) if rng.random() < 0.35 else 1
    noise = strength * np.tensordot(rotation.T, x - clean, 1)
    variance = np.tensordot(rotation.T**2, (strength * sigma) ** 2, 1)
    clean = np.tensordot(rotation.T, clean, 1)
    if kind is noises.noiseless:
        variance *= 0
        if rng.random() < 0.3:
            clean = noises.jpeg(clean, int(rng.integers(75, 98)))[0]
    if kind is noises.photons and rng.random() < 0.3:  # neighbours share charge
        noise = ndimage.gaussian_filter(noise, rng.uniform(0, 0.7, 2), axes=(1, 2))
    x = clean + noise
    if rng.random() < 0.5:
        if kind in (noises.white, noises.coloured, noises.grain, noises.varying):
            clean, variance = clipped_moments(clean, np.sqrt(variance + 1e-12), 0, 1)
            x = x.clip(0, 1)
        x = (x * 255).round() / 255
    if rng.random() < 0.08:  # a margin or a mask with no noise
        blank = np.s_[:, :, : rng.integers(side * 3 // 4)]
        x[blank] = clean[blank] = x.min()
        variance[blank] = 0
    return np.array([x, x - clean, variance], "f4")


def error(estimator: Estimator, records: np.ndarray) -> Tensor:
    """The mean absolute errors of the log variances, over cells and over bands."""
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
    energies = (
        band_energies(units.rotated(noise / units.scale))
        .mean(axis=4)
        .reshape(cells.energy.shape)
    )
    power = (weights[:, None] @ energies)[:, 0]
    power = power / (weights * variance).sum(axis=1, keepdims=True).clip(1e-12) + 1e-9
    variance = variance * power.mean(axis=1, keepdims=True)
    spectrum = power / power.mean(axis=1, keepdims=True)
    weights, variance, spectrum, typical, least, grain = (
        torch.tensor(a, dtype=torch.float32)
        for a in (weights, variance, spectrum, cells.typical[:, None], least, grain)
    )

    cells = Cells(*map(torch.from_numpy, cells))
    fit = fit_noise(estimator.weights(), cells, torch)
    found = typical * (cells.design @ fit.terms[..., None])[..., 0].clamp(-25, 15).exp()
    misfit = _distance(found, found.detach().clamp(variance, variance + grain), least)
    misfit = misfit + 0.15 * _distance(found, variance, grain)
    level = (weights * variance).sum(dim=1, keepdim=True)
    # Bands count by their power, and spectra only where there is noise to speak of.
    bands = _distance(fit.spectrum.exp(), spectrum, 0.02) * (1 + spectrum.sqrt()) / 2
    visible = level / (level + 2 * grain)
    return (weights * misfit).sum(dim=1).mean() + 0.7 * (visible * bands).mean()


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
            yield error(estimator, np.array(records)) / len(batches)

    def losses(rng: Generator, step: int) -> Iterator[Tensor]:
        return errors(rng, BATCHES[step % 3 * 2 :][:2])

    def validate() -> float:
        return round(float(sum(errors(np.random.default_rng(0), BATCHES * 6))), 4)

    train(estimator, losses, validate, options)


if __name__ == "__main__":
    main()
