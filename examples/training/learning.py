"""Gradient descent on one pass's gain function, against the error after synthesis.

The frame is redundant, so the gain that is best for each coefficient alone is not the
best for the picture.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from tqdm import trange

from skqwp._utils.blocks import blocks
from skqwp.networks.gains import Gain
from skqwp.packets.spinning import Spin
from skqwp.restoration.denoisers.adaptive.shrinkage import BLOCK_SIZE, examine
from skqwp.restoration.noise.model import Noise

WIDTHS = (32, 16)
RATE = 6e-3
# Log energies span about -4 to 12; the first layer learns in units that suit that.
LOCAL_SCALE = 0.3


class Example(NamedTuple):
    """The arguments of one pass, with the clean data and the part that counts."""

    x: np.ndarray
    pilot: np.ndarray | None
    noise: Noise
    spins: list[Spin]
    clean: np.ndarray
    counted: np.ndarray
    floor: float  # errors below this mean square earn little more credit


def random_gain(example: Example, rng: Generator) -> Gain:
    """Return a gain function that changes nothing, sized for `example`."""
    context, directions = examine(example.spins[0], *example[:3])
    shapes = [
        (WIDTHS[0], len(context.table)),
        (WIDTHS[0], context.shared.shape[2] + 1),
        (WIDTHS[1], WIDTHS[0] + 1),
        (len(directions), WIDTHS[1] + 1),
    ]
    return Gain(
        *(
            (scale * rng.normal(size=shape) / np.sqrt(shape[1])).astype("f4")
            for scale, shape in zip((LOCAL_SCALE, 0.7, 1.4, 0), shapes, strict=True)
        )
    )


def gradient(gain: Gain, example: Example) -> tuple[float, Gain]:
    """Return the log of the pass's mean square error, and its gradient."""
    x, pilot, noise, spins, clean, counted, floor = example
    estimate, tapes = (x if pilot is None else pilot).copy(), []
    for spin in spins:
        context, directions = examine(spin, x, pilot, noise)
        stacked, change = np.stack(directions, axis=2), np.empty_like(directions[0])
        tape = []
        for block in blocks(change.shape, BLOCK_SIZE):
            inputs = context.inputs(block)
            layers = gain.layers(*inputs)
            moves = stacked[(*block[:2], slice(None), *block[2:])]
            change[block] = (moves * layers[-1].reshape(moves.shape)).sum(axis=2)
            tape.append((block, moves, inputs, layers))
        estimate += spin.inverse(change) / len(spins)
        tapes.append(tape)
    error = (estimate - clean) * counted
    count = np.broadcast_to(counted, error.shape).sum()
    loss = float(np.sum(error**2) / count + floor)
    total = Gain(*map(np.zeros_like, gain))
    for spin, tape in zip(spins, tapes, strict=True):
        scale = float(2 / (loss * count * len(spins) * spin.plan.frame_bound))
        pull = spin.forward(error * scale).reshape(*x.shape[:2], 1, -1)
        pull = pull.reshape(*x.shape[:2], -1, np.prod(spin.plan.band_shape)).conj()
        for block, moves, inputs, layers in tape:
            slope = (moves * pull[block][:, :, None]).real.astype("f4")
            _backpropagate(gain, total, slope.reshape(layers[-1].shape), inputs, layers)
    return np.log(loss), total


def _backpropagate(
    gain: Gain,
    total: Gain,
    slope: np.ndarray,
    inputs: tuple[np.ndarray, ...],
    layers: tuple[np.ndarray, ...],
) -> None:
    def outer(slope: np.ndarray, values: np.ndarray) -> np.ndarray:
        return (slope @ values.swapaxes(-2, -1)).sum(axis=(0, 1))

    def accumulate(target: np.ndarray, slope: np.ndarray, values: np.ndarray) -> None:
        target[:, :-1] += outer(slope, values)
        target[:, -1] += slope.sum(axis=(0, 1, 3))

    (local, shared), (first, second, _) = inputs, layers
    accumulate(total.output, slope, second)
    slope = gain.output[:, :-1].T @ slope
    slope *= second > 0
    accumulate(total.hidden, slope, first)
    slope = gain.hidden[:, :-1].T @ slope
    slope *= first > 0
    total.local[...] += outer(slope, local.reshape(*local.shape[:3], -1))
    by_band = slope.reshape(*slope.shape[:3], *local.shape[3:])
    accumulate(total.shared, by_band @ np.ones(local.shape[-1], "f4"), shared)


def descend(gain: Gain, draw: Callable[[], Example], n_steps: int) -> Gain:
    """Improve `gain` in place by Adam, with a rate that warms up and then decays."""
    means, squares = ([np.zeros_like(w) for w in gain] for _ in range(2))
    typical = np.inf
    for step in trange(1, n_steps + 1, mininterval=30):
        slopes = gradient(gain, draw())[1]
        # One example a step makes for outliers: clip them to twice the usual length.
        length = float(np.sqrt(sum(np.sum(slope**2) for slope in slopes))) + 1e-12
        clip = min(1, 2 * typical / length)
        typical = length if step == 1 else 0.98 * typical + 0.02 * clip * length
        rate = RATE * min(step / 100, 1 - step / n_steps)
        for weights, slope, mean, square, unit in zip(
            gain, slopes, means, squares, (LOCAL_SCALE, 1, 1, 1), strict=True
        ):
            mean += 0.1 * (clip * slope - mean)
            square += max(0.005, 1 / step) * ((clip * slope) ** 2 - square)
            weights -= rate * unit * mean / (np.sqrt(square) + 1e-12)
    return gain
