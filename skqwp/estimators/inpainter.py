"""The inpainter and deblurrer."""

from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from skqwp._utils.arrays import Array, Limits, n_axes, per_channel
from skqwp._utils.batch import Batch, Samples, channels_back, channels_first
from skqwp._utils.checks import COUNT, NONE, POSITIVE, is_option, options
from skqwp._utils.containers import as_stored
from skqwp._utils.parallel import run_tasks, threads
from skqwp.estimators.noise_model import NoiseModel
from skqwp.estimators.restorer import SHARED_CONSTRAINTS, Restorer
from skqwp.packets.parameters import Level
from skqwp.restoration.blind.search import default_side, find_kernel, refine_kernel
from skqwp.restoration.noise.model import Model, all_places
from skqwp.restoration.operators.blur import convolve
from skqwp.restoration.presets import InpainterSettings, NoiseSetting, default_n_iter
from skqwp.restoration.scoring import Restore, held_out_error
from skqwp.restoration.solvers.inpainting import NO_LIMITS
from skqwp.restoration.solvers.layers import in_layers, is_steep
from skqwp.tiling.survey import frames
from skqwp.tiling.windows import Boundary
from skqwp.validation.advice import check_markers
from skqwp.validation.kernels import (
    check_kernel,
    check_kernel_size,
    warn_of_kernel,
    warn_of_no_kernel,
)
from skqwp.validation.parameters import LIMITS, as_limits
from skqwp.validation.samples import check_some_known

CG_ITER = 30


class SBIInpainter(Restorer[InpainterSettings]):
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
    kernel : array_like or "fit", optional
        The blur, as `scipy.ndimage.convolve` would apply it to each channel. A picture
        whose edges plainly show another blur gets the kernel refined, unless `sigma` is
        given. With ``"fit"``, `fit` finds one for all pictures of X. If it finds none,
        it warns, and nothing is deblurred.
    kernel_size : int, optional
        With ``kernel="fit"``, the side of the largest kernel that is sought. By default
        it is 31 to 63, as the pictures are small or large.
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
        With more than 8, a blurred picture is also refined by similar patches.
    cg_iter : int, optional
        For ``"l1"``, the most conjugate-gradient steps in each; by default 30. Without
        a `kernel`, two solve it exactly.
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
        The level in use. If `level` is unset, other sizes get their own default.
    n_iter_ : int
        The number of steps that each sample gets.
    kernel_ : ndarray
        With ``kernel="fit"``, the kernel that was found, with a sum of 1 and its weight
        in its middle. If none was, it is ``[[1.0]]``.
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
    deblur : The same for one blurred sample.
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

    _constraints = SHARED_CONSTRAINTS | {
        "method": options("auto", "l1", "adaptive"),
        "bounds": LIMITS,
        "clipping": LIMITS,
        "lam": POSITIVE | NONE,
        "mu": POSITIVE | NONE,
        "n_iter": COUNT | NONE,
        "cg_iter": COUNT | NONE,
    }
    _function = "inpaint"
    _label = "Restoring"
    _settings_type = InpainterSettings

    def __init__(
        self,
        *,
        method: Literal["auto", "adaptive", "l1"] = "auto",
        kernel: ArrayLike | Literal["fit"] | None = None,
        kernel_size: int | None = None,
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
        self.kernel_size = kernel_size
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

    def _resolve(self, batch: Batch) -> InpainterSettings:
        self.method_ = self._method()
        ndim, job = len(batch.shape), "inpainting"
        if self.method_ == "l1":
            job = "paper"
        elif ndim == 1 and as_limits(self.clipping) != NO_LIMITS:
            job = "declipping"
        self._choose_packets(batch, job, self.order, self.level)
        n_iter = default_n_iter(job, ndim, blurred=self.kernel is not None)
        self.n_iter_ = int(self.n_iter or n_iter)
        if is_option(self.noise, "fit"):
            self._fit_noise(frames(batch), white=self.method_ == "l1")
        kernel = self._kernel(batch)
        gain = 1.0 if kernel is None else float(kernel.sum())
        noise: NoiseSetting = None
        is_told = self.sigma is not None or not is_option(self.noise, "auto")
        if is_told or kernel is not None:
            noise = self._noise_setting(batch, white=self.method_ == "l1")
        return InpainterSettings(
            method=self.method_,
            order=self.order_,
            n_iter=self.n_iter_,
            noise=noise,
            told_sigma=self.sigma is not None,
            kernel=None if kernel is None else kernel / gain,
            gain=gain,
            boundary=self.boundary,
            bounds=as_limits(self.bounds),
            clipping=as_limits(self.clipping),
            basis=self.basis or "level",
            lam=None if self.lam is None else float(self.lam) / abs(gain),
            mu=None if self.mu is None else float(self.mu) / gain**2,
            cg_iter=int(self.cg_iter or CG_ITER),
        )

    def _method(self) -> str:
        """Choose the method, and refuse the parameters that it would not use."""
        method: str = self.method
        if method == "auto":
            method = "adaptive" if self.lam is None and self.mu is None else "l1"
        if method == "adaptive":
            unused, other = ["lam", "mu", "cg_iter", "basis"], "l1"
        else:
            unused, other = ["bounds", "clipping"], "adaptive"
        advice = f"Leave it unset, or set method={other!r}."
        self._check_unused(unused, f"with method={method!r}", advice)
        if self.lam is not None:
            self._check_unused(["sigma", "noise"], "once lam is set", "Set only one.")
        return method

    def _kernel(self, batch: Batch) -> Array | None:
        if not isinstance(self.kernel, str):
            self._check_unused(["kernel_size"], "unless kernel='fit'", "Unset it.")
            if self.kernel is None:
                return None
            kernel = check_kernel(self.kernel, batch.shape)
            warn_of_kernel(kernel)
            return kernel
        options("fit").check("kernel", self.kernel)
        side = check_kernel_size(self.kernel_size, batch.shape)
        with threads(self.n_jobs):
            found = find_kernel(batch, side or default_side(batch.shape))
        if found.is_blur and found.is_trusted:
            self.kernel_ = found.kernel
            return found.kernel
        warn_of_no_kernel(is_blurred=found.is_blur)
        self.kernel_ = np.ones((1, 1))
        return None

    def _prepare(self, batch: Batch) -> Batch:
        check_some_known(batch)
        check_markers(batch, warn_of_doubtful=True)
        return batch

    def _run(self, batch: Batch) -> Samples:
        settings = self._settings._replace(clipping=self._clipping(batch))
        noise = settings.noise if isinstance(settings.noise, dict) else {}
        if settings.told_sigma and is_steep(noise.get("log_map")):
            parts = [self._in_layers(x, Model(**noise), settings) for x in batch]
            joined = np.concatenate(parts, dtype=batch.dtype)
            out = channels_back(joined, self._channel_axis)
        else:
            out = self._solve(batch, settings, self._refined(batch, settings))
        for x in out if isinstance(out, list) else [out]:
            if settings.gain != 1:
                x /= settings.gain
            if settings.bounds != NO_LIMITS:
                x.clip(*settings.bounds, out=x)
        return out

    def _refined(
        self, batch: Batch, settings: InpainterSettings
    ) -> dict[int, InpainterSettings]:
        """Refine the kernel for the pictures that plainly have another."""
        is_believed = settings.told_sigma or settings.method == "l1"
        if is_believed or settings.kernel is None or settings.kernel.ndim != 2:
            return {}
        refine = partial(refine_kernel, settings.kernel)
        kernels = enumerate(run_tasks(refine, batch, len(batch), self.n_jobs))
        return {k: settings._replace(kernel=h) for k, h in kernels if h is not None}

    def _in_layers(
        self, sample: Batch, model: Model, settings: InpainterSettings
    ) -> Array:
        x = sample.read(dtype=float)

        def restore(part: Array, sigma: Array) -> Array:
            noise = Model.of_sigma(sigma[0], n_axes(x)).arrays()
            found = self._solve(Batch(part), settings._replace(noise=noise), {})
            return channels_first(found, self._channel_axis)

        sigma = per_channel(model.scale, x) * np.sqrt(model.map(all_places(x)))
        return in_layers(restore, x, sigma, blurred=settings.kernel is not None)

    def _clipping(self, batch: Batch) -> Limits:
        """Return the limits as the data holds them."""
        limits = [as_stored(self._settings.clipping, dtype) for dtype in batch.dtypes]
        lows, highs = np.array(limits, float).T
        return float(lows.max()), float(highs.min())

    def _self_error(self, restore: Restore, x: Array) -> tuple[Array, Array]:
        settings = self._settings

        def record(hidden: Array) -> Array:
            y = restore(hidden)
            if settings.kernel is not None:
                periodic = settings.boundary == "periodic"
                y = convolve(y, settings.gain * settings.kernel, periodic=periodic)
            return y.clip(*settings.clipping)

        return held_out_error(record, x.clip(*settings.clipping)), x
