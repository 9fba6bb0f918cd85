"""Train the prior on inside the deblurring loop. Needs skqwp[train].

    python -m recipes.deblurring photographs/ run/ --start pictures.npz

The second folder gets a checkpoint, from which a run that was stopped resumes, and
``weights.npz``. Copy that to ``skqwp/networks/deblurring.npz``.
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

from loop import parse_options, train
from simulate import blurs, masks
from simulate.cameras import shoot
from simulate.drawings import choose, log_uniform
from simulate.pictures import Pictures, load_pictures
from skqwp import SBIInpainter
from skqwp.networks.pictures import CELL, Inputs, packets
from skqwp.networks.trainable.backend import Analysis
from skqwp.networks.trainable.pictures import N_CONDITIONS, Network
from skqwp.restoration.denoisers.learned.deblurring import N_STEPS, describe_step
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
DEPTHS = (1, 1, 3, 1, 1)  # It runs four times, so it has only the prior's first blocks.
N_PICTURES = 2  # in a step
COLOUR_FRACTION = 0.25
GAP_FRACTION = 0.17
BORDER_FRACTION = 0.15  # Those lose a band, as if it lay beyond their border.
CAMERA_FRACTION = 0.3  # The others have white noise or photons.
WRONG_FRACTION = 0.35  # of a camera's kernels
LEAST_ERROR = 3e-4  # over the picture's variance
SCHEDULE_RATE = 5  # The loop's constants learn this many times as fast as the weights.


class Looped(Network):
    """The prior, and the constants of the steps in which it serves."""

    def __init__(self) -> None:
        super().__init__(depths=DEPTHS)
        start = torch.zeros(N_STEPS, 3, 5)
        start[:, 0, 0], start[:, 1, 0], start[:, 2, 0] = (
            torch.linspace(2, 0.6, N_STEPS),
            -1.5,
            0.65,
        )
        self.schedule = torch.nn.Parameter(start / SCHEDULE_RATE)

    def arrays(self) -> dict[str, np.ndarray]:
        return super().arrays() | {
            "schedule": SCHEDULE_RATE * self.schedule.detach().numpy()
        }

    @torch.no_grad()
    def load_arrays(self, arrays: dict[str, np.ndarray]) -> None:
        own = arrays.get("schedule", self.arrays()["schedule"])
        super().load_arrays(arrays | {"schedule": own / SCHEDULE_RATE})
        if (
            "schedule" not in arrays
        ):  # The prior must not misread the inputs that are new.
            self.head.weight.unflatten(1, (3, 3, 4))[:, :, 2] = 0
            for layer in self.gain.condition, self.embed:
                layer.weight.unflatten(1, (-1, N_CONDITIONS))[..., :-1] = 0


class Prox(torch.autograd.Function):
    """An operator's data step, with the gradients of its guess and its weight."""

    @staticmethod
    def forward(context: Any, guess: Tensor, weight: Tensor, operator: Blur) -> Tensor:
        x = guess.detach().numpy()
        context.operator, context.weight = operator, weight.detach().numpy()
        context.move = operator.prox(x, context.weight, 0 * x)[0] - x
        return torch.from_numpy(x + context.move)

    @staticmethod
    def backward(context: Any, slope: Tensor) -> tuple[Tensor, Tensor, None]:
        # With no data, the step is a symmetric linear map.
        x = slope.contiguous().numpy()
        x = replace(context.operator, data=0 * x).prox(x, context.weight, 0 * x)[0]
        by_weight = -np.sum(x * context.move, (2, 3), keepdims=True) / context.weight
        return torch.from_numpy(x), torch.from_numpy(by_weight), None


def damaged(
    pictures: Pictures, rng: Generator
) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
    """Return a sharp picture, the same blurred, and the inpainter's parameters."""
    has_gaps, n_channels = (
        rng.random() < GAP_FRACTION,
        1 + 2 * (rng.random() < COLOUR_FRACTION),
    )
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
    return (np.indices((SIDE, SIDE)) % rng.choice([2, 2, 2, 3])).any(
        axis=0
    )  # upscaling


def differentiable(
    u: Tensor, pilot: Tensor, sigma: Tensor, passed: np.ndarray, step: int
) -> Inputs:
    """`describe_step` in torch. The local mean counts as fixed."""
    noise = Noise(sigma.detach().numpy(), passed)
    inputs = describe_step(u.detach().numpy(), pilot.detach().numpy(), noise, step)
    detail, spin = (
        u + (torch.from_numpy(inputs.detail) - u).detach(),
        packets(u.shape[2:]),
    )
    z = Analysis.apply(detail, spin)
    energy = z.square().sum(-1).movedim(2, -1) / (
        spin.plan.noise_gain * sigma[..., None] ** 2
    )
    guide = None
    if inputs.guide is not None:
        guide = (
            (energy.sum(1, keepdim=True) - energy).relu() / 2
        ).log1p() - TYPICAL_LOG_ENERGY
    return Inputs(
        torch.view_as_complex(z),
        energy.contiguous().log1p() - TYPICAL_LOG_ENERGY,
        guide,
        detail,
        sigma.expand(u.shape),
        torch.asinh((u - pilot) / sigma) / 2,
        inputs.condition,
    )


def error(network: Looped, pictures: Pictures, rng: Generator) -> Tensor:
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
    operator, units, passed = (
        problem.operator,
        problem.calibration.units,
        unrolled.passed(problem),
    )
    start = iterate(problem, [annealing], operator.data)

    rotation, known = (
        torch.tensor(a, dtype=torch.float32)
        for a in (units.rotation[0], facts(problem, passed))
    )
    v = before = torch.from_numpy(start)
    for step, row in enumerate(SCHEDULE_RATE * network.schedule):
        sigma, weight, momentum = constants(problem, row, known, torch)
        u = Prox.apply(v + momentum * (v - before), weight, operator)
        transposed, shift = COPIES[step]
        both = torch.einsum("ij,njyx->niyx", rotation, torch.cat([u, v])).roll(
            shift, (2, 3)
        )
        both = F.pad(both.mT if transposed else both, (CELL,) * 4, "circular")
        told = passed.swapaxes(2, 3) if transposed else passed
        found = network(differentiable(both[:1], both[1:], sigma, told, step))
        found = (found.mT if transposed else found).roll([-k for k in shift], (2, 3))
        before, v = v, u - torch.einsum("ji,njyx->niyx", rotation, found)
    v = Prox.apply(
        v, torch.from_numpy(last.stage(problem, start).steps[0].weight), operator
    )
    wrong = (v - torch.tensor(units.scaled(sharp[None]), dtype=torch.float32))[
        ..., counted
    ]
    return (wrong.square().mean() + LEAST_ERROR).log()


def main() -> None:
    options = parse_options(__doc__, steps=10_000, rate=2e-4).parse_args()
    warnings.filterwarnings("ignore", category=UserWarning)
    pictures, network = load_pictures(options.photographs, options.folder), Looped()

    def losses(rng: Generator, step: int) -> Iterator[Tensor]:
        return (error(network, pictures, rng) / N_PICTURES for _ in range(N_PICTURES))

    def validate() -> str:
        """The mean SNR in dB."""
        errors = [error(network, pictures, np.random.default_rng(k)) for k in range(40)]
        return f"{-10 / np.log(10) * np.mean(errors):.3f}"

    train(network, losses, validate, options)


if __name__ == "__main__":
    main()
