"""The denoiser."""

from collections.abc import Sequence
from functools import partial
from typing import Literal

from skqwp._checks import check_option
from skqwp._samples import Samples
from skqwp._typing import Array, Kind, Level, Shape
from skqwp.estimators.parameters import check_rank, check_sigma, check_unused
from skqwp.estimators.restorer import Restorer
from skqwp.packets.parameters import KINDS
from skqwp.restoration.dimensions import dimension
from skqwp.restoration.noise.model import Estimator, Model
from skqwp.restoration.noise.spectrum import coloured_noise, white_noise
from skqwp.restoration.priors.adaptive.shrinkage import Adaptive
from skqwp.restoration.priors.base import Prior
from skqwp.restoration.priors.patches.ridge import Nonlocal
from skqwp.restoration.priors.threshold import BASES, HardThreshold
from skqwp.restoration.scoring import Restore, estimated_risk
from skqwp.restoration.solvers.denoising import Denoising
from skqwp.restoration.tiling.driver import Solver
from skqwp.restoration.tiling.windows import Boundary

METHODS = ("auto", "hard", "adaptive", "nonlocal")


class QWPDenoiser(Restorer):
    """Remove noise from signals or images by shrinking their packet coefficients.

    Axis 0 of X counts samples, and each is denoised on its own. A parameter that the
    method would not use is an error.

    Parameters
    ----------
    method : {"auto", "adaptive", "nonlocal", "hard"}, default="auto"
        ``"adaptive"`` shrinks each coefficient by its neighbours in space and band, at
        several levels. ``"nonlocal"`` refines that with similar patches: better on
        pictures, and several times slower. ``"hard"`` is the paper's threshold.
        ``"auto"`` is ``"hard"`` if `threshold_rank` is set, and else ``"adaptive"``.
    sigma : float or sequence of float, optional
        The standard deviation of white noise in the data's units, for all channels or
        for each. By default the noise of each sample is estimated: for the adaptive
        methods on pictures, band by band, which suits cameras.
    threshold_rank : int or float, optional
        For ``"hard"``, the paper's L: how many of the smallest coefficients each tree
        drops, out of as many as a sample has values; a float in [0, 1) is a fraction.
        By default the threshold follows from `sigma`.
    order : int, optional
        The spline order, the paper's 2r. By default 4, or 2 for the adaptive methods on
        pictures.
    level : int or pair of int, optional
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
    sample_shape_ : tuple of int
        The shape of one sample of X.
    n_features_in_ : int
        The length of axis 1 of X.
    feature_names_in_ : ndarray of str
        The column names, if X was a table.

    See Also
    --------
    denoise : The same for one signal or image.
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

    def __init__(
        self,
        *,
        method: Literal["auto", "adaptive", "nonlocal", "hard"] = "auto",
        sigma: float | Sequence[float] | None = None,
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
        self.threshold_rank = threshold_rank
        self.order = order
        self.level = level
        self.kind = kind
        self.basis = basis
        self.boundary = boundary
        self.channel_axis = channel_axis
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _choose(self, samples: Samples) -> None:
        check_option("method", self.method, METHODS)
        usual = "adaptive" if self.threshold_rank is None else "hard"
        self.method_ = usual if self.method == "auto" else self.method
        deepest = dimension(samples.values).denoising_level
        self._choose_packets(samples.shape, None if self.method_ == "hard" else deepest)

    def _solver(self, samples: Samples) -> Solver:
        layout = self._layout(samples.shape)
        prior = self._prior(samples, layout.levels)
        return Denoising(layout, self._estimator(samples), prior)

    def _prior(self, samples: Samples, levels: Shape) -> Prior:
        check_option("kind", self.kind, KINDS)
        if self.method_ == "hard":
            fraction = check_rank(self.threshold_rank, samples.values[0].size)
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
        prior = Adaptive(self.order_, levels)
        return Nonlocal(prior) if self.method_ == "nonlocal" else prior

    def _estimator(self, samples: Samples) -> Estimator | None:
        sigma = check_sigma(self.sigma, samples.n_channels)
        if self.threshold_rank is not None:
            check_unused(
                "once threshold_rank is set", "Set only one.", sigma=self.sigma
            )
            return None
        if sigma is not None:
            return partial(Model.white, sigma)
        if self.method_ == "hard":
            return white_noise
        return partial(coloured_noise, generous=True)

    def _self_error(self, restore: Restore, x: Array) -> Array:
        return estimated_risk(restore, x)
