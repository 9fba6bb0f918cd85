"""Training a shipped network on. This module needs torch."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from tqdm import trange

from skqwp.networks import signals
from skqwp.networks.trainable import pictures, volumes
from skqwp.networks.trainable.backend import Trainable
from skqwp.networks.weights import Weights, load_weights
from skqwp.restoration.denoisers.learned import inputs
from skqwp.restoration.denoisers.learned import signals as signal_inputs
from skqwp.restoration.supervised.lessons import Lesson
from skqwp.restoration.units import mean

WARM_UP = 0.05  # The fraction of the steps over which the learning rate rises.
LONGEST_GRADIENT = 1
LEAST_ERROR = 3e-3  # Over the target's variance. Below it a crop has little to teach.
MOST_LESSONS = 4  # In a step, since each costs about as much as a large one.


def _in_signal(network: Any, lesson: Lesson) -> tuple[Tensor, Any]:
    given = signal_inputs.describe(lesson.x, lesson.noise, lesson.level)
    given = given._replace(
        variance=network.constant(given.variance),
        spectrum=network.constant(given.spectrum),
    )
    return signals.predict_noise(network, given), lesson.target


def _in_picture(network: Any, lesson: Lesson) -> tuple[Tensor, Any]:
    return network(inputs.describe(lesson.x, lesson.noise)), lesson.target[
        pictures.INNER
    ]


def _in_volume(network: Any, lesson: Lesson) -> tuple[Tensor, Any]:
    return network(torch.from_numpy(lesson.x))[:, None], lesson.target


class Recipe(NamedTuple):
    weights: str
    network: Callable[[], Any]
    run: Callable[[Any, Lesson], tuple[Tensor, Any]]  # gives the result and its target
    n_places: int  # in a step
    rate: float


RECIPES = {
    1: Recipe("signals", Trainable, _in_signal, n_places=12_000, rate=1.2e-3),
    2: Recipe("pictures", pictures.Network, _in_picture, n_places=18_000, rate=6e-5),
    3: Recipe("volumes", volumes.Network, _in_volume, n_places=40_000, rate=2e-4),
}


class Training:
    """Adam on the logarithm of each crop's error, so that all crops count alike."""

    def __init__(self, ndim: int, *, verbose: bool) -> None:
        self.verbose = verbose
        self.recipe = RECIPES[ndim]
        self.losses: list[float] = []  # of each step, in dB over its targets
        # The caller's random numbers stay as they were.
        with torch.random.fork_rng([]):
            self.network = self.recipe.network()
        self.network.load_arrays(load_weights(self.recipe.weights))
        self.optimiser = torch.optim.Adam(self.network.parameters(), betas=(0.9, 0.99))

    def run(self, lessons: Iterator[Lesson], n_steps: int) -> None:
        """Train on, with a learning rate that rises quickly and then falls to zero."""
        for step in trange(n_steps, desc="Training", disable=not self.verbose):
            height = min((step + 1) / (WARM_UP * n_steps), 1 - step / n_steps)
            self.optimiser.param_groups[0]["lr"] = height * self.recipe.rate
            with _one_thread():
                self._step(lessons)

    def _step(self, lessons: Iterator[Lesson]) -> None:
        self.optimiser.zero_grad()
        losses: list[float] = []
        n_places = 0
        while n_places < self.recipe.n_places and len(losses) < MOST_LESSONS:
            lesson = next(lessons)
            n_places += lesson.x[0, 0].size
            loss = _loss(*self.recipe.run(self.network, lesson))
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


def _loss(found: Tensor, target: Any) -> Tensor:
    known = torch.from_numpy(~np.isnan(target))
    # A drift in brightness between two shots is no noise, and must not be learnt.
    wanted = torch.from_numpy(np.nan_to_num(target - mean(target)).astype("f4"))
    error, before = ((found - wanted) * known).square().sum(), wanted.square().sum()
    return (error / before + LEAST_ERROR).log() if before > 0 else 0 * error


@contextmanager
def _one_thread() -> Iterator[None]:
    """More threads would round differently, so a fit would not repeat."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.enable_grad():
            yield
    finally:
        torch.set_num_threads(threads)
