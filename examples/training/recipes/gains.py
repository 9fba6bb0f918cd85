"""Refit the gain functions that ship in ``skqwp/networks``.

    python -m recipes.gains pictures
    python -m recipes.gains signals
    python -m recipes.gains volumes --steps 1000

Each takes under ten minutes on one core. The passes are fitted one after another, each
on the output of those before it.
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy import fft, ndimage, signal
from threadpoolctl import threadpool_limits

from learning import Example, descend, random_gain
from simulate.corpus import Images, Signals, Volumes
from skqwp._utils.neighbours import cell_means
from skqwp.networks.gains import Gain
from skqwp.packets.plan import Plan
from skqwp.packets.spinning import make_spins
from skqwp.restoration.denoisers.adaptive.shrinkage import PASSES, shrink
from skqwp.restoration.noise.model import Noise
from skqwp.restoration.presets import PACKETS
from skqwp.restoration.units import mix, principal_axes

FOLDER = Path(__file__).parents[3] / "skqwp" / "networks"
CORPORA = {"signals": (1, Signals), "pictures": (2, Images), "volumes": (3, Volumes)}
BORDERS = {1: 6, 2: 6, 3: 2}  # the crops are not periodic, so their edges do not count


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
    border = BORDERS[ndim]
    counted = np.pad(np.ones(np.subtract(plan.shape, 2 * border), "f4"), border)
    return Example(x, pilot, told, spins, clean, counted, floor=0.03)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("name", choices=CORPORA)
    parser.add_argument("--steps", type=int, default=6000, help="for each pass")
    parser.add_argument("--folder", type=Path, default=FOLDER)
    arguments = parser.parse_args()

    rng = np.random.default_rng(0)
    ndim, make_corpus = CORPORA[arguments.name]
    corpus = make_corpus(rng)
    gains: list[Gain] = []
    for _ in PASSES[ndim]:
        draw = partial(draw_example, corpus, ndim, gains, rng)
        gains.append(descend(random_gain(draw(), rng), draw, arguments.steps))
    arrays = {
        f"{field}_{index}": weights
        for index, gain in enumerate(gains)
        for field, weights in gain._asdict().items()
    }
    np.savez(arguments.folder / f"gains_{arguments.name}.npz", **arrays)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
