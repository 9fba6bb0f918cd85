"""Denoise a photograph, restore it from half its pixels, and save the comparison.

python examples/quickstart.py [PICTURE] [--output quickstart.png]
"""

import argparse
import time
from pathlib import Path

import numpy as np
import tifffile
from matplotlib import pyplot as plt
from PIL import Image, ImageOps
from skimage import data

import skqwp
from skqwp import plot

NOISE = 0.1  # of the full range: about 25 grey levels of 255
READ_ERRORS = OSError, ValueError, Image.DecompressionBombError, tifffile.TiffFileError
LONGEST_SIDE = 1024  # larger pictures are cropped, to keep the first run short


def read_picture(path: Path) -> np.ndarray:
    """Return a picture as grey or RGB values from 0 to 1."""
    if path.suffix.lower() in (".tif", ".tiff"):
        with tifffile.TiffFile(path) as file:
            page = file.pages.first  # Pillow would cut deep colour to 8 bits
            if page.bitspersample > 8:
                values = page.asarray()
                if "S" in page.axes:
                    values = np.moveaxis(values, page.axes.index("S"), -1)
                    values = values[..., :3] if values.shape[-1] > 2 else values[..., 0]
                return stretch(values)
    with Image.open(path) as file:
        image = ImageOps.exif_transpose(file)
        if image.mode.startswith(("I", "F")):
            return stretch(np.asarray(image))
        white = Image.new("RGBA", image.size, "white")
        flat = Image.alpha_composite(white, image.convert("RGBA"))
        grey = image.mode in ("1", "L", "LA")
        return np.asarray(flat.convert("L" if grey else "RGB")) / 255


def stretch(values: np.ndarray) -> np.ndarray:
    """Deep pictures have no fixed white: 16 bits often hold 12."""
    values = values.astype(float)
    return (values - values.min()) / (np.ptp(values) or 1)


def crop(picture: np.ndarray) -> np.ndarray:
    top, left = (max(0, (n - LONGEST_SIDE) // 2) for n in picture.shape[:2])
    part = picture[top : top + LONGEST_SIDE, left : left + LONGEST_SIDE]
    if part.shape != picture.shape:
        print(f"Using the central {part.shape[1]} x {part.shape[0]} pixels.")
    return part


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "picture", nargs="?", type=Path, help="by default a bundled one"
    )
    parser.add_argument("--output", type=Path, default=Path("quickstart.png"))
    arguments = parser.parse_args()
    path = arguments.picture
    try:
        clean = data.chelsea() / 255 if path is None else crop(read_picture(path))
    except READ_ERRORS as error:
        raise SystemExit(f"Cannot read a picture from {path}: {error}") from None
    if not np.isfinite(clean).all() or min(clean.shape[:2]) < 2:
        raise SystemExit(f"{path} needs at least 2 x 2 pixels, and no NaN or infinity.")

    rng = np.random.default_rng(0)
    noisy = clean + rng.normal(0, NOISE, clean.shape)
    holed = clean.copy()
    holed[rng.random(clean.shape[:2]) < 0.5] = np.nan
    channel_axis = -1 if clean.ndim == 3 else None

    height = 10 * np.clip(clean.shape[0] / clean.shape[1], 0.2, 1.5) + 0.7
    figure, rows = plt.subplots(2, 2, figsize=(10, height), layout="constrained")
    jobs = [(skqwp.denoise, noisy), (skqwp.inpaint, holed)]
    for (restore, damaged), axes in zip(jobs, rows, strict=True):
        start = time.perf_counter()
        restored = restore(damaged, channel_axis=channel_axis, n_jobs=-1)
        seconds = time.perf_counter() - start
        score = skqwp.metrics.psnr(clean[None], restored[None], data_range=1)
        print(f"{restore.__name__}: {score:.1f} dB in {seconds:.1f} s")
        plot.before_after(damaged, restored, clean, data_range=1, ax=axes)
    figure.savefig(arguments.output, dpi=100)
    print(f"Saved {arguments.output}")


if __name__ == "__main__":
    main()
