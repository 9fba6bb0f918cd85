"""The inpainter and deblurrer."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags

from skqwp._checks import check_option
from skqwp._typing import Array, Level
from skqwp.estimators import parameters
from skqwp.estimators.restorer import Restorer
from skqwp.estimators.validation import check_count, check_positive, check_samples
from skqwp.packets.parameters import default_levels
from skqwp.restoration import bregman, inpainting
from skqwp.restoration.damage import Damage
from skqwp.restoration.driver import Method
from skqwp.restoration.scoring import Restore, held_out_error
from skqwp.restoration.shrinkage import deep_levels
from skqwp.restoration.source import Source
from skqwp.restoration.threshold import BASES, PAPER_ORDER
from skqwp.restoration.windows import Boundary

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
        a `kernel`, two solve it exactly.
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

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _source(self, X: ArrayLike, *, reset: bool) -> Source:
        marker = parameters.check_missing_values(self.missing_values)
        samples = check_samples(self, X, reset=reset, allow_missing=True, scan=True)
        source = Source(samples.values, samples.masked, marker)
        parameters.check_some_known(source)
        return source

    def _method_name(self) -> str:
        check_option("method", self.method, METHODS)
        if self.method != "auto":
            return self.method
        return "adaptive" if self.lam is None and self.mu is None else "l1"

    def _build(self, source: Source) -> Method:
        shape, kernel = source.shape, parameters.check_kernel(self.kernel, source.shape)
        damage = Damage(kernel, parameters.check_sigma(self.sigma, source.n_channels))
        support = None if kernel is None else kernel.shape
        if self._method_name() == "adaptive":
            parameters.check_unused(
                "with method='adaptive'",
                "Leave it unset, or set method='l1'.",
                lam=self.lam,
                mu=self.mu,
                cg_iter=self.cg_iter,
                basis=self.basis,
            )
            levels = deep_levels(shape, inpainting.DEEPEST[len(shape)])
            return inpainting.AdaptiveInpainting(
                *self._geometry(shape, inpainting.ORDERS[len(shape)], levels, support),
                damage,
                self._count("n_iter", inpainting.N_ITER[len(shape)]),
            )
        if self.lam is not None:
            parameters.check_unused(
                "once lam is set", "Set only one.", sigma=self.sigma
            )
        basis = "level" if self.basis is None else self.basis
        check_option("basis", basis, BASES)
        return bregman.SplitBregman(
            *self._geometry(shape, PAPER_ORDER, default_levels(shape), support),
            damage,
            basis,
            None if self.lam is None else check_positive("lam", self.lam),
            None if self.mu is None else check_positive("mu", self.mu),
            self._count("n_iter", bregman.N_ITER),
            self._count("cg_iter", bregman.CG_ITER),
        )

    def _count(self, name: str, default: int) -> int:
        value = getattr(self, name)
        return default if value is None else check_count(name, value)

    def _record(self, method: Any) -> None:
        super()._record(method)
        self.n_iter_: int = method.n_iter

    def _self_error(self, method: Any, restore: Restore, x: Array) -> Array:
        return held_out_error(restore, x, method.damage.kernel, self.boundary)
