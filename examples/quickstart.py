"""Denoise a picture as it is, print the noise that was found, and save a comparison.

python examples/quickstart.py [PICTURE] [--output quickstart.png]
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np
from matplotlib import pyplot as plt
from picture_files import load
from skimage import data

import skqwp
from skqwp import plot

LONGEST_SIDE = 1024  # Larger pictures are cropped, to keep the first run short.


def crop(picture: np.ndarray) -> np.ndarray:
    top, left = (max(0, (n - LONGEST_SIDE) // 2) for n in picture.shape[:2])
    part = picture[top : top + LONGEST_SIDE, left : left + LONGEST_SIDE]
    if part.shape != picture.shape:
        print(f"Using the central {part.shape[1]} x {part.shape[0]} pixels.")
    return part


def deep_field() -> np.ndarray:
    """Faint galaxies from NASA's Hubble telescope, brightened to show their noise."""
    return 4 * (data.hubble_deep_field()[300:492, 300:556] / 255)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("picture", nargs="?", type=Path, help="or a bundled one")
    parser.add_argument("--output", type=Path, default=Path("quickstart.png"))
    arguments = parser.parse_args()
    path = arguments.picture
    noisy = 255 * (deep_field() if path is None else crop(load(path)))
    channel_axis = -1 if noisy.ndim == 3 else None

    start = time.perf_counter()
    model = skqwp.NoiseModel.estimate(noisy, channel_axis=channel_axis)
    restored = skqwp.denoise(noisy, noise=model, channel_axis=channel_axis, n_jobs=-1)
    print(f"Found, in grey levels of 255: {model}")
    print(f"Removed it in {time.perf_counter() - start:.1f} s.")

    # Each picture keeps at least its own pixels, since shrinking would hide the noise.
    width = max(10, 2.05 * noisy.shape[1] / 100)
    height = width / 2 * np.clip(noisy.shape[0] / noisy.shape[1], 0.2, 2) + 0.3
    figure, axes = plt.subplots(1, 2, figsize=(width, height), layout="constrained")
    plot.before_after(noisy.clip(0, 255), restored.clip(0, 255), ax=axes)
    try:
        figure.savefig(arguments.output, dpi=100)
    except (OSError, ValueError) as error:
        raise SystemExit(f"Cannot save the figure: {error}. Change --output.") from None
    print(f"Saved {arguments.output}")


if __name__ == "__main__":
    sys.stdout.reconfigure(errors="replace")  # Some consoles cannot show a σ.
    main()
