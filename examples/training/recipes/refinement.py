"""Train the gain function that refines a network's result, in any packets.

    python -m recipes.refinement PHOTOGRAPHS run/ --data pictures

The networks are slow beside it, so they run once, on a pool of samples.
"""

import pickle
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from numpy.random import Generator
from PIL import Image
from torch import Tensor

from loop import parse_options, train
from recipes.gains import CORPORA, Example, draw_noise, loss
from recipes.signal_batches import SOURCES
from simulate import drawings, scenes, tracks
from simulate.corpus import Volumes
from simulate.drawings import choose, log_uniform
from skqwp._utils.arrays import mix
from skqwp.networks.signals import N_BANDS
from skqwp.networks.trainable import Trainable
from skqwp.packets.parameters import max_level
from skqwp.packets.plan import Plan
from skqwp.packets.spinning import make_spins
from skqwp.restoration.denoisers.learned.pictures import LearnedPicture
from skqwp.restoration.denoisers.learned.signals import LearnedSignal
from skqwp.restoration.denoisers.learned.volumes import LearnedVolume
from skqwp.restoration.noise.model import Noise
from skqwp.restoration.presets import default_packets
from skqwp.restoration.units import principal_axes

POOL = {1: 700, 2: 300, 3: 70}  # The keys are the number of axes.
BATCH = {1: 3, 2: 1, 3: 1}
N_VALIDATED = 16  # So many of the pool are held out.
ORDERS = [2, 2, 4, 6, 8, 16, 16, 64]
TEXTURES = [scenes.cloth, scenes.waves, scenes.layers, scenes.lattice, drawings.fringes]
SIGMA_ERROR = 0.05  # An estimate of σ is wrong by about this fraction.
# The networks err less on their own generators than on real data. So for some samples
# they are told a σ that is wrong by a factor in this range.
MISLED_FRACTION = 0.4
MISLED_RANGE = (0.9, 1.35)

Draw = Callable[[Generator, int], np.ndarray]  # clean data with so many channels


def draw_signal(rng: Generator, n_channels: int) -> np.ndarray:
    """A generated signal with a fainter one in it, as recordings have."""
    length = 2 ** int(
        rng.choice([7, 9, 10, 11, 12, 12, 13, 13, 14, 15]) - n_channels // 3
    )
    odds = {
        name: odds[0] + odds[1] for name, odds in SOURCES.items() if name != "speech"
    }
    sources = [getattr(tracks, choose(rng, odds))(rng, length) for _ in range(2)]
    sources = np.array([(x - x.mean()) / (x.std() + 1e-9) for x in sources])
    faint = log_uniform(rng, 0.02, 0.7)
    return rng.normal([1, faint], [0.2, faint / 2], (n_channels, 2)) @ sources


def pictures_from(folder: Path) -> Draw:
    paths = sorted(folder.iterdir())

    def draw(rng: Generator, n_channels: int) -> np.ndarray:
        side = 192 if n_channels == 1 and rng.random() < 0.3 else 128
        if rng.random() < 0.35:
            x = TEXTURES[rng.integers(len(TEXTURES))](rng)
        else:
            picture = Image.open(paths[rng.integers(len(paths))]).convert("RGB")
            x = np.asarray(picture.reduce(int(rng.choice([1, 2]))))
        x = np.pad(
            x, [(0, max(0, side - n)) for n in x.shape[:2]] + [(0, 0)], "reflect"
        )
        top, left = (rng.integers(n - side + 1) for n in x.shape[:2])
        x = np.moveaxis(x[top : top + side, left : left + side], -1, 0) * 1.0
        return x if n_channels == 3 else x.mean(axis=0, keepdims=True)

    return draw


def make_example(draw: Draw, ndim: int, rng: Generator) -> Example:
    """Return noisy data and the network's result, with no packets yet."""
    clean = draw(rng, 3 if rng.random() < 0.15 else 1)[None]
    sigma = clean.std() * log_uniform(
        rng, *(0.2, 1.2) if rng.random() < 0.6 else (0.03, 2)
    )
    clean = (clean - clean.mean()) / (sigma + 1e-9)
    noise, spectrum = draw_noise(clean.shape, rng)
    if ndim == 1 and rng.random() < 0.25:
        gain = tracks.timbre(rng, rng.uniform(-0.2, 1), 0.5)
        spectrum = spectrum * gain((np.arange(N_BANDS) + 0.5) / (2 * N_BANDS)) ** 2
        spectrum /= spectrum.mean()
        told = Noise(np.ones((1, 1, 1)), spectrum).at_frequencies(clean.shape[2:])
        noise = np.fft.irfft(np.fft.rfft(noise) * np.sqrt(told))
    clean = mix(principal_axes(clean + noise), clean).astype("f4")
    x = (clean + noise).astype("f4")
    told = Noise(np.full((1,) * x.ndim, rng.lognormal(0, SIGMA_ERROR)), spectrum)
    levels = default_packets("learned", x.shape[2:])[1]
    network = [LearnedSignal(levels[0]), LearnedPicture(), LearnedVolume(levels)][
        ndim - 1
    ]
    wrong = rng.uniform(*MISLED_RANGE) if rng.random() < MISLED_FRACTION else 1
    misled = told._replace(sigma=wrong * told.sigma)
    return Example(x, network.denoise(x, misled).astype("f4"), told, [], clean)


def in_packets(example: Example, rng: Generator) -> Example:
    shape = example.x.shape[2:]
    deepest = min(max_level(shape[0]) - 1, {1: 12, 2: 6, 3: 4}[len(shape)])
    level = max(rng.integers(1, deepest + 1, 2).tolist())
    plan = Plan(shape, int(rng.choice(ORDERS)), (level,) * len(shape))
    spins = make_spins(plan, [1], int(rng.integers(9)))
    return example._replace(spins=spins)


def main() -> None:
    parser = parse_options(__doc__, steps=2500, rate=4e-3)
    parser.add_argument("--data", choices=CORPORA, required=True)
    options = parser.parse_args()
    ndim, rng = CORPORA[options.data][0], np.random.default_rng(0)
    cache = options.folder / "pool.pkl"
    if not cache.exists():
        draw = [draw_signal, pictures_from(options.photographs)][ndim > 1]
        if ndim == 3:
            volumes = Volumes(rng, POOL[3])
            draw = lambda _, n_channels: volumes.draw(32, n_channels)  # noqa: E731
        options.folder.mkdir(parents=True, exist_ok=True)
        pool = [make_example(draw, ndim, rng) for _ in range(POOL[ndim])]
        cache.write_bytes(pickle.dumps(pool))
    pool, net = pickle.loads(cache.read_bytes()), Trainable(device=options.device)

    def losses(rng: Generator, step: int) -> Iterator[Tensor]:
        for k in rng.integers(N_VALIDATED, len(pool), BATCH[ndim]):
            yield loss(net, 0, in_packets(pool[k], rng), wide=True)

    def validate() -> str:
        rng = np.random.default_rng(1)
        examples = [in_packets(example, rng) for example in pool[:N_VALIDATED]]
        logs = [float(loss(net, 0, example, wide=True)) for example in examples]
        return f"{10 / np.log(10) * np.mean(logs):.3f} dB over the noise"

    print("before training:", validate())  # This also makes the weights.
    train(net, losses, validate, options)


if __name__ == "__main__":
    main()
