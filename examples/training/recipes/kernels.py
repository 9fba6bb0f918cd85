"""Train the network that finds a blur's kernel.

python -m recipes.kernels photographs/ run/
"""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from scipy import fft, signal
from torch import Tensor

from loop import parse_options, train
from simulate import blurs, noises
from simulate.cameras import shoot
from simulate.drawings import choose, log_uniform
from simulate.pictures import Pictures, load_pictures
from skqwp._utils.fill import smooth_fill
from skqwp.networks.kernels import Evidence, improve
from skqwp.networks.trainable import Trainable
from skqwp.restoration.blind import pyramid
from skqwp.restoration.blind.evidence import Edges, roughness
from skqwp.restoration.noise.clipping import is_blown

SIDES = (15, 21, 21, 31, 31, 31)  # of the kernels that are sought
PICTURE_SIDES = (128, 176, 224, 272, 272)  # with the kernel's margin
SHARP_FRACTION = 0.14
STEPPED_FRACTION = 0.35  # Those of the sharp pictures are enlarged or interlaced.
SMALL_FRACTION = 0.15  # Those kernels fill little of the square that is searched.
SOFT_FRACTION = 0.55  # Even a sharp photograph shows its lens, and that is no blur.
GIVEN_FRACTION = 0.7  # Those searches start from a kernel that a user gave.
EXACT_FRACTION = 0.5  # of such kernels
LIT_FRACTION = 0.08  # Those have points of light, as have more of the unusual ones.
NOISY_FRACTION = 0.08  # Those pictures have more noise than a camera's.
# Evidence is dear, so each step adds a little to a pool, and learns from more.
N_NEW = 4
POOL_SIZE = 2500  # for each side
N_BATCHES = 3
N_VALIDATED = 60
BATCH_SIZE = 6
MARGIN = 4  # Two kernels are compared on a grid that is wider by this on each side.
FINER = 4  # They are aligned to a pixel over this.
LEAST_ERROR = 1e-3  # Of a kernel's response. Less makes no difference to the result.
HARMLESS_ERROR = 8e-3  # It costs about as much as the noise of a good picture.
GAIN_WEIGHT = 0.03
PROGRESS_WEIGHT = 3
GAIN_LIMITS = (-3, 5)


class Example(NamedTuple):
    planes: np.ndarray
    facts: np.ndarray
    true: np.ndarray  # the kernel, with its margins
    blur: float  # the error of the picture that is left as it is


def photograph(
    pictures: Pictures, rng: Generator, kernel: np.ndarray, unusual: float
) -> np.ndarray:
    """A blurred grey picture. The `unusual` fraction shows no everyday scene."""
    odds = {pictures.scene: 0.7 * unusual, pictures.texture: 0.3 * unusual}
    source = choose(rng, odds | {pictures.draw: 1 - unusual})
    side = rng.choice(PICTURE_SIDES)
    while (scene := source(rng, side, 1)).std() < 0.02:
        pass
    if rng.random() < SOFT_FRACTION:
        scene = noises.smooth(scene, rng.uniform(0.35, 0.95))
    x = shoot(rng, scene, kernel)[1]
    if rng.random() < unusual / 2 + LIT_FRACTION:
        x = lit(rng, x, kernel)
    if rng.random() < NOISY_FRACTION:
        x = rng.normal(x, rng.uniform(0.1, 0.8) * x.std()).astype("f4")
    return x


def lit(rng: Generator, x: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """Add lamps, or make it a sky. Each point of light draws the kernel."""
    points = np.zeros(np.add(x.shape[1:], len(kernel) - 1))
    count = int(log_uniform(rng, 3, 300))
    places = tuple(rng.integers(len(points), size=(2, count)))
    points[places] = rng.random(count) ** rng.uniform(0.3, 3)
    points = noises.smooth(points, rng.choice([0, rng.uniform(0.3, 1)]))
    traces = signal.fftconvolve(points, kernel, "valid")
    traces *= log_uniform(rng, 0.5, 4) * np.ptp(x) / (traces.max() + 1e-9)
    if rng.random() < 0.5:
        return (x + traces).clip(max=x.max()).astype("f4")
    sky = traces + rng.choice([0, 0.05, 0.3]) * x
    return rng.normal(sky, log_uniform(rng, 0.002, 0.05) * np.ptp(x)).astype("f4")


def stepped(rng: Generator, x: np.ndarray) -> np.ndarray:
    """Repeat pixels or interlace lines. Their steps are no blur."""
    places = np.arange(x.shape[1])
    if rng.random() < 0.35:
        return np.where(places[:, None] % 2, x, np.roll(x, rng.integers(2, 9), 2))
    zoom = rng.choice([2, 3, rng.uniform(1.2, 3), rng.uniform(1.2, 2)])
    down, across = (places / [[zoom], [rng.choice([1, zoom, zoom])]]).astype(int)
    return x[:, down[:, None], across]


def search(net: Trainable, pictures: Pictures, rng: Generator) -> Iterator[Example]:
    """Seek one picture's kernel as the estimator does, and yield each step."""
    side, given = int(rng.choice(SIDES)), rng.random() < GIVEN_FRACTION
    own = rng.choice([7, 11]) if rng.random() < SMALL_FRACTION else side
    is_sharp = not given and rng.random() < SHARP_FRACTION
    true = np.ones((1, 1)) if is_sharp else blurs.draw(rng, own)
    true = np.pad(true, (side - len(true)) // 2)
    x = photograph(pictures, rng, true, unusual=0.3 if given else 0.06)
    x = stepped(rng, x) if is_sharp and rng.random() < STEPPED_FRACTION else x
    usable, kernel, scales = ~is_blown(x[None])[0], None, list(pyramid.schedule(side))
    x = smooth_fill(np.where(usable, x, np.nan)[None])[0]
    if given:
        is_exact = rng.random() < EXACT_FRACTION
        kernel = true if is_exact else blurs.misjudged(rng, true, rng.uniform(1.5, 5))
        scales = [(1, side, pyramid.REFINEMENT[: 1 if is_exact else None])]
    for size, own_side, stages in scales:
        kernel = kernel if given else pyramid.enlarged(kernel, own_side)
        edges = Edges(*pyramid.reduced(x, usable, size), own_side)
        response = reduced_response(true, own_side + 2 * MARGIN, size)
        blur = blur_error(response)
        for stage in stages:
            evidence = edges.evidence(kernel, stage)
            with torch.no_grad():
                old, kernel = kernel, improve(net, evidence).kernel[0].numpy(force=True)
            # No picture tells where a kernel's centre is, so the truth meets the guess.
            aligned = fft.fftshift(
                fft.ifft2(moved_onto(response, old if given else kernel)).real
            )
            yield Example(evidence.planes[0], evidence.facts[0], aligned, blur)


def reduced_response(kernel: np.ndarray, length: int, size: float) -> np.ndarray:
    """A kernel's DFT of this `length`, in a picture that is reduced to `size`."""
    places = size * (np.arange(len(kernel)) - len(kernel) // 2)
    waves = np.exp(-2j * np.pi * np.outer(fft.fftfreq(length), places))
    return waves @ kernel @ waves.T


def moved_onto(response: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """Shift a response to where it best fits a kernel."""
    bins = fft.fftfreq(len(response))
    product = reduced_response(kernel, len(bins), 1) * response.conj()
    product /= np.add.outer(bins**2, bins**2) + 0.01
    reach = len(bins) // 3
    shifts = np.arange(-FINER * reach, FINER * reach + 1) / FINER
    waves = np.exp(2j * np.pi * np.outer(shifts, bins))
    row, column = divmod((waves @ product @ waves.T).real.argmax(), len(shifts))
    return response * np.outer(waves[row], waves[column]).conj()


def blur_error(response: np.ndarray) -> float:
    centred = moved_onto(response, np.ones((1, 1)))
    return float(picture_error(centred[:, : len(response) // 2 + 1]))


def picture_error(responses: np.ndarray) -> np.ndarray:
    """The error that filters with these one-sided DFTs leave in a typical picture."""
    power = 1 / (roughness((responses.shape[-2],) * 2) + 0.003)
    return np.mean(power * abs(1 - responses) ** 2, axis=(-2, -1)) + 2e-3


def turned(rng: Generator, example: Example) -> Example:
    turns, step = rng.integers(4), rng.choice([1, -1])
    planes, true = (np.rot90(a, turns)[::step] for a in (example.planes, example.true))
    return example._replace(planes=planes, true=true)


def errors(net: Trainable, examples: Sequence[Example]) -> Tensor:
    """Mean log error of the kernels, squared errors of both forecasts, and gain."""
    planes, facts, true, blur = (np.array(a, "f4") for a in zip(*examples, strict=True))
    step = improve(net, Evidence(planes, facts))
    both = torch.stack([net.constant(planes[..., 0]), step.kernel])
    responses = torch.fft.rfft2(torch.nn.functional.pad(both, [MARGIN] * 4))
    wanted, rough = fft.rfft2(true), roughness(true.shape[1:])
    # An error counts by the ringing that it would cause.
    weights = 1 / ((rough + 0.03) * (abs(wanted) ** 2 + 0.01 + 0.03 * rough))
    weights /= weights.sum(axis=(1, 2), keepdims=True)
    misfit = (
        torch.view_as_real(responses - responses.new_tensor(wanted)).square().sum(-1)
    )
    old, error = (net.constant(weights) * misfit).sum((2, 3))
    progress = ((old + HARMLESS_ERROR) / (error.detach() + HARMLESS_ERROR)).log()

    estimate = responses[1].numpy(force=True)
    after = picture_error(
        wanted * estimate.conj() / (abs(estimate) ** 2 + 0.02 * rough)
    )
    gain = net.constant(10 * np.log10(blur / after)).clip(*GAIN_LIMITS)
    forecasts = (step.gain - gain).square(), (step.progress - progress).square()
    # An exact kernel teaches only the forecasts. Else the network would never dare to
    # change a kernel that was given.
    error = torch.where(old < LEAST_ERROR / 10, error.detach(), error)
    return torch.stack([(error + LEAST_ERROR).log(), *forecasts, gain]).mean(1)


def main() -> None:
    options = parse_options(__doc__, steps=40_000, rate=2e-3).parse_args()
    pictures = load_pictures(options.photographs, options.folder)
    net = Trainable(device=options.device)
    pools: dict[int, deque[Example]] = defaultdict(lambda: deque(maxlen=POOL_SIZE))
    sides: deque[int] = deque(maxlen=POOL_SIZE)
    waiting: deque[Example] = deque()

    def losses(rng: Generator, step: int) -> Iterator[Tensor]:
        for _ in range(N_NEW if sides else POOL_SIZE // 4):
            if not waiting:
                waiting.extend(search(net, pictures, rng))
            example = waiting.popleft()
            sides.append(len(example.planes))
            pools[sides[-1]].append(example)
        for pool in (pools[side] for side in rng.choice(sides, N_BATCHES)):
            batch = [turned(rng, pool[k]) for k in rng.choice(len(pool), BATCH_SIZE)]
            weights = net.constant([1, GAIN_WEIGHT, PROGRESS_WEIGHT, 0])
            yield errors(net, batch) @ weights / N_BATCHES

    def validate() -> np.ndarray:
        """The `errors` after the last step."""
        ends = [
            list(search(net, pictures, np.random.default_rng(k)))
            for k in range(N_VALIDATED)
        ]
        total = sum(errors(net, steps[-1:]) for steps in ends)
        return total.numpy(force=True) / len(ends)

    next(search(net, pictures, np.random.default_rng(0)))  # This makes the weights.
    train(net, losses, validate, options)


if __name__ == "__main__":
    main()
