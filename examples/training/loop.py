"""The training loop of all networks: options, schedule, progress and checkpoints.

A run's folder gets a checkpoint, from which the run resumes if it was stopped, and
``weights.npz``, to be copied into ``skqwp/networks``. The weights at each validation
stay there too, for ``average.py``.
"""

import argparse
import zlib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from threadpoolctl import threadpool_limits
from tqdm import trange

from skqwp.networks.trainable import Trainable
from soap import Soap

WARM_UP = 60
DECAY_FRACTION = 0.85
WEIGHT_DECAY = 0.05
LONGEST_GRADIENT = 0.5
SAVE_PERIOD = 250
VALIDATION_PERIOD = 1000
MEMORY = 0.99  # Of the running mean of the loss.


def parse_options(
    doc: str, *, steps: int, rate: float, photographs: bool = True, speech: bool = False
) -> argparse.ArgumentParser:
    """Return a parser of the options that `train` needs, and seed the weights."""
    torch.manual_seed(0)
    parser = argparse.ArgumentParser(description=doc.splitlines()[0])
    if photographs:
        parser.add_argument("photographs", type=Path, help="a folder of clean pictures")
    if speech:
        parser.add_argument("--speech", type=Path, required=True, help="of WAV files")
    parser.add_argument("folder", type=Path, help="for the checkpoint and the weights")
    parser.add_argument("--steps", type=int, default=steps)
    parser.add_argument("--rate", type=float, default=rate, help="peak learning rate")
    parser.add_argument("--start", type=Path, help="weights to train on from")
    parser.add_argument("--device", default="cpu", help="torch's, such as cuda")
    parser.add_argument("--threads", type=int, default=1, help="torch's")
    return parser


def train(
    net: Trainable,
    losses: Callable[[Generator, int], Iterable[torch.Tensor]],
    validate: Callable[[], Any],
    options: argparse.Namespace,
    faster: Mapping[str, float] = {},
) -> None:
    """Lower the sum of each step's `losses`, from the checkpoint on if there is one.

    `net` must have run once, to make its weights. Some may learn `faster`, by a factor.
    """
    torch.set_num_threads(options.threads)
    torch.set_flush_denormal(True)
    threadpool_limits(1, "blas")
    options.folder.mkdir(parents=True, exist_ok=True)
    seed, done = 0, 0
    if options.start:
        load(net, dict(np.load(options.start)))
        # A run that goes on from another must not draw the same examples again.
        seed = zlib.crc32(options.start.read_bytes())
    optimiser = Soap([{"params": w} for w in net.parameters()], WEIGHT_DECAY)
    checkpoint = options.folder / "checkpoint.pt"
    if checkpoint.exists():
        weights, state, done = torch.load(checkpoint, net.device)
        load(net, weights)
        optimiser.load_state_dict(state)

    mean_loss = 0.0
    for step in (bar := trange(done + 1, options.steps + 1, mininterval=10)):
        left = (1 - step / options.steps) / DECAY_FRACTION + 0.003
        rate = options.rate * min(step / WARM_UP, 1, left)
        for name, group in zip(net.weights, optimiser.param_groups, strict=True):
            group["lr"] = rate * faster.get(name, 1)
        optimiser.zero_grad()
        for loss in losses(np.random.default_rng([step, seed]), step):
            loss.backward()
            mean_loss += (1 - MEMORY) * loss.nan_to_num().item()
        mean_loss *= MEMORY
        bar.set_postfix(loss=mean_loss, refresh=False)
        if torch.nn.utils.clip_grad_norm_(
            net.parameters(), LONGEST_GRADIENT
        ).isfinite():
            optimiser.step()
        if step % SAVE_PERIOD == 0 or step == options.steps:
            unfinished = checkpoint.with_suffix(".part")
            torch.save((net.weights, optimiser.state_dict(), step), unfinished)
            unfinished.replace(checkpoint)
            np.savez_compressed(options.folder / "weights.npz", **net.arrays())
        if step % VALIDATION_PERIOD == 0 or step == options.steps:
            np.savez_compressed(options.folder / f"step_{step:06}.npz", **net.arrays())
            with torch.no_grad():
                bar.write(f"step {step}: {validate()}")


@torch.no_grad()
def load(net: Trainable, weights: Mapping[str, Any]) -> None:
    """Overwrite the weights that `net` shares with another, which may be deeper."""
    for name in net.weights.keys() & weights.keys():
        own = net.weights[name]
        own.copy_(net.constant(weights[name]).reshape(own.shape))
