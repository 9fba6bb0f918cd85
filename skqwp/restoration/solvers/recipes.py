"""The priors that the inpainter takes for each kind of sample."""

from collections.abc import Sequence
from typing import NamedTuple

from skqwp._typing import Shape
from skqwp.restoration.dimensions import DECLIPPING, PICTURES, Dimension, Schedule
from skqwp.restoration.priors.adaptive.shrinkage import Adaptive
from skqwp.restoration.priors.autoregression import Autoregression
from skqwp.restoration.priors.base import Prior
from skqwp.restoration.priors.bivariate import Bivariate
from skqwp.restoration.priors.learned.ensemble import Turned
from skqwp.restoration.priors.learned.filling import Filling
from skqwp.restoration.priors.learned.prior import Learned
from skqwp.restoration.priors.patches.kriging import Kriging
from skqwp.restoration.priors.patches.ridge import Nonlocal, Ridge
from skqwp.restoration.priors.persistent import Persistent


class Recipe(NamedTuple):
    """Each list has a prior for each step of a stage."""

    schedule: Schedule
    quick: Sequence[Prior]  # for the annealing
    deblurrers: Sequence[Prior]  # after it, if there is a blur
    refiners: Sequence[Prior]  # after those, each guided by the last estimate
    interpolators: Sequence[Prior]  # or else, for the gaps
    denoisers: Sequence[Prior]  # and then, if there is noise


def make_recipe(settings: Dimension, order: int, levels: Shape, n_iter: int) -> Recipe:
    rule = Persistent if settings is DECLIPPING else Bivariate
    quick = [rule(order, levels, step) for step in range(n_iter)]
    best: list[Prior] = [Adaptive(order, levels)] * 3
    interpolators: list[Prior] = [Kriging()]
    if len(levels) == 1:
        interpolators.append(Autoregression())
    if settings is PICTURES:
        best = [Turned(Learned(coarse=False), step) for step in range(6)]
        interpolators = [Filling(), Kriging()]
    refiners = [Ridge(grouping) for grouping in settings.refiners]
    denoisers = [best[0], Nonlocal(best[-1], settings.closing)]
    return Recipe(settings.schedule, quick, best, refiners, interpolators, denoisers)
