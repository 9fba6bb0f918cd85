"""Average the weights of one run's late steps, which evens out their noise.

python -m average run/step_02*.npz --output weights.npz
"""

import argparse
from pathlib import Path

import numpy as np

from skqwp.networks.trainable import rounded


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", type=Path, nargs="+", help="of weights")
    parser.add_argument("--output", type=Path, required=True)
    options = parser.parse_args()
    steps = [dict(np.load(file)) for file in options.files]
    means = {name: np.mean([s[name] for s in steps], 0, "f4") for name in steps[0]}
    np.savez_compressed(options.output, **{k: rounded(v) for k, v in means.items()})


if __name__ == "__main__":
    main()
