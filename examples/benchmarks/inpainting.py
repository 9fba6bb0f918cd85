"""Inpainting and demosaicing beside scikit-image and OpenCV's contributed modules."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from common import (
    Options,
    channel_axis,
    median_times,
    psnr,
    random_mask,
    read,
    read_all,
    read_mask,
    read_small_pictures,
    run,
    table,
    timed,
)
from scipy import ndimage
from skimage import color, data, draw, restoration
from sklearn.datasets import load_sample_images

from skqwp import inpaint

Inpainter = Callable[[np.ndarray, np.ndarray], np.ndarray]


def ours(x: np.ndarray, mask: np.ndarray) -> np.ndarray:
    return inpaint(x, mask, channel_axis=channel_axis(x))


def biharmonic(x: np.ndarray, mask: np.ndarray) -> np.ndarray:
    return restoration.inpaint_biharmonic(x, mask, channel_axis=channel_axis(x))


def fsr_fast(x: np.ndarray, mask: np.ndarray) -> np.ndarray:
    import cv2

    known = (~mask).astype(np.uint8)
    damaged = x.astype(np.uint8) * known
    result = np.zeros_like(damaged)
    cv2.xphoto.inpaint(damaged, known, result, cv2.xphoto.INPAINT_FSR_FAST)
    return result


def inpainters(options: Options) -> dict[str, Inpainter]:
    slow = {"FSR fast": fsr_fast} if options.slow_peers else {}
    return {"biharmonic": biharmonic, **slow, "skqwp": ours}


def scores(
    methods: dict[str, Inpainter], cleans: list[np.ndarray], masks: list[np.ndarray]
) -> np.ndarray:
    """Return the PSNR as (picture, method)."""
    pairs = zip(cleans, masks, strict=True)
    return np.array([[psnr(c, f(c, m)) for f in methods.values()] for c, m in pairs])


def scattered(cleans: list[np.ndarray], share: float) -> list[np.ndarray]:
    return [random_mask(c.shape[:2], share, seed) for seed, c in enumerate(cleans)]


def pictures(options: Options) -> None:
    """Missing pixels, mean PSNR in dB"""
    grey, methods = read_small_pictures(options.data), inpainters(options)
    barbara = read(options.data / "Set12" / "09.png")
    cases = {f"Set12, {s:.0%} missing": (grey, scattered(grey, s)) for s in (0.5, 0.8)}
    for name in ("random50", "random80", "text22"):
        cases[f"Barbara, {name}"] = [barbara], [read_mask(options.data, name)]
    table(
        ["", *methods],
        ([n, *scores(methods, *c).mean(axis=0)] for n, c in cases.items()),
    )


def bundled_pictures() -> list[np.ndarray]:
    outdoors = [*load_sample_images().images, data.rocket()]
    return [p[:384, 128:512].astype(float) for p in (*outdoors, data.coffee())]


def photographs(options: Options) -> None:
    """Ordinary photographs with half their pixels missing, PSNR in dB"""
    colour = bundled_pictures()
    grey = [color.rgb2gray(p) for p in colour] + [data.camera().astype(float)]
    sets = {"bundled, grey": grey, "bundled, colour": colour}
    sets["Set5, colour"] = read_all(options.data / "Set5")
    methods = {"biharmonic": biharmonic, "skqwp": ours}

    def rows() -> Iterator[list[Any]]:
        for name, cleans in sets.items():
            result = scores(methods, cleans, scattered(cleans, 0.5))
            yield [name, *result.mean(axis=0), np.diff(result).min()]

    table(["", *methods, "least lead"], rows())


def damage_masks(side: int) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(0)
    scratches, lines, edge = np.zeros((3, side, side), bool)
    for ends in rng.integers(side, size=(10, 4)):
        scratches[draw.line(*ends)] = True
    lines[rng.integers(side, size=12)] = lines[:, rng.integers(side, size=12)] = True
    edge[:10, 40:120] = edge[100:130, -20:] = edge[-16:, :16] = True
    masks = {"scratches": ndimage.binary_dilation(scratches), "dead lines": lines}
    for block in (8, 16, 32):
        grid = np.arange(side) // block % 4 == 2
        masks[f"blocks of {block}²"] = np.outer(grid, grid)
    return masks | {"holes at the border": edge}


def damage(options: Options) -> None:
    """Other damage to the seven 256² pictures of Set12, mean PSNR in dB"""
    cleans, methods = read_all(options.data / "Set12")[:7], inpainters(options)
    table(
        ["", *methods],
        (
            [name, *scores(methods, cleans, [mask] * len(cleans)).mean(axis=0)]
            for name, mask in damage_masks(256).items()
        ),
    )


def demosaicing(options: Options) -> None:
    """A Bayer mosaic as a mask, mean PSNR in dB"""
    import cv2

    def compare(clean: np.ndarray) -> list[float]:
        sites = (np.indices(clean.shape[:2]) % 2).sum(axis=0)
        mask = sites[..., None] != np.arange(3)
        mosaic = (clean * ~mask).sum(axis=2).astype("u1")
        # OpenCV gets a margin, since it leaves its border unfilled.
        padded = cv2.cvtColor(np.pad(mosaic, 8, "reflect"), cv2.COLOR_BayerRGGB2RGB_VNG)
        return [psnr(clean, padded[8:-8, 8:-8]), psnr(clean, ours(clean * ~mask, mask))]

    sets = {"Set5": read_all(options.data / "Set5"), "bundled": bundled_pictures()}
    table(
        ["", "VNG", "skqwp"],
        ([n, *np.mean(list(map(compare, c)), axis=0)] for n, c in sets.items()),
    )


def dust(options: Options) -> None:
    """A thousand specks on a 24-megapixel colour picture, on one thread"""
    clean = np.tile(data.astronaut()[:500, :500], (8, 12, 1))
    mask, rng = np.zeros(clean.shape[:2], bool), np.random.default_rng(0)
    for centre in rng.integers(mask.shape, size=(1000, 2)):
        mask[draw.disk(centre, rng.uniform(1, 4), shape=mask.shape)] = True

    def rows() -> Iterator[list[Any]]:
        for name, f in {"biharmonic": biharmonic, "skqwp": ours}.items():
            result, seconds = timed(f, clean, mask)
            scale = 255 if name == "biharmonic" else 1
            yield [name, psnr(clean[mask], scale * result[mask]), seconds]

    table(["", "PSNR in the specks", "s"], rows())


def speed(options: Options) -> None:
    """Time for Barbara with half missing, on one thread"""
    case = read(options.data / "Set12" / "09.png"), read_mask(options.data, "random50")
    times = median_times(
        {n: partial(f, *case) for n, f in inpainters(options).items()}, 3
    )
    base = times.get("FSR fast", np.nan)
    table(["", "s", "over FSR fast"], ([n, t, t / base] for n, t in times.items()))


if __name__ == "__main__":
    run(
        __doc__,
        [pictures, photographs, damage, demosaicing, dust, speed],
    )
