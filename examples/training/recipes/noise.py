"""Train the estimator of a picture's noise on simulations.

python -m recipes.noise photographs/ run/
"""

from collections.abc import Iterator

import numpy as np
import torch
from numpy.random import Generator
from scipy import ndimage
from torch import Tensor
from torch.nn import functional as F

from loop import parse_options, train
from simulate.pictures import load_pictures
from simulate.recordings import record
from skqwp._utils.neighbours import cell_means
from skqwp.networks.noise import fit_noise
from skqwp.networks.trainable import Trainable
from skqwp.restoration.noise.model import mixed_brightness
from skqwp.restoration.noise.pictures.cells import CELL, band_energies, measure_cells
from skqwp.restoration.noise.pictures.estimate import quiet_steps
from skqwp.restoration.units import Units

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
N_VALIDATED = 6  # rounds of those batches
# A clean picture's own grain lies between these σ, and may count as noise or not.
LEAST_GRAIN = 0.5 / 255
MOST_GRAIN = 2.5 / 255
# To take signal for noise does harm, so beyond this log ratio it costs extra.
HARMFUL_EXCESS = 0.7
HARM_WEIGHT = 0.6
SPECTRUM_WEIGHT = 0.7
FILTER_WEIGHT = 2.5
LEAST_ERROR = 0.02  # Of the filter, over the noise's variance.


def error(net: Trainable, records: np.ndarray) -> Tensor:
    """The errors of the log variances, and of a filter that is given them."""
    x, noise, variance = records.swapaxes(0, 1)
    scale = quiet_steps(x)
    units = Units.of(x, np.where(scale > 0, scale, LEAST_GRAIN))
    rotation = units.rotation
    squares = rotation**2 / units.scale[:, None, :, 0, 0] ** 2
    brightness = mixed_brightness(rotation, x - units.offset, units.scale[..., 0, 0])
    cells = measure_cells(units.convert(x), brightness)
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
        net.constant(a)
        for a in (weights, variance, spectrum, least, grain, signal, local)
    )

    fit = fit_noise(net, cells)
    logs = (net.constant(cells.design) @ fit.terms[..., None])[..., 0]
    found = net.constant(cells.typical)[:, None] * logs.clamp(-25, 15).exp()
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

    It keeps the noise that it is not told of, as the denoiser does.
    """
    dropped = told / (torch.maximum(signal + noise, told) + 1e-20)
    return (dropped**2 * signal + (1 - dropped) ** 2 * noise).mean(dim=2)


def _distance(a: Tensor, b: Tensor, floor: Tensor | float) -> Tensor:
    return F.smooth_l1_loss(
        (a + floor).log(), (b + floor).log(), reduction="none", beta=0.05
    )


def main() -> None:
    options = parse_options(__doc__, steps=20_000, rate=2.5e-3).parse_args()
    pictures = load_pictures(options.photographs, options.folder)
    net = Trainable(device=options.device)

    def errors(rng: Generator, batches: list[tuple[int, int, int]]) -> Iterator[Tensor]:
        for side, n_channels, count in batches:
            records = [record(pictures, rng, side, n_channels) for _ in range(count)]
            yield error(net, np.array(records, "f4")) / len(batches)

    def losses(rng: Generator, step: int) -> Iterator[Tensor]:
        return errors(rng, BATCHES[step % 4 * 2 :][:2])

    def validate() -> float:
        return round(
            float(sum(errors(np.random.default_rng(0), BATCHES * N_VALIDATED))), 4
        )

    next(errors(np.random.default_rng(0), BATCHES))  # This makes the weights.
    train(net, losses, validate, options)


if __name__ == "__main__":
    main()
