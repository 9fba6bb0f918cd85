"""Refit the gain functions that ship in ``skqwp/restoration/priors/adaptive``.

    python examples/training/fit_gains.py images
    python examples/training/fit_gains.py signals

Each takes under ten minutes on one core. The passes are fitted one after another, each
on the output of those before it.
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
from corpus import Images, Signals
from learning import Example, descend, random_gain
from numpy.random import Generator
from scipy import ndimage
from threadpoolctl import threadpool_limits

from skqwp.packets.plan import Plan
from skqwp.restoration.dimensions import DIMENSIONS
from skqwp.restoration.noise.model import Noise
from skqwp.restoration.priors.adaptive.gain import Gain
from skqwp.restoration.priors.adaptive.shrinkage import shrink
from skqwp.restoration.priors.spinning import make_spins
from skqwp.restoration.units import mix, principal_axes

FOLDER = Path(__file__).parents[2] / "skqwp" / "restoration" / "priors" / "adaptive"
BORDER = 6  # the crops are not periodic, so their edges do not count


def draw_plan(ndim: int, n_channels: int, rng: Generator) -> Plan:
    """Mostly the default transform, and now and then any other."""
    usual = rng.random() < 0.75
    order = 6 - 2 * ndim if usual else int(rng.choice([2, 4, 6, 8, 16, 64]))
    if ndim == 2:
        level = 5 if usual else int(rng.choice([1, 2, 3, 3, 4, 4, 4, 5, 6]))
        side = 128 if n_channels == 1 else 64 if level != 5 else 96
        return Plan((side, side), order, (level, level))
    level = int(rng.integers(7, 11) if usual else rng.integers(1, 13))
    return Plan((max(2048, 4096 // n_channels, 2**level),), order, (level,))


def draw_noise(shape: tuple[int, ...], rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return noise and its spectrum: white, or for some images like a camera's."""
    noise, ndim = rng.normal(size=shape), len(shape) - 2
    if ndim == 1 or rng.random() > 0.15:
        return noise, np.ones(shape[:2] + (1,) * ndim)
    spectrum = np.empty((*shape[:2], 8, 8))
    for channel in range(shape[1]):
        impulse = np.pad([[1.0]], (16, 15))
        kernel = 0.2 * impulse + ndimage.gaussian_filter(impulse, rng.uniform(0.4, 1.2))
        kernel /= np.linalg.norm(kernel)
        noise[0, channel] = ndimage.convolve(noise[0, channel], kernel[13:20, 13:20])
        power = abs(np.fft.fft2(kernel, (128, 128))[:64, :64]) ** 2
        spectrum[0, channel] = power.reshape(8, 8, 8, 8).mean(axis=(1, 3))
    return noise, spectrum


def draw_example(
    corpus: Images | Signals, ndim: int, earlier: list[Gain], rng: Generator
) -> Example:
    """Return a task for the pass that follows the `earlier` ones."""
    n_channels = 3 if rng.random() < 0.3 else 1
    plan = draw_plan(ndim, n_channels, rng)
    clean = corpus.draw(plan.shape[0], n_channels)[None]
    low, high = (10, 60) if rng.random() < 0.6 else (2, 120)
    sigma = np.exp(rng.uniform(np.log(low), np.log(high))) / 255 * (3 - ndim)
    clean = (clean - clean.mean()) / sigma
    noise, spectrum = draw_noise(clean.shape, rng)
    clean = mix(principal_axes(clean + noise), clean).astype("f4")
    x, pilot = (clean + noise).astype("f4"), None
    told = Noise(np.ones((1,) * x.ndim), spectrum)
    for step, gain in enumerate(earlier):
        spins = make_spins(plan, DIMENSIONS[ndim].passes[step], step)
        pilot = shrink(x, pilot, told, spins, gain)
    spins = make_spins(plan, DIMENSIONS[ndim].passes[len(earlier)], len(earlier))
    counted = np.pad(np.ones(np.subtract(plan.shape, 2 * BORDER), "f4"), BORDER)
    return Example(x, pilot, told, spins, clean, counted, floor=0.03)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("name", choices=[d.gains for d in DIMENSIONS.values()])
    parser.add_argument("--steps", type=int, default=6000, help="for each pass")
    parser.add_argument("--folder", type=Path, default=FOLDER)
    arguments = parser.parse_args()

    rng = np.random.default_rng(0)
    ndim, corpus = (2, Images(rng)) if arguments.name == "images" else (1, Signals(rng))
    gains: list[Gain] = []
    for _ in DIMENSIONS[ndim].passes:
        draw = partial(draw_example, corpus, ndim, gains, rng)
        gains.append(descend(random_gain(draw(), rng), draw, arguments.steps))
    arrays = {
        f"{field}_{index}": weights
        for index, gain in enumerate(gains)
        for field, weights in gain._asdict().items()
    }
    np.savez(arguments.folder / f"{arguments.name}.npz", **arrays)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
