"""All that differs between signals, pictures and volumes, in one table.

The values come from coarse searches on crops of photographs and on generated data.
"""

from typing import NamedTuple

import numpy as np

from skqwp._typing import Array

JPEG_BLOCK = 8
CUBE_CHANNELS = 24  # with so many, it pays to look for a few that explain them all


class Grouping(NamedTuple):
    """How similar patches are grouped. Lengths are in values along each axis."""

    side: int  # of a patch
    size: int  # patches in a group
    stride: int  # between the reference patches
    reach: int  # of a search, beyond its outermost references


class Refinement(NamedTuple):
    """How similar patches refine a pilot estimate."""

    rounds: tuple[tuple[Grouping, float], ...]  # with their fractions of the variance
    pilot_step: float  # how far the pilot follows each round's estimate
    pilot_weight: float  # in the result


class Schedule(NamedTuple):
    """The steps of the annealing. Each σ is over the data's deviation."""

    n_iter: int
    first_sigma: float
    lent_sigma: float  # the first, where other channels are known in the gaps
    last_sigma: float
    memory: float = 0.9  # of the Bregman variable; below 1 it settles as priors change
    relaxation: float = 1  # how far each step moves towards the data
    momentum: float = 0.75  # far from known values, since holes fill slowly
    averaged: float = 0.3  # the fraction of the steps whose mean is the result
    separate: bool = False  # whether channels that have the same gaps go alone


class Dimension(NamedTuple):
    """The settings for samples with one number of axes."""

    name: str
    dtype: type[np.floating]  # pictures have little dynamic range, and single is faster
    order: int  # edges want short packets, and tones sharp bands
    spare_levels: int  # left unused by default, so that a band keeps some coefficients
    least_margin: int  # beyond a sample's border
    halo: float  # the margins by which tiles overlap
    tile_growth: float  # over the usual size, since halos take much of a volume's tiles
    bytes_per_value: int  # the solvers' working memory, as measured
    survey_pieces: int  # along each axis of a large sample
    least_piece: int  # the side of each; less would be mostly seams
    colour_smoothing: int  # values averaged, or noise would hide what channels share

    noise_level: int  # of the packets that measure the noise
    noise_bands: int  # along each axis, of a recording of noise
    brightness_width: float  # of the Gaussian mean at which a noise curve is read
    noise_fit: tuple[int, int]  # a polynomial's degree, and the values that it fits

    denoising_level: int
    gains: str  # the file of the adaptive prior
    passes: tuple[tuple[float, ...], ...]  # its levels, as fractions of the deepest
    refinement: Refinement  # of its result

    inpainting_level: int
    schedule: Schedule
    n_iter_blurred: int  # the deblurrers that follow do much of the work
    refiners: tuple[Grouping, ...]  # of the last steps under blur
    unrefined_weight: float  # in the result, since patches roughen a smooth signal
    closing: Refinement  # of the last step under noise alone
    least_halo: int  # the values around a gap that fill it as well as all would
    kriging: Grouping
    nugget: float  # the fraction of a group's variance that kriging leaves unexplained
    # Against the estimate that it starts from; the second if another channel is known.
    kriging_weights: tuple[float, float]


SIGNALS = Dimension(
    name="signals",
    dtype=np.float64,
    order=4,
    spare_levels=2,
    least_margin=16,
    halo=3,
    tile_growth=1,
    bytes_per_value=250,
    survey_pieces=64,
    least_piece=64,
    colour_smoothing=1,
    noise_level=5,
    noise_bands=256,
    brightness_width=4,
    noise_fit=(3, 10),
    denoising_level=10,
    gains="signals",
    passes=((1, 0.7, 0.45, 0.2), (0.85, 0.6, 0.35, 0.1), (1, 0.7, 0.45, 0.2)),
    refinement=Refinement(
        ((Grouping(32, 32, 8, 512), 0.3), (Grouping(16, 32, 5, 256), 0.15)), 0.65, 0.5
    ),
    inpainting_level=8,
    schedule=Schedule(60, 4, 4, 0.005, separate=True),
    n_iter_blurred=60,
    refiners=(Grouping(24, 32, 8, 256),) * 2,
    unrefined_weight=0.5,
    closing=Refinement(((Grouping(24, 32, 8, 256), 0.64),), 0, 0.5),
    least_halo=4096,
    kriging=Grouping(48, 112, 10, 128),
    nugget=0.003,
    kriging_weights=(0.5, 0.5),
)
PICTURES = Dimension(
    name="pictures",
    dtype=np.float32,
    order=2,
    spare_levels=1,
    least_margin=16,
    halo=3,
    tile_growth=1,
    bytes_per_value=250,
    survey_pieces=6,
    least_piece=64,
    colour_smoothing=4,
    noise_level=3,
    noise_bands=8,
    brightness_width=1.5,
    noise_fit=(2, 14),
    denoising_level=5,
    gains="images",
    passes=((1, 0.6), (0.8, 0.4)),
    refinement=Refinement(
        (
            (Grouping(8, 40, 6, 8), 0.25),
            (Grouping(11, 48, 7, 10), 0.16),
            (Grouping(6, 32, 5, 6), 0.11),
            (Grouping(11, 48, 7, 10), 0.09),
            (Grouping(8, 40, 6, 8), 0.07),
        ),
        0.65,
        0,
    ),
    inpainting_level=5,
    schedule=Schedule(24, 4, 0.5, 0.08),
    n_iter_blurred=8,
    refiners=(Grouping(9, 32, 7, 8), Grouping(7, 32, 6, 8), Grouping(9, 32, 7, 8)),
    unrefined_weight=0,
    closing=Refinement(((Grouping(8, 32, 6, 8), 0.64),), 0, 0.5),
    least_halo=8,
    kriging=Grouping(8, 56, 3, 6),
    nugget=0.1,
    kriging_weights=(0.78, 0.5),
)
VOLUMES = Dimension(
    name="volumes",
    dtype=np.float32,
    order=2,
    spare_levels=1,
    least_margin=4,
    halo=1.5,
    tile_growth=2,
    bytes_per_value=450,
    survey_pieces=3,
    least_piece=32,
    colour_smoothing=2,
    noise_level=2,
    noise_bands=8,
    brightness_width=1,
    noise_fit=(2, 24),
    denoising_level=3,
    gains="volumes",
    passes=((1, 0.6), (1, 0.6)),
    refinement=Refinement(
        ((Grouping(4, 32, 3, 3), 0.3), (Grouping(5, 32, 4, 3), 0.17)), 0.3, 0.25
    ),
    inpainting_level=4,
    schedule=Schedule(24, 4, 0.5, 0.08),
    n_iter_blurred=8,
    refiners=(Grouping(4, 32, 4, 3),) * 2,
    unrefined_weight=0,
    closing=Refinement(((Grouping(4, 32, 4, 3), 0.64),), 0, 0.5),
    least_halo=4,
    kriging=Grouping(4, 56, 3, 3),
    nugget=0.1,
    kriging_weights=(0.5, 0.5),
)
# The learned prior is a better pilot than the adaptive one, and needs fewer rounds.
LEARNED_REFINEMENT = Refinement(
    (
        (Grouping(8, 40, 6, 8), 0.3),
        (Grouping(11, 48, 7, 10), 0.2),
        (Grouping(6, 32, 5, 6), 0.12),
    ),
    0.3,
    0.2,
)
# Clipped sound starts close to the truth, and its tones want long, sharp packets.
DECLIPPING = SIGNALS._replace(
    order=64,
    spare_levels=3,
    inpainting_level=11,
    n_iter_blurred=80,
    schedule=Schedule(
        80, 4, 4, 0.02, memory=1, relaxation=1.5, momentum=0, averaged=0.15
    ),
)
DIMENSIONS = {1: SIGNALS, 2: PICTURES, 3: VOLUMES}


def dimension(x: Array) -> Dimension:
    """Return the settings for a batch."""
    return DIMENSIONS[x.ndim - 2]


def axes(x: Array) -> tuple[int, ...]:
    """Return a batch's axes of space or time."""
    return tuple(range(2, x.ndim))
