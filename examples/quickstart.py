"""Denoise faint galaxies, print the noise that was found, and save a comparison."""

import argparse
import sys
from pathlib import Path

from matplotlib import pyplot as plt
from skimage import data

import skqwp
from skqwp import plot


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("quickstart.png"))
    output = parser.parse_args().output

    # This is from NASA's Hubble telescope, brightened to show its noise.
    noisy = 4.0 * data.hubble_deep_field()[300:492, 300:556]
    model = skqwp.NoiseModel.estimate(noisy, channel_axis=-1)
    restored = skqwp.denoise(noisy, noise=model, channel_axis=-1)
    print(f"Found, in grey levels of 255: {model}")

    figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    plot.before_after(noisy.clip(0, 255), restored.clip(0, 255), ax=axes)
    figure.savefig(output, dpi=100)
    print(f"Saved {output}. For a file of your own, run: skqwp denoise IN OUT")


if __name__ == "__main__":
    sys.stdout.reconfigure(errors="replace")  # Some consoles cannot show a σ.
    main()
