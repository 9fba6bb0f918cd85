"""Which noise model, denoisers, fillers and schedules serve each job.

This is the only place that chooses. `fit` stores one of the two kinds of settings, so
their field names are part of the stored format, and a new field needs a default.
"""

from dataclasses import replace
from functools import partial
from math import prod
from typing import NamedTuple

import numpy as np

from skqwp._utils.arrays import Array, Limits, Shape
from skqwp.networks import pictures, signals
from skqwp.networks.backend import Weights
from skqwp.packets.parameters import Kind, default_levels, max_level
from skqwp.restoration.denoisers import ridge
from skqwp.restoration.denoisers.adaptive.refinement import Refined
from skqwp.restoration.denoisers.adaptive.shrinkage import Adaptive
from skqwp.restoration.denoisers.base import Denoiser
from skqwp.restoration.denoisers.bivariate import Bivariate
from skqwp.restoration.denoisers.by_colour import ByColour
from skqwp.restoration.denoisers.checked import Checked
from skqwp.restoration.denoisers.learned.ensemble import Ensemble, Turned
from skqwp.restoration.denoisers.learned.pictures import LearnedPicture
from skqwp.restoration.denoisers.learned.signals import LearnedSignal
from skqwp.restoration.denoisers.learned.volumes import LearnedVolume
from skqwp.restoration.denoisers.persistent import Persistent
from skqwp.restoration.denoisers.ridge import Nonlocal, Ridge
from skqwp.restoration.denoisers.subspace import Subspace
from skqwp.restoration.denoisers.threshold import HardThreshold
from skqwp.restoration.fillers import kriging
from skqwp.restoration.fillers.autoregression import fill_by_prediction
from skqwp.restoration.fillers.learned import fill_by_network
from skqwp.restoration.noise import blurred, spectra
from skqwp.restoration.noise.channels import (
    CUBE_CHANNELS,
    with_shared_noise,
    with_signal_axes,
)
from skqwp.restoration.noise.estimate import (
    Correction,
    NoiseEstimator,
    any_noise,
    shown_white_noise,
    white_noise,
)
from skqwp.restoration.noise.frames import LEAST_LENGTH
from skqwp.restoration.noise.measured import without_drift
from skqwp.restoration.noise.model import Model
from skqwp.restoration.operators.base import OperatorFactory
from skqwp.restoration.operators.blur import Blur
from skqwp.restoration.operators.mask import Mask
from skqwp.restoration.solvers import schedules
from skqwp.restoration.solvers.bregman import SplitBregman
from skqwp.restoration.solvers.denoising import Denoising
from skqwp.restoration.solvers.inpainting import NO_LIMITS, Filler, Inpainting
from skqwp.restoration.solvers.loop import Schedule
from skqwp.restoration.solvers.unrolled import Unrolled
from skqwp.tiling.driver import Solver
from skqwp.tiling.near_gaps import NearGaps
from skqwp.tiling.survey import JPEG_BLOCK
from skqwp.tiling.windows import Boundary, Layout, make_layout

# "auto", "white", the arrays of a given model, or None where there is no noise to find.
NoiseSetting = str | dict[str, Array] | None


class Packets(NamedTuple):
    """The default transform of a job."""

    order: int  # Edges want short packets, and tones sharp bands.
    deepest: int
    spare_levels: int  # They stay unused, so that each band keeps some coefficients.


# By the number of axes, the least side that a trained network takes.
LEAST_LEARNED = {1: LEAST_LENGTH, 2: pictures.CELL, 3: 1}
BLURRED_STEPS = 8  # Of the annealing. Under blur, the later stages do most of the work.
SPARSE_STEPS = 4  # A blurred picture with many gaps anneals this many times as long.
SIGNAL_TILE = 2**18  # On longer tiles, the network for signals waits for memory.
# In a smaller picture, blurred detail passes for coloured noise. It gets white noise.
LEAST_BLURRED = 64**2
PAPER_ORDER = 4
SPECTRAL = Adaptive(order=4, levels=(5,))  # It smooths a cube's spectra.
# The keys are the job, and the number of axes.
PACKETS = {
    ("denoising", 1): Packets(order=4, deepest=10, spare_levels=2),
    ("denoising", 2): Packets(order=2, deepest=5, spare_levels=1),
    ("denoising", 3): Packets(order=2, deepest=3, spare_levels=1),
    ("refining", 1): Packets(order=16, deepest=11, spare_levels=2),
    ("refining", 2): Packets(order=6, deepest=4, spare_levels=1),
    ("refining", 3): Packets(order=4, deepest=2, spare_levels=1),
    ("inpainting", 1): Packets(order=4, deepest=8, spare_levels=2),
    ("inpainting", 2): Packets(order=2, deepest=5, spare_levels=1),
    ("inpainting", 3): Packets(order=2, deepest=4, spare_levels=1),
    ("declipping", 1): Packets(order=64, deepest=11, spare_levels=3),
}


def default_packets(job: str, shape: Shape) -> tuple[int, Shape]:
    """Return the order and levels for a job in `PACKETS`, "learned" or "paper"."""
    if job == "paper":
        return PAPER_ORDER, default_levels(shape)
    if job == "learned":
        if len(shape) == 1 and can_learn(shape):
            return signals.ORDER, (signals.deepest_level(shape[0]),)
        if len(shape) == 2 and can_learn(shape):
            return pictures.ORDER, pictures.LEVELS
        job = "denoising"
    order, deepest, spare = PACKETS[job, len(shape)]
    return order, tuple(min(deepest, max(1, max_level(n) - spare)) for n in shape)


def default_n_iter(job: str, ndim: int, *, blurred: bool) -> int:
    if job != "inpainting":
        return {"paper": 50, "declipping": 80}[job]
    if ndim == 1:
        return 60
    return BLURRED_STEPS if blurred else 24


def can_learn(shape: Shape) -> bool:
    """Whether there is a trained network for samples of this shape."""
    return min(shape) >= LEAST_LEARNED[len(shape)]


def uses_network(method: str, shape: Shape) -> bool:
    return method != "adaptive" and can_learn(shape)


class DenoiserSettings(NamedTuple):
    """What `QWPDenoiser` makes of its parameters."""

    method: str
    order: int
    noise: NoiseSetting = "auto"
    outliers: bool = False
    stripes: int | None = None  # the axis of the batch that they run along
    boundary: Boundary = "symmetric"
    kind: Kind = "qwp"
    basis: str = "best"
    fraction: float | None = None  # of the coefficients, that is dropped
    strength: float = 1
    weights: Weights | None = None  # of the network, in place of those that ship
    refined: bool = False  # whether packets of the order and levels refine the network

    def solver(self, shape: Shape, n_channels: int, levels: Shape) -> Denoising:
        layout = make_layout(levels, None, self.boundary)
        scaled = partial(_times, self.strength)
        if self.method == "hard":
            hard = HardThreshold(
                self.order, levels, self.kind, self.basis, self.fraction
            )
            estimator = None
            if self.noise is not None:
                estimator = _estimator(self.noise, scaled, paper=True)
            return Denoising(layout, estimator, hard, self.outliers)

        ndim, packets = len(shape), layout
        learned = uses_network(self.method, shape)
        plain: Denoiser = Adaptive(self.order, levels)
        if learned:
            own = default_packets("learned", shape)[1] if self.refined else levels
            plain, layout = self._network(own)
        first = Ensemble(plain) if learned and ndim == 2 else plain
        thorough: Denoiser = Nonlocal(first, ridge.AFTER_DENOISING[ndim])
        if learned and self.refined:
            plain = Refined(plain, self.order, packets, self.fraction or 0)
            thorough = replace(plain, first=thorough)
            layout = layout._replace(halos=tuple(map(max, layout.halos, packets.halos)))
        denoiser = thorough if self.method == "nonlocal" else plain
        if ndim == 1 and not learned and can_learn(shape):
            network, layout = self._network((max(*levels, signals.LEAST_LEVEL),))
            denoiser = ByColour(denoiser, network)
        corrections: list[Correction] = [with_shared_noise, without_drift]
        if n_channels >= CUBE_CHANNELS:
            denoiser = Subspace(
                denoiser, thorough if learned and ndim > 1 else denoiser, SPECTRAL
            )
        elif learned and ndim == 1:
            corrections.append(with_signal_axes)
        estimator = _estimator(self.noise, *corrections, scaled)
        layout = layout._replace(grain=JPEG_BLOCK)
        checked = Checked(denoiser, finds_points=not self._knows_the_noise())
        return Denoising(layout, estimator, checked, self.outliers, keeps_blanks=True)

    def _knows_the_noise(self) -> bool:
        """Whether it was measured or trained on, so that its spikes are noise too."""
        source = Model(**self.noise).source if isinstance(self.noise, dict) else None
        return source in ("recorded", "measured") or self.weights is not None

    def _network(self, levels: Shape) -> tuple[Denoiser, Layout]:
        """Return the trained denoiser, and what it needs of its windows."""
        layout = make_layout(levels, None, self.boundary)
        if len(levels) == 1:
            layout = layout._replace(most_places=SIGNAL_TILE)
            return LearnedSignal(levels[0], self.weights), layout
        if len(levels) == 2:
            layout = make_layout(pictures.LEVELS, None, self.boundary)
            # A wider margin would add only time.
            layout = layout._replace(margins=(pictures.CELL, pictures.CELL))
            return LearnedPicture(weights=self.weights), layout
        halvable = tuple(max(level, pictures.VOLUME_HALVINGS) for level in levels)
        return LearnedVolume(levels, self.weights), layout._replace(levels=halvable)


class InpainterSettings(NamedTuple):
    """What `SBIInpainter` makes of its parameters.

    The kernel has a sum of 1, so solvers find the result times the `gain` of the given
    one. λ and μ are scaled to match.
    """

    method: str
    order: int
    n_iter: int
    noise: NoiseSetting
    told_sigma: bool
    kernel: Array | None
    gain: float
    boundary: Boundary
    bounds: Limits
    clipping: Limits
    basis: str
    lam: float | None
    mu: float | None
    cg_iter: int

    def solver(self, shape: Shape, n_channels: int, levels: Shape) -> Solver:
        support = None if self.kernel is None else self.kernel.shape
        layout = make_layout(levels, support, self.boundary)
        if self.method == "l1":
            return SplitBregman(
                layout,
                _estimator(self.noise, *self._blur_errors(), paper=True),
                self._damage(),
                order=self.order,
                basis=self.basis,
                lam=self.lam,
                mu=self.mu,
                n_iter=self.n_iter,
                cg_iter=self.cg_iter,
            )
        if self.kernel is not None and len(shape) == 1:
            levels = (max(*levels, signals.LEAST_LEVEL),)
            layout = layout._replace(levels=levels, most_places=SIGNAL_TILE)
        is_small = len(shape) == 2 and prod(shape) < LEAST_BLURRED
        noise = "white" if is_small and self.noise == "auto" else self.noise
        solver = self._adaptive(layout._replace(grain=spectra.BLOCK), noise)
        has_only_gaps = self.noise is None and self.clipping == NO_LIMITS
        return NearGaps(solver) if has_only_gaps else solver

    def _damage(self) -> OperatorFactory:
        return Mask.of if self.kernel is None else partial(Blur.of, self.kernel)

    def _blur_errors(self) -> list[Correction]:
        """Deblurring amplifies every error, so all count as noise."""
        if self.kernel is None:
            return []
        if self.told_sigma:
            return [partial(blurred.plus_rounding, self.kernel)]
        errors: list[Correction] = [partial(blurred.at_least_rounding, self.kernel)]
        if self.method != "l1":
            errors.append(partial(blurred.plus_misfit, self.kernel))
        return errors

    def _adaptive(self, layout: Layout, noise: NoiseSetting) -> Inpainting:
        ndim = len(layout.levels)
        least_sigma = 0.08
        if ndim == 1:
            least_sigma = 0.005 if self.clipping == NO_LIMITS else 0.02
        solver = partial(
            Inpainting,
            layout,
            _estimator(noise, with_shared_noise, *self._blur_errors()),
            self._damage(),
            least_sigma=least_sigma,
            clipping=self.clipping,
        )
        if self.kernel is not None:
            # Bounds steady a deconvolution. In gaps, it is better to clip afterwards.
            low, high = sorted(self.gain * limit for limit in self.bounds)
            stages, sparse_stages = self._deblurring(layout.levels)
            return solver(stages, sparse_stages=sparse_stages, bounds=(low, high))
        first: Denoiser = Adaptive(self.order, layout.levels)
        last = first
        if ndim == 2:
            first, last = (Turned(LearnedPicture(coarse=False), k) for k in (0, 1))
        last = Nonlocal(last, ridge.AFTER_FILLING[ndim])
        stages = [self._annealing(layout.levels, self.n_iter)]
        if ndim == 1 and self.clipping != NO_LIMITS:
            stages.append(schedules.Tempering())
        cleaning = schedules.Cleaning([first, last])
        return solver(stages, fillers=FILLERS[ndim], last_stages=[cleaning])

    def _annealing(self, levels: Shape, n_steps: int) -> schedules.Annealing:
        is_clipped_signal = len(levels) == 1 and self.clipping != NO_LIMITS
        rule = Persistent if is_clipped_signal else Bivariate
        denoisers = [rule(self.order, levels, step) for step in range(n_steps)]
        annealing = partial(schedules.Annealing, denoisers)
        if is_clipped_signal:
            # Clipped sound starts close to the truth, and has no holes to cross.
            return annealing(memory=1, relaxation=1.5, momentum=0, averaged=0.15)
        return annealing() if len(levels) == 1 else annealing(shared_sigma=0.5)

    def _deblurring(self, levels: Shape) -> tuple[list[Schedule], list[Schedule]]:
        """Return the stages for data with few gaps, and for data with many."""

        def annealing(n_steps: int) -> schedules.Annealing:
            # A high σ or momentum would let in noise, which would stay.
            return replace(self._annealing(levels, n_steps), most_sigma=1.5, momentum=0)

        assert self.kernel is not None
        if len(levels) == 1:
            # With a longer memory, noise builds up where the kernel is weak.
            first = replace(annealing(self.n_iter), memory=0.5)
            network = LearnedSignal(levels[0])
            return [first, schedules.Splitting(self.kernel, [network] * 7)], []
        patches = [Ridge(grouping) for grouping in ridge.UNDER_BLUR[len(levels)]]
        usual: list[Schedule] = [annealing(self.n_iter)]
        if len(levels) == 2:
            trained = Unrolled(self.kernel)
            usual.append(trained)
            sparse: list[Schedule] = [annealing(SPARSE_STEPS * self.n_iter), trained]
            sparse.append(schedules.Refinement(patches * 7, kept_if_noisy=0.6))
            if self.clipping != NO_LIMITS:
                # Clipped values are gaps too, and a bright light settles slowly.
                usual = sparse
            elif self.n_iter > BLURRED_STEPS:
                # Above the default number of steps, also refine with similar patches.
                usual.append(schedules.Refinement(patches, kept=0.5))
        else:
            usual.append(schedules.Refinement(patches))
            sparse = [*usual, schedules.Refinement(patches * 2)]
        return [*usual, schedules.DataStep()], [*sparse, schedules.DataStep()]


FILLERS: dict[int, list[Filler]] = {
    1: [kriging.OF_SIGNALS, fill_by_prediction],
    2: [fill_by_network, kriging.OF_PICTURES],
    3: [kriging.OF_VOLUMES],
}


def _times(factor: float, model: Model, x: Array) -> Model:
    return model.times(factor)


def _estimator(
    noise: NoiseSetting, *corrections: Correction, paper: bool = False
) -> NoiseEstimator:
    """The `paper`'s methods take white noise as it is measured, with no judge."""
    if isinstance(noise, str):
        white = white_noise if paper else shown_white_noise
        return NoiseEstimator({"auto": any_noise, "white": white}[noise], corrections)
    if noise is None:
        return NoiseEstimator(partial(Model.white, np.zeros(1)))
    return NoiseEstimator(Model(**noise), corrections)
