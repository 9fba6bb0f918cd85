"""Train the adaptive method's gain functions, for signals, pictures or volumes.

    python -m recipes.gains run/ --data pictures

The frame is redundant, so the gain that is best for each coefficient alone is not the
best for the sample. The loss is the error after synthesis. The passes take turns, and
each learns from the output of those before it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from scipy import fft, ndimage, signal
from torch import Tensor

from loop import parse_options, train
from simulate.corpus import Images, Signals, Volumes
from skqwp._utils.arrays import mix
from skqwp._utils.neighbours import cell_means
from skqwp.networks.gains import Gain
from skqwp.networks.trainable import Trainable
from skqwp.packets.plan import Plan
from skqwp.packets.spinning import Spin, make_spins
from skqwp.restoration.denoisers.adaptive.context import Context
from skqwp.restoration.denoisers.adaptive.shrinkage import PASSES, examine, shrink
from skqwp.restoration.noise.model import Noise
from skqwp.restoration.presets import PACKETS
from skqwp.restoration.units import principal_axes

CORPORA = {"signals": (1, Signals), "pictures": (2, Images), "volumes": (3, Volumes)}
BORDERS = {1: 6, 2: 6, 3: 2}  # The crops are not periodic, so their edges do not count.
WIDTHS = (32, 16)
# Of each layer's first weights. Log energies span about -4 to 12, and a new function
# changes nothing.
FIRST_SCALES = (0.3, 0.7, 1.4, 0)
LEAST_ERROR = 0.03  # Over the noise's variance. Below it a crop has little to teach.
N_VALIDATED = 30


class Example(NamedTuple):
    """The arguments of one pass, and the clean data."""

    x: np.ndarray
    pilot: np.ndarray | None
    noise: Noise
    spins: list[Spin]
    clean: np.ndarray


def draw_plan(ndim: int, n_channels: int, rng: Generator) -> Plan:
    """Mostly the default transform, and now and then any other."""
    usual = rng.random() < 0.75
    order = (
        PACKETS["denoising", ndim].order
        if usual
        else int(rng.choice([2, 4, 6, 8, 16, 64]))
    )
    if ndim == 3:
        levels = (3, 3, 3) if usual else tuple(rng.integers(1, 5, 3).tolist())
        return Plan((32 if 4 in levels or n_channels > 1 else 40,) * 3, order, levels)
    if ndim == 2:
        level = 5 if usual else int(rng.choice([1, 2, 3, 3, 4, 4, 4, 5, 6]))
        side = 128 if n_channels == 1 else 64 if level != 5 else 96
        return Plan((side, side), order, (level, level))
    level = int(rng.integers(7, 11) if usual else rng.integers(1, 13))
    return Plan((max(2048, 4096 // n_channels, 2**level),), order, (level,))


def draw_noise(shape: tuple[int, ...], rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return noise and its spectrum: white, or at times like a camera's."""
    noise, ndim = rng.normal(size=shape), len(shape) - 2
    if ndim == 1 or rng.random() > 0.15:
        return noise, np.ones(shape[:2] + (1,) * ndim)
    spectrum, space = np.empty(shape[:2] + (8,) * ndim), range(ndim)
    for channel in range(shape[1]):
        impulse = np.pad(np.ones((1,) * ndim), 3)
        kernel = 0.2 * impulse + ndimage.gaussian_filter(impulse, rng.uniform(0.4, 1.2))
        kernel /= np.linalg.norm(kernel)
        noise[0, channel] = signal.fftconvolve(noise[0, channel], kernel, "same")
        power = abs(fft.fftn(kernel, (64,) * ndim, space)[(slice(32),) * ndim]) ** 2
        spectrum[0, channel] = cell_means(power[None, None], (4,) * ndim)[0, 0]
    return noise, spectrum


def draw_example(
    corpus: Images | Signals | Volumes, ndim: int, earlier: list[Gain], rng: Generator
) -> Example:
    """Return a task for the pass that follows the `earlier` ones."""
    n_channels = 3 if rng.random() < (0.1 if ndim == 3 else 0.3) else 1
    plan = draw_plan(ndim, n_channels, rng)
    clean = corpus.draw(plan.shape[0], n_channels)[None]
    low, high = (10, 60) if rng.random() < 0.6 else (2, 120)
    sigma = (
        np.exp(rng.uniform(np.log(low), np.log(high))) / 255 * (2 if ndim == 1 else 1)
    )
    clean = (clean - clean.mean()) / sigma
    noise, spectrum = draw_noise(clean.shape, rng)
    clean = mix(principal_axes(clean + noise), clean).astype("f4")
    x, pilot = (clean + noise).astype("f4"), None
    told = Noise(np.ones((1,) * x.ndim), spectrum)
    for step, gain in enumerate(earlier):
        spins = make_spins(plan, PASSES[ndim][step], step)
        pilot = shrink(x, pilot, told, spins, gain)
    spins = make_spins(plan, PASSES[ndim][len(earlier)], len(earlier))
    return Example(x, pilot, told, spins, clean)


def gain_of(net: Trainable, index: int, context: Context, n_outputs: int) -> Gain:
    """Return the gain function of one pass, which is made when it first runs."""
    n_inputs = len(context.table), context.shared.shape[2] + 1, *np.add(WIDTHS, 1)
    shapes = zip((WIDTHS[0], *WIDTHS, n_outputs), n_inputs, strict=True)
    rng, layers = np.random.default_rng(index), []
    for field, scale, shape in zip(Gain._fields, FIRST_SCALES, shapes, strict=True):
        start = rng.normal(0, scale / np.sqrt(shape[1]), shape)
        layers.append(net.parameter(f"{field}_{index}", start))
    return Gain(*layers)


def loss(net: Trainable, index: int, example: Example, *, wide: bool = False) -> Tensor:
    """Return the log of the mean square error after one pass. This mirrors `shrink`."""
    x, pilot, noise, spins, clean = example
    error = net.constant((x if pilot is None else pilot) - clean)
    for spin in spins:
        context, directions = examine(spin, x, pilot, noise, wide=wide)
        inputs = context.inputs(tuple(slice(0, n) for n in directions[0].shape))
        gains = gain_of(net, index, context, len(directions))(
            *map(net.constant, inputs)
        )
        moves = torch.from_numpy(np.stack(directions, axis=2)).to(net.device)
        change = torch.view_as_real((moves * gains.reshape(moves.shape)).sum(dim=2))
        change = change.reshape(*change.shape[:3], *spin.plan.band_shape, 2)
        error = error + net.synthesise(spin, change) / len(spins)
    border = BORDERS[x.ndim - 2]
    counted = error[(..., *[slice(border, -border)] * (x.ndim - 2))]
    return (counted.square().mean() + LEAST_ERROR).log()


def main() -> None:
    parser = parse_options(__doc__, steps=6000, rate=4e-3, photographs=False)
    parser.add_argument("--data", choices=CORPORA, required=True)
    options = parser.parse_args()
    ndim, make_corpus = CORPORA[options.data]
    corpus, net = (
        make_corpus(np.random.default_rng(0)),
        Trainable(device=options.device),
    )

    def losses(rng: Generator, step: int) -> Iterator[Tensor]:
        corpus.rng, earlier = rng, []
        for index in range(len(PASSES[ndim])):
            yield loss(net, index, draw_example(corpus, ndim, earlier, rng))
            layers = (net.weights[f"{field}_{index}"] for field in Gain._fields)
            earlier.append(Gain(*(layer.numpy(force=True) for layer in layers)))

    def validate() -> np.ndarray:
        """The error after each pass, in dB over the noise."""
        rng = np.random.default_rng(1)
        logs = [list(map(float, losses(rng, 0))) for _ in range(N_VALIDATED)]
        return (10 / np.log(10) * np.mean(logs, axis=0)).round(2)

    list(losses(np.random.default_rng(0), 0))  # This makes the weights.
    train(net, losses, validate, options)


if __name__ == "__main__":
    main()
