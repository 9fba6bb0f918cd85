"""The inpainter and deblurrer."""

import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from skqwp._checks import check_count, check_option, check_positive
from skqwp._samples import Samples
from skqwp._typing import Array, Level
from skqwp.estimators import parameters
from skqwp.estimators.noise_options import check_sigma
from skqwp.estimators.restorer import Restorer
from skqwp.restoration.dimensions import dimension
from skqwp.restoration.noise.damaged import blurred_noise
from skqwp.restoration.noise.model import Estimator, Model
from skqwp.restoration.operators.base import Damage
from skqwp.restoration.operators.blur import Blur, convolve
from skqwp.restoration.operators.mask import Mask
from skqwp.restoration.priors.bivariate import Bivariate
from skqwp.restoration.priors.patches.kriging import Kriging
from skqwp.restoration.priors.patches.ridge import Ridge
from skqwp.restoration.priors.threshold import BASES
from skqwp.restoration.scoring import Restore, held_out_error
from skqwp.restoration.solvers import bregman
from skqwp.restoration.solvers.annealing import Annealing
from skqwp.restoration.tiling.driver import Solver
from skqwp.restoration.tiling.windows import Boundary

METHODS = ("auto", "l1", "adaptive")


class SBIInpainter(Restorer):
    r"""Fill missing values and undo blur and noise, by split Bregman iteration.

    Axis 0 of X counts samples, and each is restored on its own. Missing values are NaN,
    `missing_values`, or masked. With no `kernel`, `sigma` or `lam`, the known values
    come back unchanged. A parameter that the method would not use is an error.

    Parameters
    ----------
    method : {"auto", "adaptive", "l1"}, default="auto"
        ``"adaptive"`` shrinks coefficients by their neighbours at several levels and
        finishes with similar patches; it needs no tuning. ``"l1"`` is the paper's.
        ``"auto"`` is ``"l1"`` if `lam` or `mu` is set, and else ``"adaptive"``.
    kernel : array_like, optional
        The blur, as `scipy.ndimage.convolve` would apply it to each channel.
    sigma : float or sequence of float, optional
        The standard deviation of white noise in the data's units, for all channels or
        for each. By default it is estimated if there is a `kernel`, and else zero.
    lam : float, optional
        For ``"l1"``, the paper's λ: the weight of the penalty, in the data's units. By
        default it follows from the noise.
    mu : float, optional
        For ``"l1"``, the paper's μ, which sets the speed of convergence. By default
        ``lam / mu`` is the sample's standard deviation.
    n_iter : int, optional
        The number of steps. By default 36 for ``"adaptive"`` on pictures, 60 on
        signals, and 50 for ``"l1"``.
    cg_iter : int, optional
        For ``"l1"``, the most conjugate-gradient steps in each; by default 30. Without
        a `kernel`, two solve it exactly, and asking for more gives a warning.
    order : int, optional
        The spline order, the paper's 2r; by default 4 for ``"l1"``. ``"adaptive"``
        takes turns with this order and the next two, by default from 2 on pictures
        and from 4 on signals.
    level : int or pair of int, optional
        The deepest level, the paper's M. By default it follows from the shape.
    basis : {"level", "best", "wavelet"}, optional
        For ``"l1"``. By default all packets of the level.
    boundary : {"symmetric", "periodic"}, default="symmetric"
        ``"symmetric"`` suits real data: what lies beyond the border starts as a mirror
        image, and is restored like a gap. With ``"periodic"`` samples repeat.
    missing_values : float, default=numpy.nan
        A value that marks a gap, as NaN always does.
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
    n_iter_ : int
        The number of steps that each sample gets.
    sample_shape_ : tuple of int
        The shape of one sample of X.
    n_features_in_ : int
        The length of axis 1 of X.
    feature_names_in_ : ndarray of str
        The column names, if X was a table.

    See Also
    --------
    inpaint : The same for one signal or image, with a mask.
    QWPDenoiser : For noise alone.

    Notes
    -----
    ``"l1"`` minimises :math:`\|P(Ku - f)\|^2 / 2 + \lambda \|Fu\|_1 / c`, where P picks
    the known values, K blurs, F gives the ``"qwp"`` coefficients, and the frame bound c
    is 2 for signals and 8 for images.

    Examples
    --------
    >>> import numpy as np
    >>> from skqwp import SBIInpainter
    >>> clean = np.sin(np.linspace(4, 16, 1000) ** 2)[None]
    >>> damaged = clean.copy()
    >>> damaged[0, 600:620] = np.nan
    >>> restored = SBIInpainter().fit_transform(damaged)
    >>> bool(abs(restored - clean).max() < 0.1)
    True
    """

    def __init__(
        self,
        *,
        method: Literal["auto", "adaptive", "l1"] = "auto",
        kernel: ArrayLike | None = None,
        sigma: float | Sequence[float] | None = None,
        lam: float | None = None,
        mu: float | None = None,
        n_iter: int | None = None,
        cg_iter: int | None = None,
        order: int | None = None,
        level: Level | None = None,
        basis: Literal["level", "best", "wavelet"] | None = None,
        boundary: Boundary = "symmetric",
        missing_values: float = np.nan,
        channel_axis: int | None = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.method = method
        self.kernel = kernel
        self.sigma = sigma
        self.lam = lam
        self.mu = mu
        self.n_iter = n_iter
        self.cg_iter = cg_iter
        self.order = order
        self.level = level
        self.basis = basis
        self.boundary = boundary
        self.missing_values = missing_values
        self.channel_axis = channel_axis
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _gap_marker(self) -> float:
        return parameters.check_missing_values(self.missing_values)

    def _samples(self, X: Any, *, reset: bool, restoring: bool) -> Samples:
        samples = super()._samples(X, reset=reset, restoring=restoring)
        parameters.check_some_known(samples)
        return samples

    def _choose(self, samples: Samples) -> None:
        check_option("method", self.method, METHODS)
        usual = "adaptive" if self.lam is None and self.mu is None else "l1"
        self.method_ = usual if self.method == "auto" else self.method
        paper, settings = self.method_ == "l1", dimension(samples.values)
        self._choose_packets(
            samples.shape, None if paper else settings.inpainting_level
        )
        self.n_iter_ = self._count(
            "n_iter", bregman.N_ITER if paper else settings.n_iter
        )
        if paper and self.kernel is None and self._count("cg_iter", 2) > 2:
            warnings.warn(
                f"cg_iter={self.cg_iter} has no effect without a kernel, where two "
                "steps are exact. Leave it unset.",
                stacklevel=4,
            )

    def _solver(self, samples: Samples) -> Solver:
        kernel = parameters.check_kernel(self.kernel, samples.shape)
        sigma = check_sigma(0 if self.sigma is None else self.sigma, samples.n_channels)
        layout = self._layout(samples.shape, None if kernel is None else kernel.shape)
        noise: Estimator = partial(Model.white, sigma)
        damage: Damage = Mask
        if kernel is not None:
            noise = partial(blurred_noise, None if self.sigma is None else sigma)
            damage = partial(Blur, kernel / self._gain)
        if self.method_ == "l1":
            basis = "level" if self.basis is None else self.basis
            check_option("basis", basis, BASES)
            counts = self.n_iter_, self._count("cg_iter", bregman.CG_ITER)
            return bregman.SplitBregman(
                layout, noise, damage, self.order_, basis, *self._weights(), *counts
            )
        parameters.check_unused(
            "with method='adaptive'",
            "Leave it unset, or set method='l1'.",
            lam=self.lam,
            mu=self.mu,
            cg_iter=self.cg_iter,
            basis=self.basis,
        )
        priors = [Bivariate(self.order_, layout.levels, k) for k in range(self.n_iter_)]
        closing = list(map(Ridge, dimension(samples.values).closing))
        return Annealing(layout, noise, damage, priors, closing, Kriging())

    @property
    def _gain(self) -> float:
        """The kernel's sum. Solvers get a kernel of sum 1, and find x times this."""
        return (
            1.0 if self.kernel is None else float(np.asarray(self.kernel, float).sum())
        )

    def _weights(self) -> tuple[float | None, float | None]:
        """Return λ and μ for the kernel of sum 1."""
        lam, mu = self.lam, self.mu
        if lam is not None:
            parameters.check_unused(
                "once lam is set", "Set only one.", sigma=self.sigma
            )
            lam = check_positive("lam", lam) / abs(self._gain)
        return lam, None if mu is None else check_positive("mu", mu) / self._gain**2

    def _count(self, name: str, default: int) -> int:
        value = getattr(self, name)
        return default if value is None else check_count(name, value)

    def _run(self, samples: Samples, out: Array) -> Array:
        return np.divide(super()._run(samples, out), self._gain, out=out)

    def _self_error(self, restore: Restore, x: Array) -> Array:
        kernel = parameters.check_kernel(self.kernel, x.shape[2:])
        if kernel is None:
            return held_out_error(restore, x)
        blur = partial(convolve, kernel=kernel, periodic=self.boundary == "periodic")
        return held_out_error(lambda hidden: blur(restore(hidden)), x)
