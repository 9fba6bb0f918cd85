"""The denoiser."""

from math import prod
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from skqwp._utils.arrays import Array
from skqwp._utils.batch import Batch, Samples, channels_first
from skqwp._utils.checks import FLAG, POSITIVE, ZERO, is_option, options
from skqwp.estimators.noise_model import NoiseModel
from skqwp.estimators.restorer import SHARED_CONSTRAINTS, Restorer
from skqwp.packets.parameters import KINDS, Kind, Level
from skqwp.restoration.noise.impulses import Impulses
from skqwp.restoration.noise.stripes import without_stripes
from skqwp.restoration.presets import (
    LEAST_LEARNED,
    DenoiserSettings,
    can_learn,
    uses_network,
)
from skqwp.restoration.scoring import Restore, estimated_risk
from skqwp.tiling.survey import frames
from skqwp.tiling.windows import Boundary
from skqwp.validation.advice import check_markers, warn_of_rank
from skqwp.validation.parameters import check_rank, check_stripes


class QWPDenoiser(Restorer[DenoiserSettings]):
    """Remove noise from signals, images or volumes by shrinking packet coefficients.

    Axis 0 of X counts samples, and each is denoised on its own. NaN and masked values
    come back as NaN. A parameter that the method would not use is an error.

    Parameters
    ----------
    method : {"auto", "learned", "adaptive", "nonlocal", "hard"}, default="auto"
        ``"learned"`` is a small trained network. If `threshold_rank`, `order` or
        `level` is set, its result is refined in those packets. ``"adaptive"`` shrinks
        each coefficient by its neighbours, at any order and level. ``"nonlocal"`` adds
        similar patches to the network, and is several times slower.
        ``"hard"`` is the paper's threshold. ``"auto"`` is ``"hard"`` if
        `threshold_rank` is set, and else ``"learned"``, or ``"adaptive"`` for samples
        too small for it.
    sigma : float or array_like, optional
        The standard deviation of white noise in the data's units: for all channels, for
        each, or as a map of a sample's shape, with or without its channels.
    noise : {"auto", "white", "fit"} or NoiseModel, default="auto"
        What the noise is, if `sigma` is not set. ``"auto"`` finds how it depends on
        brightness, position, frequency and channel in each sample, and ``"white"``
        finds only its level. ``"fit"`` learns one model from all samples in `fit`.
        For ``"hard"`` the noise is always white.
    strength : float, default=1.0
        A factor on the noise's σ, however that is found or given. Above 1 more is
        removed, and below 1 more detail is kept.
    outliers : bool, default=False
        Also remove impulses, such as hot pixels, salt and pepper, and clicks.
    stripes : int, optional
        Also remove offsets that are constant along this axis of a picture: 0 for an
        offset in each column of a grey or channels-last picture.
    threshold_rank : int or float, optional
        The paper's L: how many of the smallest coefficients each tree drops, out of as
        many as a sample has values; a float in [0, 1) is a fraction. ``"learned"``
        blends the results with and without them. Unset, the threshold of ``"hard"``
        follows from `sigma`.
    order : int, optional
        The spline order, the paper's 2r. By default it follows from the method and the
        number of axes.
    level : int or tuple of int, optional
        The deepest level, the paper's M. By default it follows from the shape.
    kind : {"qwp", "wp", "cwp"}, default="qwp"
        The packets, as in `PacketTransform`. The real kinds are for ``"hard"``.
    basis : {"best", "level", "wavelet"}, optional
        For ``"hard"``. By default each tree gets its best basis under the l1 cost.
    boundary : {"symmetric", "periodic"}, default="symmetric"
        Whether samples continue as their mirror image, as suits real data, or repeat.
    missing_values : float, default=numpy.nan
        A value that marks a gap, as NaN always does. It comes back as it was.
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

    _constraints = SHARED_CONSTRAINTS | {
        "method": options("auto", "learned", "adaptive", "nonlocal", "hard"),
        "strength": ZERO | POSITIVE,
        "outliers": FLAG,
        "kind": options(*KINDS),
    }
    _function = "denoise"
    _label = "Denoising"
    _settings_type = DenoiserSettings

    def __init__(
        self,
        *,
        method: Literal["auto", "learned", "adaptive", "nonlocal", "hard"] = "auto",
        sigma: ArrayLike | None = None,
        noise: Literal["auto", "white", "fit"] | NoiseModel = "auto",
        strength: float = 1.0,
        outliers: bool = False,
        stripes: int | None = None,
        threshold_rank: float | None = None,
        order: int | None = None,
        level: Level | None = None,
        kind: Kind = "qwp",
        basis: Literal["best", "level", "wavelet"] | None = None,
        boundary: Boundary = "symmetric",
        missing_values: float = np.nan,
        channel_axis: int | None = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.method = method
        self.sigma = sigma
        self.noise = noise
        self.strength = strength
        self.outliers = outliers
        self.stripes = stripes
        self.threshold_rank = threshold_rank
        self.order = order
        self.level = level
        self.kind = kind
        self.basis = basis
        self.boundary = boundary
        self.missing_values = missing_values
        self.channel_axis = channel_axis
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _resolve(self, batch: Batch) -> DenoiserSettings:
        self.method_ = self._method(batch)
        is_hard, job = self.method_ == "hard", "paper"
        tuned = self.order, self.level, self.threshold_rank
        refined = any(value is not None for value in tuned)
        if not is_hard:
            job = "denoising"
            if any(uses_network(self.method_, shape) for shape in batch.shapes):
                job = "refining" if refined else "learned"
        self._choose_packets(batch, job, self.order, self.level)
        fraction = check_rank(self.threshold_rank, prod(self.sample_shape_))
        if is_option(self.noise, "fit"):
            x = frames(without_stripes(batch, self._stripe_axis()))
            self._fit_noise(_without_outliers(x) if self.outliers else x, white=is_hard)
        noise = None
        if fraction is None or not is_hard:
            noise = self._noise_setting(batch, white=is_hard)
        else:
            warn_of_rank(fraction, self._levels(batch.shape), batch.shape)
        return DenoiserSettings(
            method=self.method_,
            order=self.order_,
            noise=noise,
            outliers=bool(self.outliers),
            stripes=self._stripe_axis(),
            boundary=self.boundary,
            kind=self.kind,
            basis=self.basis or "best",
            fraction=fraction,
            strength=float(self.strength),
            refined=refined,
        )

    def _method(self, batch: Batch) -> str:
        """Choose the method, and refuse the parameters that it would not use."""
        method: str = self.method
        has_network = any(map(can_learn, batch.shapes))
        if method == "auto":
            usual = "learned" if has_network else "adaptive"
            method = usual if self.threshold_rank is None else "hard"
        if method == "learned" and not has_network:
            least = LEAST_LEARNED[len(batch.shape)]
            raise ValueError(
                f"method='learned' needs at least {least} values along each axis; "
                f"got samples of shape {batch.shape}. Set method='adaptive'."
            )
        if method != "hard":
            unused = ["basis", "kind"] + ["threshold_rank"] * (method != "learned")
            advice = "Leave it unset, or set method='hard'."
            self._check_unused(unused, f"with method={method!r}", advice)
        elif self.threshold_rank is not None:
            unused = ["sigma", "noise", "strength"]
            advice = "Set only one, or set method='learned'."
            self._check_unused(unused, "once threshold_rank is set", advice)
        return method

    def _stripe_axis(self) -> int | None:
        if self.stripes is None:
            return None
        return check_stripes(self.stripes, self.sample_shape_, self._channel_axis)

    def _prepare(self, batch: Batch) -> Batch:
        spreads_markers = self.method_ == "hard" and not self._settings.outliers
        check_markers(batch, warn_of_doubtful=spreads_markers)
        return without_stripes(batch, self._settings.stripes)

    def _restore(self, batch: Batch) -> Samples:
        out = self._run(batch)
        if batch.has_marker:
            results = channels_first(out, self._channel_axis)
            for given, result in zip(batch.samples, results, strict=True):
                np.copyto(result, given, where=batch.is_marker(given))
        return out

    def _self_error(self, restore: Restore, x: Array) -> tuple[Array, Array]:
        x = _without_outliers(x) if self._settings.outliers else x
        return estimated_risk(restore, x)


def _without_outliers(x: Array) -> Array:
    return Impulses.of(x).remove(x)
