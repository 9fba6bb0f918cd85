"""Shrinkage of each coefficient by its neighbours, averaged over several levels.

A pass improves an estimate p of the clean data from the noisy data z. In each of a few
transforms it moves every coefficient by ``a·p + b·(z − p)``, where a gain function
gives a and b from the energies around it. The first pass starts from p = z.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from skqwp._utils.arrays import NAMES, Array, Shape, n_axes, working_dtype
from skqwp._utils.blocks import blocks
from skqwp._utils.neighbours import local_mean
from skqwp._utils.parallel import thread_map
from skqwp.networks.gains import Gain, load_gains
from skqwp.packets.plan import Plan
from skqwp.packets.spinning import Spin, make_spins
from skqwp.restoration.bands import get_bands
from skqwp.restoration.denoisers.adaptive.context import Context, make_context
from skqwp.restoration.denoisers.base import Denoiser
from skqwp.restoration.noise.model import Noise

# Beyond this energy over the noise's, shrinkage fades as a Wiener filter's does. So a
# strong coefficient is kept, however far it lies outside the training data.
STRONG = 10.0
# Coefficients a block, so that the gain function's layers stay in cache.
BLOCK_SIZE = 8192
# By the number of axes, the levels of each pass, as fractions of the deepest.
PASSES: dict[int, list[tuple[float, ...]]] = {
    1: [(1, 0.7, 0.45, 0.2), (0.85, 0.6, 0.35, 0.1), (1, 0.7, 0.45, 0.2)],
    2: [(1, 0.6), (0.8, 0.4)],
    3: [(1, 0.6), (1, 0.6)],
}


@dataclass(frozen=True)
class Adaptive(Denoiser):
    """A fitted gain on each coefficient, at any order and levels."""

    order: int
    levels: Shape
    n_passes: int | None = None  # by default all

    def denoise(self, x: Array, noise: Noise, pilot: Array | None = None) -> Array:
        plan = Plan(x.shape[2:], self.order, self.levels)
        gains = load_gains(NAMES[n_axes(x)])[: self.n_passes]
        x, estimate = x.astype(working_dtype(x), copy=False), None
        for step, gain in enumerate(gains):
            spins = make_spins(plan, PASSES[n_axes(x)][step], step)
            estimate = shrink(x, estimate, noise, spins, gain)
        assert estimate is not None
        return estimate


def shrink(
    x: Array,
    pilot: Array | None,
    noise: Noise,
    spins: Sequence[Spin],
    gain: Gain,
    *,
    wide: bool = False,
) -> Array:
    """Return one pass's estimate of the clean `x`, from the last one's if any."""

    def change(spin: Spin) -> Array:
        context, directions = examine(spin, x, pilot, noise, wide=wide)
        for block in blocks(directions[0].shape, BLOCK_SIZE):
            weights = gain(*context.inputs(block))
            first, *others = (direction[block] for direction in directions)
            first *= weights[:, :, 0].reshape(first.shape)
            for other in others:
                first += other * weights[:, :, 1].reshape(first.shape)
        return spin.inverse(directions[0])

    changes = thread_map(change, spins)
    return (x if pilot is None else pilot) + sum(changes) / len(changes)


def examine(
    spin: Spin, x: Array, pilot: Array | None, noise: Noise, *, wide: bool = False
) -> tuple[Context, list[Array]]:
    """Return the gain function's inputs, and the coefficients its outputs weigh.

    A `wide` context also has the energy that the pilot removed from far around.
    """
    plan = spin.plan
    precision = (1 / noise.of_coefficients(spin)).astype(x.dtype)
    lowest = get_bands(plan.n_bands).lowest
    z = spin.forward(x)
    p = z if pilot is None else spin.forward(pilot)
    directions, extras = [p], []
    energy = _energy(p, precision)
    energy[:, :, lowest] = 0  # or the local brightness would steer the shrinkage
    if pilot is not None:
        noisy = _energy(z, precision)
        noisy[:, :, lowest] = 0
        z -= p
        residual = _energy(z, precision)
        extras = [noisy, local_mean(noisy, plan.ndim), residual]
        directions.append(z)
        if wide:
            near = local_mean(residual, plan.ndim)
            band = partial(np.mean, axis=tuple(range(3, z.ndim)), keepdims=True)
            extras += [near, *(local_mean(a, plan.ndim, 3) for a in (near, extras[1]))]
            extras += [np.broadcast_to(band(a), z.shape) for a in (residual, noisy)]
    context = make_context(plan, energy, extras)
    p *= STRONG / np.maximum(energy, STRONG)
    p[:, :, lowest] = 0
    return context, [d.reshape(*d.shape[:3], -1) for d in directions]


def _energy(z: Array, precision: Array) -> Array:
    energy = np.abs(z)
    energy *= energy
    energy *= precision
    return energy.astype(np.float32, copy=False)
