"""The training loop of all networks: options, schedule, progress and checkpoints."""

import argparse
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from threadpoolctl import threadpool_limits
from tqdm import trange

from soap import Soap

WARM_UP = 60
DECAY_FRACTION = 0.85
WEIGHT_DECAY = 0.05
LONGEST_GRADIENT = 0.5
SAVE_PERIOD = 250
VALIDATION_PERIOD = 1000
MEMORY = 0.99  # Of the running mean of the loss.


def parse_options(
    doc: str, *, steps: int, rate: float, photographs: bool = True
) -> argparse.ArgumentParser:
    """Return a parser of the options that `train` needs, and seed the weights."""
    torch.manual_seed(0)
    parser = argparse.ArgumentParser(description=doc.splitlines()[0])
    if photographs:
        parser.add_argument("photographs", type=Path, help="a folder of clean pictures")
    parser.add_argument("folder", type=Path, help="for the checkpoint and the weights")
    parser.add_argument("--steps", type=int, default=steps)
    parser.add_argument("--rate", type=float, default=rate, help="peak learning rate")
    parser.add_argument("--start", type=Path, help="weights to train on from")
    parser.add_argument("--threads", type=int, default=1)
    return parser


def train(
    network: torch.nn.Module,
    losses: Callable[[Generator, int], Iterable[torch.Tensor]],
    validate: Callable[[], Any],
    options: argparse.Namespace,
) -> None:
    """Lower the sum of each step's `losses`, from the checkpoint on if there is one."""
    torch.set_num_threads(options.threads)
    torch.set_flush_denormal(True)
    threadpool_limits(1, "blas")
    seed = 0
    if options.start:
        network.load_arrays(dict(np.load(options.start)))
        # A run that goes on from another must not draw the same examples again.
        seed = zlib.crc32(options.start.read_bytes())
    optimiser, done = Soap(network.parameters(), WEIGHT_DECAY), 0
    checkpoint = options.folder / "checkpoint.pt"
    if checkpoint.exists():
        weights, state, done = torch.load(checkpoint)
        network.load_state_dict(weights)
        optimiser.load_state_dict(state)

    mean_loss = 0.0
    for step in (bar := trange(done + 1, options.steps + 1, mininterval=10)):
        left = (1 - step / options.steps) / DECAY_FRACTION + 0.003
        optimiser.param_groups[0]["lr"] = options.rate * min(step / WARM_UP, 1, left)
        optimiser.zero_grad()
        for loss in losses(np.random.default_rng([step, seed]), step):
            loss.backward()
            mean_loss += (1 - MEMORY) * loss.nan_to_num().item()
        mean_loss *= MEMORY
        bar.set_postfix(loss=mean_loss, refresh=False)
        length = torch.nn.utils.clip_grad_norm_(network.parameters(), LONGEST_GRADIENT)
        if length.isfinite():
            optimiser.step()
        if step % VALIDATION_PERIOD == 0 or step == options.steps:
            with torch.no_grad():
                bar.write(f"step {step}: {validate()}")
        if step % SAVE_PERIOD == 0 or step == options.steps:
            unfinished = checkpoint.with_suffix(".part")
            torch.save((network.state_dict(), optimiser.state_dict(), step), unfinished)
            unfinished.replace(checkpoint)
            np.savez_compressed(options.folder / "weights.npz", **network.arrays())
