"""The inpainter and deblurrer."""

import warnings
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from skqwp._checks import check_count, check_option, check_positive
from skqwp._parallel import threads
from skqwp._samples import Samples
from skqwp._typing import Array, Level
from skqwp.estimators import parameters
from skqwp.estimators.kernels import check_kernel, warn_of_kernel
from skqwp.estimators.noise_model import NoiseModel
from skqwp.estimators.noise_options import fit_noise, is_option, noise_estimator
from skqwp.estimators.restorer import Restorer
from skqwp.restoration.dimensions import DECLIPPING, SIGNALS, Dimension, dimension
from skqwp.restoration.noise import blurred
from skqwp.restoration.noise.model import Estimator, Model
from skqwp.restoration.operators.base import Damage
from skqwp.restoration.operators.blur import Blur, convolve
from skqwp.restoration.operators.mask import Mask
from skqwp.restoration.priors.threshold import BASES
from skqwp.restoration.scoring import Restore, held_out_error
from skqwp.restoration.solvers import bregman
from skqwp.restoration.solvers.annealing import NO_LIMITS, Annealing, Limits
from skqwp.restoration.solvers.recipes import make_recipe
from skqwp.restoration.tiling.driver import Solver
from skqwp.restoration.tiling.near_gaps import NearGaps
from skqwp.restoration.tiling.survey import frames
from skqwp.restoration.tiling.windows import Boundary, Layout

METHODS = ("auto", "l1", "adaptive")


class SBIInpainter(Restorer):
    r"""Fill missing values and undo blur, clipping and noise, by Bregman iteration.

    Axis 0 of X counts samples, and each is restored on its own. Missing values are NaN,
    `missing_values`, or masked. With no `kernel`, `sigma`, `noise` or `lam`, the known
    values come back unchanged. A parameter that the method would not use is an error.

    Parameters
    ----------
    method : {"auto", "adaptive", "l1"}, default="auto"
        ``"adaptive"`` shrinks coefficients by their neighbours at several levels,
        and finishes with a trained network on pictures and with linear prediction on
        signals; it needs no tuning. ``"l1"`` is the paper's.
        ``"auto"`` is ``"l1"`` if `lam` or `mu` is set, and else ``"adaptive"``.
    kernel : array_like, optional
        The blur, as `scipy.ndimage.convolve` would apply it to each channel.
    sigma : float or array_like, optional
        The standard deviation of white noise in the data's units: for all channels, for
        each, or as a map of a sample's shape.
    noise : {"auto", "white", "fit"} or NoiseModel, default="auto"
        What the noise is, if `sigma` is not set; see `QWPDenoiser`. With a `kernel`,
        ``"auto"`` also counts compression and a kernel's own error as noise. With none,
        it takes the data as exact. For ``"l1"`` the noise is always white.
    bounds : pair of float or None, optional
        For ``"adaptive"``, the range of the result, such as ``(0, None)`` for light.
    clipping : pair of float or None, optional
        For ``"adaptive"``, the limits of the recording, such as ``(None, 255)``. Values
        at or past one are unknown, but lie beyond it.
    lam : float, optional
        For ``"l1"``, the paper's λ: the weight of the penalty, in the data's units. By
        default it follows from the noise.
    mu : float, optional
        For ``"l1"``, the paper's μ, which sets the speed of convergence. By default
        ``lam / mu`` is the sample's standard deviation.
    n_iter : int, optional
        The number of steps. By default 50 for ``"l1"``. For ``"adaptive"`` it is 24 on
        pictures and volumes, 8 on blurred ones, 60 on signals and 80 on clipped ones.
    cg_iter : int, optional
        For ``"l1"``, the most conjugate-gradient steps in each; by default 30. Without
        a `kernel`, two solve it exactly, and asking for more gives a warning.
    order : int, optional
        The spline order, the paper's 2r; by default 4 for ``"l1"``. ``"adaptive"``
        takes turns with this order and the next two, by default from 2 on pictures
        and from 4 on signals. On clipped signals it keeps to one, by default 64.
    level : int or tuple of int, optional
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
    inpaint : The same for one sample, with a mask.
    QWPDenoiser : For noise alone.

    Notes
    -----
    ``"l1"`` minimises :math:`\|P(Ku - f)\|^2 / 2 + \lambda \|Fu\|_1 / c`, where P picks
    the known values, K blurs, F gives the ``"qwp"`` coefficients, and the frame bound c
    is 2 for signals, 8 for images and 32 for volumes.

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

    _function = "inpaint"

    def __init__(
        self,
        *,
        method: Literal["auto", "adaptive", "l1"] = "auto",
        kernel: ArrayLike | None = None,
        sigma: ArrayLike | None = None,
        noise: Literal["auto", "white", "fit"] | NoiseModel = "auto",
        bounds: tuple[float | None, float | None] | None = None,
        clipping: tuple[float | None, float | None] | None = None,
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
        self.noise = noise
        self.bounds = bounds
        self.clipping = clipping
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
        paper, settings = self.method_ == "l1", self._settings(samples)
        deepest = None if paper else settings.inpainting_level
        self._choose_packets(samples.shape, settings, deepest)
        n_iter = settings.schedule.n_iter
        n_iter = n_iter if self.kernel is None else settings.n_iter_blurred
        self.n_iter_ = self._count("n_iter", bregman.N_ITER if paper else n_iter)
        if is_option(self.noise, "fit"):
            with threads(1):
                self.noise_ = fit_noise(frames(samples), white=paper)
        if (kernel := check_kernel(self.kernel, samples.shape)) is not None:
            warn_of_kernel(kernel)
        if paper and self.kernel is None and self._count("cg_iter", 2) > 2:
            warnings.warn(
                f"cg_iter={self.cg_iter} has no effect without a kernel, where two "
                "steps are exact. Leave it unset.",
                stacklevel=4,
            )

    def _settings(self, samples: Samples) -> Dimension:
        settings = dimension(samples.values)
        is_clipped = self._clipping(samples) != NO_LIMITS
        return DECLIPPING if settings is SIGNALS and is_clipped else settings

    def _solver(self, samples: Samples) -> Solver:
        kernel = check_kernel(self.kernel, samples.shape)
        layout = self._layout(samples.shape, None if kernel is None else kernel.shape)
        kernel = None if kernel is None else kernel / self._gain
        damage: Damage = Mask if kernel is None else partial(Blur, kernel)
        build = self._split_bregman if self.method_ == "l1" else self._annealing
        return build(samples, layout, self._estimator(samples, kernel), damage)

    def _estimator(self, samples: Samples, kernel: Array | None) -> Estimator:
        if self._is_exact():
            return partial(Model.white, np.zeros(1))
        paper = self.method_ == "l1"
        estimator = noise_estimator(self, samples, white=paper)
        if kernel is None:
            return estimator
        if self.sigma is not None:
            return partial(blurred.rounded_noise, estimator)
        estimator = partial(blurred.at_least_rounding, estimator)
        # A signal's spectrum may be anything, so no part of it is too strong.
        if paper or kernel.ndim == 1:
            return estimator
        return partial(blurred.with_misfit, estimator, kernel)

    def _split_bregman(
        self, samples: Samples, layout: Layout, noise: Estimator, damage: Damage
    ) -> Solver:
        parameters.check_unused(
            "with method='l1'",
            "Leave it unset, or set method='adaptive'.",
            bounds=self.bounds,
            clipping=self.clipping,
        )
        basis = "level" if self.basis is None else self.basis
        check_option("basis", basis, BASES)
        counts = self.n_iter_, self._count("cg_iter", bregman.CG_ITER)
        return bregman.SplitBregman(
            layout, noise, damage, self.order_, basis, *self._weights(), *counts
        )

    def _annealing(
        self, samples: Samples, layout: Layout, noise: Estimator, damage: Damage
    ) -> Solver:
        parameters.check_unused(
            "with method='adaptive'",
            "Leave it unset, or set method='l1'.",
            lam=self.lam,
            mu=self.mu,
            cg_iter=self.cg_iter,
            basis=self.basis,
        )
        settings, clipping = self._settings(samples), self._clipping(samples)
        low, high = sorted(self._gain * limit for limit in self._bounds())
        solver = Annealing(
            layout._replace(grain=blurred.BLOCK),
            noise,
            damage,
            make_recipe(settings, self.order_, layout.levels, self.n_iter_),
            bounds=(low, high),
            clipping=clipping,
        )
        return (
            NearGaps(solver) if self._is_exact() and clipping == NO_LIMITS else solver
        )

    def _is_exact(self) -> bool:
        unset = self.kernel is None and self.sigma is None
        return unset and is_option(self.noise, "auto")

    def _bounds(self) -> Limits:
        return parameters.check_limits("bounds", self.bounds)

    def _clipping(self, samples: Samples) -> Limits:
        """Return the limits as the data holds them: 0.7 as float32 is less than 0.7."""
        limits = parameters.check_limits("clipping", self.clipping)
        if samples.values.dtype.kind != "f":
            return limits
        with np.errstate(over="ignore"):
            low, high = np.array(limits).astype(samples.values.dtype).tolist()
        return low, high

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
                "once lam is set",
                "Set only one.",
                sigma=self.sigma,
                noise=None if is_option(self.noise, "auto") else self.noise,
            )
            lam = check_positive("lam", lam) / abs(self._gain)
        return lam, None if mu is None else check_positive("mu", mu) / self._gain**2

    def _count(self, name: str, default: int) -> int:
        value = getattr(self, name)
        return default if value is None else check_count(name, value)

    def _run(self, samples: Samples, out: Array) -> Array:
        super()._run(samples, out)
        if self._gain != 1:
            out /= self._gain
        return out if self.bounds is None else out.clip(*self._bounds(), out=out)

    def _self_error(self, restore: Restore, x: Array) -> Array:
        kernel = check_kernel(self.kernel, x.shape[2:])
        periodic, limits = self.boundary == "periodic", self._clipping(Samples(x))

        def record(hidden: Array) -> Array:
            y = restore(hidden)
            y = y if kernel is None else convolve(y, kernel, periodic=periodic)
            return y.clip(*limits)

        return held_out_error(record, x.clip(*limits))
