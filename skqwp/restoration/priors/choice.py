"""The prior that each of the denoiser's own methods stands for."""

from skqwp._typing import Shape
from skqwp.restoration.dimensions import CUBE_CHANNELS, DIMENSIONS, LEARNED_REFINEMENT
from skqwp.restoration.priors.adaptive.shrinkage import Adaptive
from skqwp.restoration.priors.base import Prior
from skqwp.restoration.priors.learned.ensemble import Ensemble
from skqwp.restoration.priors.learned.prior import Learned
from skqwp.restoration.priors.learned.volumes import LearnedVolume
from skqwp.restoration.priors.patches.ridge import Nonlocal
from skqwp.restoration.priors.subspace import Subspace
from skqwp.restoration.priors.wiener import Wiener


def choose_prior(
    order: int, levels: Shape, n_channels: int, *, learned: bool, refined: bool
) -> Prior:
    """Return the `learned` or the adaptive prior, perhaps `refined` by patches."""
    plain: Prior = Adaptive(order, levels)
    if len(levels) == 1:
        plain = Wiener(order, levels, plain)
    if learned and len(levels) == 3:
        plain = LearnedVolume(levels)
    best = Nonlocal(plain, DIMENSIONS[len(levels)].refinement)
    if learned and len(levels) == 2:
        plain, best = Learned(), Nonlocal(Ensemble(Learned()), LEARNED_REFINEMENT)
    prior = best if refined else plain
    if n_channels < CUBE_CHANNELS:
        return prior
    return Subspace(prior, best if learned else prior)
