"""Training a shipped network on. This module needs torch."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from tqdm import trange

from skqwp._utils.arrays import Array, mean
from skqwp.networks import pictures, signals
from skqwp.networks.backend import Weights, load_weights
from skqwp.networks.trainable import Trainable
from skqwp.restoration.denoisers.learned.inputs import picture_inputs
from skqwp.restoration.denoisers.learned.signals import signal_inputs
from skqwp.restoration.supervised.crops import Crop

WARM_UP = 0.05  # The fraction of the steps over which the learning rate rises.
LONGEST_GRADIENT = 1
LEAST_ERROR = 3e-3  # A crop with a smaller relative error has little to teach.
MOST_CROPS = 4  # The limit for a step. A small crop costs as much as a large one.


def _in_signal(net: Trainable, crop: Crop) -> tuple[Tensor, Array]:
    given = signal_inputs(crop.x, crop.noise, crop.level)
    return signals.predict_noise(net, given), crop.target


def _in_picture(net: Trainable, crop: Crop) -> tuple[Tensor, Array]:
    given = picture_inputs(crop.x, crop.noise)
    found = pictures.picture_network(net, given, inner=True)
    return found, crop.target[pictures.INNER]


def _in_volume(net: Trainable, crop: Crop) -> tuple[Tensor, Array]:
    return pictures.volume_network(net, net.constant(crop.x)), crop.target


class Recipe(NamedTuple):
    weights: str
    run: Callable[[Trainable, Crop], tuple[Tensor, Array]]  # the result, and its target
    n_places: int  # in a step
    rate: float


RECIPES = {
    1: Recipe("signals", _in_signal, n_places=12_000, rate=1.2e-3),
    2: Recipe("pictures", _in_picture, n_places=18_000, rate=6e-5),
    3: Recipe("volumes", _in_volume, n_places=40_000, rate=2e-4),
}


class Training:
    """Adam on the logarithm of each crop's error, so that all crops count alike."""

    def __init__(self, ndim: int, *, verbose: bool) -> None:
        self.recipe, self.verbose = RECIPES[ndim], verbose
        self.losses: list[float] = []  # of each step, in dB over its targets
        with _own_modes():
            self.network = Trainable(load_weights(self.recipe.weights))
        self.optimiser = torch.optim.Adam(self.network.parameters(), betas=(0.9, 0.99))

    def run(self, crops: Iterator[Crop], n_steps: int) -> None:
        """Train on, with a learning rate that rises quickly and then falls to zero."""
        for step in trange(n_steps, desc="Training", disable=not self.verbose):
            height = min((step + 1) / (WARM_UP * n_steps), 1 - step / n_steps)
            self.optimiser.param_groups[0]["lr"] = height * self.recipe.rate
            with _own_modes():
                self._step(crops)

    def _step(self, crops: Iterator[Crop]) -> None:
        self.optimiser.zero_grad()
        losses: list[float] = []
        n_places = 0
        while n_places < self.recipe.n_places and len(losses) < MOST_CROPS:
            crop = next(crops)
            n_places += crop.x[0, 0].size
            loss = _loss(*self.recipe.run(self.network, crop))
            loss.backward()
            losses.append(loss.item())
        parameters = self.network.parameters()
        if torch.nn.utils.clip_grad_norm_(parameters, LONGEST_GRADIENT).isfinite():
            self.optimiser.step()
        self.losses.append(10 * float(np.mean(losses) / np.log(10)))

    def weights(self, fraction: float) -> Weights:
        """Return the weights at this `fraction` of the way from the shipped ones."""
        shipped, trained = load_weights(self.recipe.weights), self.network.arrays()
        return {
            k: (w + fraction * (trained[k] - w)).astype("f2")
            for k, w in shipped.items()
        }


def _loss(found: Tensor, target: Array) -> Tensor:
    known = torch.from_numpy(~np.isnan(target))
    # A drift in brightness between two shots is no noise, and must not be learnt.
    wanted = torch.from_numpy(np.nan_to_num(target - mean(target)).astype("f4"))
    error, before = ((found - wanted) * known).square().sum(), wanted.square().sum()
    return (error / before + LEAST_ERROR).log() if before > 0 else 0 * error


@contextmanager
def _own_modes() -> Iterator[None]:
    """Record gradients whatever the caller has set. One thread makes a fit repeat."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.inference_mode(False), torch.enable_grad():
            yield
    finally:
        torch.set_num_threads(threads)
