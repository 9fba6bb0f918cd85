"""Train the denoiser of pictures on, inside the deblurring loop.

python -m recipes.deblurring photographs/ run/ --start pictures.npz
"""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from scipy import signal
from torch import Tensor
from torch.nn import functional as F

from loop import load, parse_options, train
from recipes.pictures import new_network
from simulate import blurs, masks
from simulate.cameras import shoot
from simulate.drawings import choose, log_uniform
from simulate.pictures import Pictures, load_pictures
from skqwp import SBIInpainter
from skqwp.networks.backend import Weights
from skqwp.networks.pictures import CELL, DEBLURRING, Inputs, packets, picture_network
from skqwp.networks.trainable import Trainable
from skqwp.restoration.denoisers.learned.deblurring import N_STEPS, step_inputs
from skqwp.restoration.denoisers.learned.ensemble import COPIES
from skqwp.restoration.denoisers.learned.inputs import TYPICAL_LOG_ENERGY
from skqwp.restoration.noise.model import Noise
from skqwp.restoration.operators.blur import Blur
from skqwp.restoration.solvers.inpainting import SPARSE
from skqwp.restoration.solvers.loop import iterate
from skqwp.restoration.solvers.unrolled import constants, facts
from skqwp.tiling.survey import Survey
from skqwp.tiling.windows import whole_window

SIDE = 96  # Pictures are blurred periodically, so that they need no margin.
KERNEL_SIDES = (7, 11, 15, 19, 19, 23, 27)
N_VALIDATED = 40
N_PICTURES = 2  # in a step
COLOUR_FRACTION = 0.25
GAP_FRACTION = 0.17
BORDER_FRACTION = 0.15  # Those lose a band, as if it lay beyond their border.
CAMERA_FRACTION = 0.3  # The others have white noise or photons.
WRONG_FRACTION = 0.35  # of a camera's kernels
LEAST_ERROR = 3e-4  # over the picture's variance
SCHEDULE_RATE = 5  # The loop's constants learn this many times as fast as the weights.


def first_schedule() -> np.ndarray:
    """Return each step's log σ, log λ and momentum, which depend on no fact yet."""
    schedule = np.zeros((N_STEPS, 3, 5))
    schedule[:, 0, 0] = np.linspace(2, 0.6, N_STEPS)
    schedule[:, 1:, 0] = -1.5, 0.65
    return schedule


def without_new_inputs(weights: Weights) -> Weights:
    """Zero the denoiser's weights on the inputs that mean something else here."""
    weights["head"].reshape(3, 3, 3, 3, 4, -1)[:, :, :, 2] = 0
    n_conditions = len(weights["gain.condition"])
    for name in "gain.condition", "embed":
        is_new = np.arange(len(weights[name])) % n_conditions < n_conditions - 1
        weights[name][is_new] = 0
    return weights


class Prox(torch.autograd.Function):
    """An operator's data step, with the gradients of its guess and its weight."""

    @staticmethod
    def forward(context: Any, guess: Tensor, weight: Tensor, operator: Blur) -> Tensor:
        x = guess.numpy(force=True)
        context.operator, context.weight = operator, weight.numpy(force=True)
        context.move = operator.prox(x, context.weight, 0 * x)[0] - x
        return guess.new_tensor(x + context.move)

    @staticmethod
    def backward(context: Any, slope: Tensor) -> tuple[Tensor, Tensor, None]:
        # With no data, the step is a symmetric linear map.
        x = slope.contiguous().numpy(force=True)
        x = replace(context.operator, data=0 * x).prox(x, context.weight, 0 * x)[0]
        by_weight = -np.sum(x * context.move, (2, 3), keepdims=True) / context.weight
        return slope.new_tensor(x), slope.new_tensor(by_weight), None


def damaged(
    pictures: Pictures, rng: Generator
) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
    """Return a sharp picture, the same blurred, and the inpainter's parameters."""
    has_gaps = rng.random() < GAP_FRACTION
    n_channels = 3 if rng.random() < COLOUR_FRACTION else 1
    kernel = blurs.draw(rng, 7 if has_gaps else int(rng.choice(KERNEL_SIDES)))
    source = choose(
        rng,
        {pictures.draw: 10, pictures.scene: 0.6, pictures.texture: 0.5 + 4 * has_gaps},
    )
    while (sharp := source(rng, SIDE, n_channels)).std() < 0.04:
        pass
    scene = np.pad(sharp, [(0, 0), *[(len(kernel) // 2,) * 2] * 2], "wrap")
    params = {"kernel": kernel}
    if not has_gaps and rng.random() < CAMERA_FRACTION:
        sharp, x = shoot(rng, scene, kernel)
        if rng.random() < WRONG_FRACTION:
            params["kernel"] = blurs.misjudged(rng, kernel)
        return sharp, x, params
    x = signal.fftconvolve(scene, kernel[None], "valid", axes=(1, 2)).clip(0)
    sigma = (
        log_uniform(rng, 0.2, 18) / 255 * (rng.random() > (0.6 if has_gaps else 0.05))
    )
    if not has_gaps and rng.random() < 0.12:
        peak = log_uniform(rng, 10, 3000)
        x = rng.poisson(peak * x) / peak
    else:
        x = rng.normal(x, sigma)
        params["sigma"] = sigma if rng.random() < 0.7 else None
    if has_gaps:
        x[:, _gaps(rng)] = np.nan
    return sharp, x, params


def _gaps(rng: Generator) -> np.ndarray:
    if rng.random() < 0.5:
        return masks.draw(rng, (1, SIDE, SIDE))[0].astype(bool)
    factor = rng.choice([2, 2, 2, 3])  # of upscaling
    return (np.indices((SIDE, SIDE)) % factor).any(axis=0)


def differentiable(
    net: Trainable,
    u: Tensor,
    pilot: Tensor,
    sigma: Tensor,
    passed: np.ndarray,
    step: int,
) -> Inputs:
    """`step_inputs` in torch. The local mean counts as fixed."""
    noise = Noise(sigma.numpy(force=True), passed)
    inputs = step_inputs(u.numpy(force=True), pilot.numpy(force=True), noise, step)
    detail = u + (net.constant(inputs.detail) - u).detach()
    spin = packets(u.shape[2:])
    z = net.analyse(spin, detail)
    energy = z.square().sum(-1).movedim(2, -1) / (
        spin.plan.noise_gain * sigma[..., None] ** 2
    )
    guide = None
    if inputs.guide is not None:
        guide = (
            (energy.sum(1, keepdim=True) - energy).relu() / 2
        ).log1p() - TYPICAL_LOG_ENERGY
    return Inputs(
        z,
        energy.contiguous().log1p() - TYPICAL_LOG_ENERGY,
        guide,
        detail,
        sigma.expand(u.shape),
        torch.asinh((u - pilot) / sigma) / 2,
        inputs.condition,
    )


def error(net: Trainable, pictures: Pictures, rng: Generator) -> Tensor:
    """Deblur one picture. Return the logarithm of its error, over its variance."""
    sharp, x, params = damaged(pictures, rng)
    counted = np.ones(SIDE, bool)
    if rng.random() < BORDER_FRACTION:
        counted[:16], x[..., :16] = False, np.nan
    inpainter = SBIInpainter(channel_axis=1, boundary="periodic", **params).fit(x[None])
    solver = inpainter._settings.solver(x.shape[1:], len(x), (5, 5))
    is_sparse = np.isnan(x).mean() >= SPARSE
    annealing, unrolled, *_, last = solver.sparse_stages if is_sparse else solver.stages
    x, window = x[None].astype(float), whole_window(x.shape[1:], solver.layout)
    problem = solver._pose(x, window, solver.calibrate(Survey(x), tiled=False))
    operator, units = problem.operator, problem.calibration.units
    start = iterate(problem, [annealing], operator.data)

    passed = unrolled.passed(problem)
    rotation, known = net.constant(units.rotation[0]), facts(problem, passed)
    v = before = net.constant(start)
    for step, row in enumerate(net.weights["schedule"]):
        sigma, weight, momentum = constants(net, problem, row, known)
        u = Prox.apply(v + momentum * (v - before), weight, operator)
        transposed, shift = COPIES[step]
        both = torch.einsum("ij,njyx->niyx", rotation, torch.cat([u, v])).roll(
            shift, (2, 3)
        )
        both = F.pad(both.mT if transposed else both, (CELL,) * 4, "circular")
        told = passed.swapaxes(2, 3) if transposed else passed
        inputs = differentiable(net, both[:1], both[1:], sigma, told, step)
        found = picture_network(net, inputs, DEBLURRING, inner=True)
        found = (found.mT if transposed else found).roll([-k for k in shift], (2, 3))
        before, v = v, u - torch.einsum("ji,njyx->niyx", rotation, found)
    weight = net.constant(last.stage(problem, start).steps[0].weight)
    wrong = Prox.apply(v, weight, operator) - net.constant(units.scaled(sharp[None]))
    return (wrong[..., counted].square().mean() + LEAST_ERROR).log()


def main() -> None:
    options = parse_options(__doc__, steps=10_000, rate=2e-4).parse_args()
    warnings.filterwarnings("ignore", category=UserWarning)
    pictures = load_pictures(options.photographs, options.folder)
    net = new_network(DEBLURRING, options.device)
    net.parameter("schedule", first_schedule())
    if options.start and "schedule" not in (start := dict(np.load(options.start))):
        load(net, without_new_inputs(start))
        options.start = None

    def losses(rng: Generator, step: int) -> Iterator[Tensor]:
        return (error(net, pictures, rng) / N_PICTURES for _ in range(N_PICTURES))

    def validate() -> str:
        """The mean SNR in dB."""
        errors = [
            error(net, pictures, np.random.default_rng(k)).item()
            for k in range(N_VALIDATED)
        ]
        return f"{-10 / np.log(10) * np.mean(errors):.3f}"

    train(net, losses, validate, options, faster={"schedule": SCHEDULE_RATE})


if __name__ == "__main__":
    main()
