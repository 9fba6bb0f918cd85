"""The denoiser."""

from dataclasses import replace
from math import prod
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from skqwp._checks import check_option
from skqwp._parallel import threads
from skqwp._samples import Samples
from skqwp._typing import Array, Kind, Level, Shape
from skqwp.estimators.diagnosis import diagnose
from skqwp.estimators.noise_model import NoiseModel
from skqwp.estimators.noise_options import fit_noise, is_option, noise_estimator
from skqwp.estimators.parameters import (
    check_rank,
    check_stripes,
    check_unused,
    picture_axes,
)
from skqwp.estimators.restorer import Restorer
from skqwp.packets.parameters import KINDS
from skqwp.restoration.dimensions import JPEG_BLOCK, PICTURES, dimension
from skqwp.restoration.noise.impulses import Impulses
from skqwp.restoration.noise.model import Estimator
from skqwp.restoration.noise.stripes import stripe_offsets
from skqwp.restoration.priors.base import Prior
from skqwp.restoration.priors.choice import choose_prior
from skqwp.restoration.priors.learned.inputs import CELL, LEVELS, ORDER
from skqwp.restoration.priors.learned.volumes import LEAST_LEVEL
from skqwp.restoration.priors.threshold import BASES, HardThreshold
from skqwp.restoration.scoring import Restore, estimated_risk
from skqwp.restoration.solvers.denoising import Denoising
from skqwp.restoration.tiling.driver import Solver
from skqwp.restoration.tiling.survey import frames
from skqwp.restoration.tiling.windows import Boundary

METHODS = ("auto", "learned", "adaptive", "nonlocal", "hard")
LEARNED_METHODS = ("learned", "nonlocal")


class QWPDenoiser(Restorer):
    """Remove noise from signals, images or volumes by shrinking packet coefficients.

    Axis 0 of X counts samples, and each is denoised on its own. NaN and masked values
    come back as NaN. A parameter that the method would not use is an error.

    Parameters
    ----------
    method : {"auto", "learned", "adaptive", "nonlocal", "hard"}, default="auto"
        ``"learned"`` is a small trained network on the packets of a picture or a
        volume, at its own order and level. ``"adaptive"`` shrinks each coefficient by
        its neighbours, at any order and level. ``"nonlocal"`` refines either with
        similar patches, and is several times slower. ``"hard"`` is the paper's
        threshold. ``"auto"`` is ``"hard"`` if `threshold_rank` is set, ``"learned"``
        where it serves and `order` and `level` are not, and else ``"adaptive"``.
    sigma : float or array_like, optional
        The standard deviation of white noise in the data's units: for all channels, for
        each, or as a map of a sample's shape, with or without its channels.
    noise : {"auto", "white", "fit"} or NoiseModel, default="auto"
        What the noise is, if `sigma` is not set. ``"auto"`` finds how it depends on
        brightness, position, frequency and channel in each sample, and ``"white"``
        finds only its level. ``"fit"`` learns one model from all samples in `fit`.
        For ``"hard"`` the noise is always white.
    outliers : bool, default=False
        Also remove impulses, such as hot pixels, salt and pepper, and clicks.
    stripes : int, optional
        Also remove offsets that are constant along this axis of a picture: 0 for an
        offset in each column of a grey or channels-last picture.
    threshold_rank : int or float, optional
        For ``"hard"``, the paper's L: how many of the smallest coefficients each tree
        drops, out of as many as a sample has values; a float in [0, 1) is a fraction.
        By default the threshold follows from `sigma`.
    order : int, optional
        The spline order, the paper's 2r. By default 4, or 2 for the adaptive methods on
        pictures and volumes.
    level : int or tuple of int, optional
        The deepest level, the paper's M. By default it follows from the shape.
    kind : {"qwp", "wp", "cwp"}, default="qwp"
        The packets, as in `PacketTransform`. The real kinds are for ``"hard"``.
    basis : {"best", "level", "wavelet"}, optional
        For ``"hard"``. By default each tree gets its best basis under the l1 cost.
    boundary : {"symmetric", "periodic"}, default="symmetric"
        Whether samples continue as their mirror image, as suits real data, or repeat.
    channel_axis : int, optional
        The axis of X that holds channels, which are restored jointly.
    n_jobs : int, optional
        Workers for a batch, the tiles of a large sample, or a single sample. They are
        threads unless a joblib backend says otherwise.
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    method_ : str
        The method in use.
    order_ : int
        The order in use.
    level_ : int or tuple of int
        The level in use.
    noise_ : NoiseModel
        With ``noise="fit"``, the noise of the training samples.
    sample_shape_ : tuple of int
        The shape of one sample of X.
    n_features_in_ : int
        The length of axis 1 of X.
    feature_names_in_ : ndarray of str
        The column names, if X was a table.

    See Also
    --------
    denoise : The same for one sample.
    SBIInpainter : For missing values and blur.

    Examples
    --------
    >>> import numpy as np
    >>> from skqwp import QWPDenoiser
    >>> clean = np.sin(np.linspace(0, 20, 1000) ** 2)[None]
    >>> noisy = clean + np.random.default_rng(0).normal(0, 0.3, clean.shape)
    >>> denoised = QWPDenoiser().fit_transform(noisy)
    >>> bool(np.std(denoised - clean) < 0.12)
    True
    """

    _function = "denoise"

    def __init__(
        self,
        *,
        method: Literal["auto", "learned", "adaptive", "nonlocal", "hard"] = "auto",
        sigma: ArrayLike | None = None,
        noise: Literal["auto", "white", "fit"] | NoiseModel = "auto",
        outliers: bool = False,
        stripes: int | None = None,
        threshold_rank: float | None = None,
        order: int | None = None,
        level: Level | None = None,
        kind: Kind = "qwp",
        basis: Literal["best", "level", "wavelet"] | None = None,
        boundary: Boundary = "symmetric",
        channel_axis: int | None = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.method = method
        self.sigma = sigma
        self.noise = noise
        self.outliers = outliers
        self.stripes = stripes
        self.threshold_rank = threshold_rank
        self.order = order
        self.level = level
        self.kind = kind
        self.basis = basis
        self.boundary = boundary
        self.channel_axis = channel_axis
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _samples(self, X: Any, *, reset: bool, restoring: bool) -> Samples:
        samples = super()._samples(X, reset=reset, restoring=restoring)
        if self.stripes is None:
            return samples
        axis = check_stripes(self.stripes, self.sample_shape_, self.channel_axis)
        if not restoring and not is_option(self.noise, "fit"):
            return samples
        offsets = np.broadcast_to(stripe_offsets(samples, axis), samples.values.shape)
        return replace(samples, offsets=offsets)

    def _choose(self, samples: Samples) -> None:
        self._choose_method(samples)
        if not isinstance(self.outliers, bool | np.bool_):
            raise ValueError(
                f"outliers must be True or False; got outliers={self.outliers!r}."
            )
        with threads(1):
            if is_option(self.noise, "fit"):
                x = self._without_outliers(frames(samples))
                self.noise_ = fit_noise(x, white=self.method_ == "hard")
            names = picture_axes(len(self.sample_shape_), self.channel_axis)
            diagnose(samples, not self.outliers, names if self.stripes is None else [])

    def _choose_method(self, samples: Samples) -> None:
        check_option("method", self.method, METHODS)
        self.method_ = self.method
        if self.method == "auto":
            usual = "learned" if self._can_learn(samples.shape) else "adaptive"
            self.method_ = usual if self.threshold_rank is None else "hard"
        if self.method_ == "learned":
            check_unused(
                "with method='learned', which has its own",
                "Leave it unset, or set method='adaptive'.",
                order=self.order,
                level=self.level,
            )
            if not self._can_learn(samples.shape):
                raise ValueError(
                    f"method='learned' needs volumes, or pictures of at least {CELL}×"
                    f"{CELL}; got samples of shape {samples.shape}. Set "
                    "method='adaptive'."
                )
        settings = dimension(samples.values)
        deepest = None if self.method_ == "hard" else settings.denoising_level
        self._choose_packets(samples.shape, settings, deepest)
        learns = self.method_ in LEARNED_METHODS and self._can_learn(samples.shape)
        if learns and settings is PICTURES:
            self.order_, self.level_ = ORDER, LEVELS[0]

    def _can_learn(self, shape: Shape) -> bool:
        unset = self.order is None and self.level is None
        return unset and (len(shape) == 3 or (len(shape) == 2 and min(shape) >= CELL))

    def _is_learned(self) -> bool:
        """A non-local estimator that was stored with another level keeps it."""
        shape = self._channels_first()[1:]
        learned = self.method_ in LEARNED_METHODS and self._can_learn(shape)
        return learned and (len(shape) == 3 or self.level_ == LEVELS[0])

    def _solver(self, samples: Samples) -> Solver:
        layout = self._layout(samples.shape)
        prior = self._prior(samples, layout.levels)
        if self.method_ != "hard":
            layout = layout._replace(grain=JPEG_BLOCK)
        if self._is_learned() and len(samples.shape) == 2:
            # A wider margin would add only time.
            layout = layout._replace(levels=LEVELS, margins=(CELL, CELL))
        elif self._is_learned():
            levels = tuple(max(level, LEAST_LEVEL) for level in layout.levels)
            layout = layout._replace(levels=levels)
        return Denoising(layout, self._estimator(samples), prior, bool(self.outliers))

    def _prior(self, samples: Samples, levels: Shape) -> Prior:
        check_option("kind", self.kind, KINDS)
        if self.method_ == "hard":
            fraction = check_rank(self.threshold_rank, prod(self.sample_shape_))
            basis = "best" if self.basis is None else self.basis
            check_option("basis", basis, BASES)
            return HardThreshold(self.order_, levels, self.kind, basis, fraction)
        check_unused(
            f"with method={self.method_!r}",
            "Leave it unset, or set method='hard'.",
            threshold_rank=self.threshold_rank,
            basis=self.basis,
            kind=None if self.kind == "qwp" else self.kind,
        )
        learned = self.method_ == "learned" or self._is_learned()
        refined = self.method_ == "nonlocal"
        return choose_prior(
            self.order_, levels, samples.n_channels, learned=learned, refined=refined
        )

    def _estimator(self, samples: Samples) -> Estimator | None:
        if self.threshold_rank is None:
            return noise_estimator(self, samples, white=self.method_ == "hard")
        noise = None if is_option(self.noise, "auto") else self.noise
        reason = "once threshold_rank is set", "Set only one."
        check_unused(*reason, sigma=self.sigma, noise=noise)
        return None

    def _without_outliers(self, x: Array) -> Array:
        return Impulses.of(x).remove(x) if self.outliers else x

    def _self_error(self, restore: Restore, x: Array) -> Array:
        return estimated_risk(restore, self._without_outliers(x))
