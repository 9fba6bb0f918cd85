"""Clean pictures to train on: a folder of photographs, bundled ones and generated ones.

The bundled pictures are those of scikit-image under CC0 or in the public domain, and
scikit-learn's two (CC BY 2.0, by danielbuechele and vultilion on Flickr).
"""

import pickle
from pathlib import Path

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import ndimage
from skimage import data
from sklearn.datasets import load_sample_images

from simulate import drawings, scenes
from simulate.drawings import choose

BUNDLED = [
    *("astronaut", "camera", "chelsea", "coffee", "coins", "rocket"),
    *("brick", "gravel", "text", "hubble_deep_field", "immunohistochemistry"),
]
HELD_OUT = 24  # one photograph in this many is kept for validation
LUMA = np.array([0.299, 0.587, 0.114], "f4")
# The generators, and how many pictures each makes.
GENERATED = {
    drawings.drawing: 150,
    drawings.specimen: 300,
    drawings.fringes: 150,
    drawings.clouds: 60,
    drawings.surface: 500,
    scenes.lattice: 250,
    scenes.layers: 300,
    scenes.tissue: 400,
    scenes.organs: 300,
    scenes.mottle: 400,
    scenes.sky: 250,
    scenes.cloth: 500,
    scenes.grit: 300,
    scenes.sand: 700,
    scenes.waves: 500,
}
N_DEAD_LEAVES = 240
# How often each pool is drawn: for a camera, for an instrument, and as a fine texture.
EVERYDAY = {
    "photographs": 0.69,
    "bundled": 0.07,
    "dead_leaves": 0.12,
    "drawing": 0.03,
    "specimen": 0.02,
    "fringes": 0.035,
    "clouds": 0.005,
    "cloth": 0.015,
    "surface": 0.015,
}
SCIENTIFIC = {
    "photographs": 0.15,
    "dead_leaves": 0.05,
    "specimen": 0.14,
    "fringes": 0.03,
    "clouds": 0.03,
    "lattice": 0.09,
    "layers": 0.11,
    "tissue": 0.16,
    "organs": 0.12,
    "mottle": 0.2,
    "sky": 0.15,
    "waves": 0.08,
}
TEXTURES = {
    "photographs": 0.2,
    "surface": 0.16,
    "cloth": 0.2,
    "waves": 0.14,
    "grit": 0.1,
    "sand": 0.34,
}
TEXTURE_TRIES = 12
STAINED_FRACTION = 0.2  # Of the scenes, whose bright parts stand on a dark ground.


class Pictures:
    """The pools of pictures, each ``(height, width, 3)`` with values around 0 to 1."""

    def __init__(self, folder: Path) -> None:
        rng = np.random.default_rng(0)
        known = Image.registered_extensions()
        paths = sorted(p for p in folder.rglob("*") if p.suffix.lower() in known)
        if len(paths) < 2:
            raise SystemExit(f"{folder} must hold at least two pictures.")
        own = [Image.open(path).convert("RGB") for path in paths]
        self.held_out = [_resize(p, 0.62, sharp=False) for p in own[::HELD_OUT]]
        del own[::HELD_OUT]
        arrays = [getattr(data, name)() for name in BUNDLED]
        bundled = [Image.fromarray(a) for a in arrays + load_sample_images().images]
        self.pools = {
            "photographs": _scales(own, rng),
            "bundled": _scales(bundled, rng),
        }
        self.pools["dead_leaves"] = [
            drawings.dead_leaves(rng, self.pools["photographs"]).astype("f2")
            for _ in range(N_DEAD_LEAVES)
        ]
        for generate, count in GENERATED.items():
            pool = [generate(rng).astype("f2") for _ in range(count)]
            self.pools[generate.__name__] = pool

    def draw(self, rng: Generator, side: int, n_channels: int) -> np.ndarray:
        """Return a random crop as ``(channels, side, side)``."""
        pool = self.pools[choose(rng, EVERYDAY)]
        # Flat crops teach little, so the busier of two usually wins.
        crops = [_crop(rng, pool, side) for _ in range(1 + (rng.random() < 0.7))]
        crop = max(crops, key=lambda c: abs(np.diff(c[::4, ::2, 1], axis=1)).mean())
        return _vary(rng, crop, n_channels)

    def scene(self, rng: Generator, side: int, n_channels: int) -> np.ndarray:
        """Return a crop as an instrument sees it, with less detail than pixels."""
        name = choose(rng, SCIENTIFIC)
        crop = _vary(rng, _crop(rng, self.pools[name], side), n_channels)
        if rng.random() < STAINED_FRACTION:
            crop = (crop / (crop.max() + 1e-6)) ** rng.uniform(1.5, 3.5)
        is_sharp = name == "sky" or rng.random() < 0.25
        width = 0 if is_sharp else drawings.log_uniform(rng, 0.5, 3)
        return ndimage.gaussian_filter(crop, width, axes=(1, 2))

    def texture(self, rng: Generator, side: int, n_channels: int) -> np.ndarray:
        """Return a crop with detail all over, which is easily taken for noise."""
        name = choose(rng, TEXTURES)
        count = TEXTURE_TRIES if name == "photographs" else 1
        crops = [_crop(rng, self.pools[name], side) for _ in range(count)]
        return _vary(rng, max(crops, key=_least_detail), n_channels)


def load_pictures(photographs: Path, folder: Path) -> Pictures:
    """Prepare the pictures once, and keep them in `folder`."""
    cache = folder / "pictures.pkl"
    if not cache.exists():
        print("Preparing the pictures, which takes a few minutes.")
        folder.mkdir(parents=True, exist_ok=True)
        cache.write_bytes(pickle.dumps(Pictures(photographs)))
    return pickle.loads(cache.read_bytes())


def _crop(rng: Generator, pool: list[np.ndarray], side: int) -> np.ndarray:
    picture = pool[rng.integers(len(pool))]
    if min(picture.shape[:2]) < side:
        short = [(0, max(0, side - n)) for n in picture.shape[:2]]
        picture = np.pad(picture, [*short, (0, 0)], "symmetric")
    top, left = (rng.integers(n - side + 1) for n in picture.shape[:2])
    return picture[top : top + side, left : left + side]


def _vary(rng: Generator, crop: np.ndarray, n_channels: int) -> np.ndarray:
    """Turn, mirror and recolour a crop, and put its channels first."""
    crop = np.rot90(crop, rng.integers(4))[:: rng.choice([-1, 1])].astype("f4")
    if n_channels == 1:
        crop = crop @ rng.dirichlet(10 * LUMA).astype("f4")[:, None]
    elif rng.random() < 0.3:
        crop = crop[..., rng.permutation(3)]
    return np.moveaxis(crop, -1, 0).clip(0)


def _least_detail(crop: np.ndarray) -> float:
    """The mean step in the flattest sixteenth of a crop."""
    steps = abs(crop[::4, 2::4, 1].astype("f4") - crop[::4, ::4, 1])
    return steps.reshape(4, len(steps) // 4, 4, -1).mean(axis=(1, 3)).min()


def _scales(pictures: list[Image.Image], rng: Generator) -> list[np.ndarray]:
    """Each picture at several sizes. Shrinking also removes its own noise."""
    return [
        _resize(picture.convert("RGB"), scale, sharp=rng.random() < 0.4)
        for picture in pictures
        for scale in (1, 0.85, 0.72, 0.6, 0.5, 0.4)
    ]


def _resize(picture: Image.Image, scale: float, *, sharp: bool) -> np.ndarray:
    """A `sharp` result is not smoothed first, and aliases as many real pictures do."""
    size = round(scale * picture.width), round(scale * picture.height)
    if sharp:
        stretch = (1 / scale, 0, 0, 0, 1 / scale, 0)
        size = size[0] - 1, size[1] - 1
        picture = picture.transform(size, Image.AFFINE, stretch, Image.BICUBIC)
    else:
        picture = picture.resize(size, Image.LANCZOS)
    return (np.asarray(picture, "f4") / 255).astype("f2")
