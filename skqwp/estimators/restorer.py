"""What the denoisers and the inpainter have in common."""

from abc import ABC, abstractmethod
from functools import partial
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from skqwp._utils.arrays import Array, Shape
from skqwp._utils.batch import Batch, Samples, channels_back, channels_first
from skqwp._utils.checks import NONE, Constraint, is_option, options
from skqwp._utils.containers import float_dtype, load
from skqwp._utils.memory import check_fits
from skqwp._utils.parallel import threads
from skqwp.estimators.base import PacketEstimator
from skqwp.estimators.noise_model import NoiseModel
from skqwp.metrics import decibels, psnr
from skqwp.packets.parameters import ORDER, Level, as_level, check_levels, max_level
from skqwp.restoration import presets
from skqwp.restoration.denoisers.threshold import BASES
from skqwp.restoration.noise.estimate import any_noise, white_noise
from skqwp.restoration.noise.model import Model
from skqwp.restoration.scoring import Restore, estimated_risk
from skqwp.tiling.driver import Solver, restore_batch
from skqwp.tiling.windows import BOUNDARIES
from skqwp.validation import advice
from skqwp.validation.parameters import MARKER, check_sigma
from skqwp.validation.samples import as_batch, check_batch, check_clean

SHARED_CONSTRAINTS = {
    "noise": options("auto", "white", "fit")
    | Constraint("a NoiseModel", lambda v: isinstance(v, NoiseModel)),
    "order": ORDER | NONE,
    "basis": options(*BASES) | NONE,
    "boundary": options(*BOUNDARIES),
    "missing_values": MARKER,
}
SCORE_VALUES = 2**22  # So many values are scored at a time.
# A smaller sample leaves this many levels unused, if the fitted one left as many.
SPARE_LEVELS = 2

Self = TypeVar("Self", bound="Restorer[Any]")
Settings = TypeVar("Settings", presets.DenoiserSettings, presets.InpainterSettings)


class _Table(PacketEstimator):
    """Has the `transform` that ``set_output`` wraps, to label a result as X is."""

    def transform(self, X: Any, *result: Array) -> Any:
        return result[0]  # scikit-learn would take a named argument for metadata.

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Return the names of the output columns, which are those of the input.

        Parameters
        ----------
        input_features : array_like of str or None, default=None
            By default the names seen in `fit`, or else ``x0``, ``x1`` and so on.

        Returns
        -------
        ndarray of str objects
        """
        return self._input_names(input_features)


class Restorer(_Table, ABC, Generic[Settings], auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """A transformer whose output has the shape of its input.

    `fit` turns the parameters into settings. After it, only `n_jobs` and `verbose` are
    read again.
    """

    sigma: ArrayLike | None
    noise: str | NoiseModel
    missing_values: float
    verbose: bool
    method_: str
    _function: ClassVar[str]  # the one that restores a single sample
    _label: ClassVar[str]  # of the progress bar
    _settings_type: type[Settings]
    _settings: Settings
    _missing_value: float
    _any_size: bool  # False with a map of σ, which fits only its own shape.
    _default_levels: str | None  # the job whose defaults serve samples of other sizes

    def fit(self: Self, X: ArrayLike, y: Any = None) -> Self:
        """Check the parameters against X, and choose those that are not set.

        Nothing is learnt from the values, unless a parameter is ``"fit"``.

        Parameters
        ----------
        X : array_like of shape (n_samples, ...)
            Signals, images or volumes, with channels on `channel_axis`. In a list, they
            may differ in size.
        y : ignored

        Returns
        -------
        self
        """
        self._fit(load(X, "X"), restoring=False)
        return self

    def transform(self, X: ArrayLike) -> Any:  # type: ignore[override]
        """Return the restored samples.

        Parameters
        ----------
        X : array_like of shape (n_samples, ...)
            Samples of any size, with the axes and channels seen in `fit`. Signals of
            another length, with no channel axis, must come as a list.

        Returns
        -------
        ndarray of X's shape, or a list if the samples differ in size
            ``set_output`` makes a table of single-channel signals. Other samples have
            no columns, and stay arrays.
        """
        X = load(X, "X")
        return self._as_table(X, self.predict(X))

    def fit_transform(self, X: ArrayLike, y: Any = None) -> Any:
        """Fit to X, and return it restored.

        Parameters
        ----------
        X : array_like of shape (n_samples, ...)
            Signals, images or volumes, with channels on `channel_axis`. In a list, they
            may differ in size.
        y : ignored

        Returns
        -------
        ndarray of X's shape, or a list if the samples differ in size
        """
        X = load(X, "X")
        return self._as_table(X, self._restore(self._fit(X, restoring=True)))

    def predict(self, X: ArrayLike) -> Any:
        """Return the restored samples as an array, for scorers.

        Parameters
        ----------
        X : array_like of shape (n_samples, ...)
            Samples of any size, with the axes and channels seen in `fit`. Signals of
            another length, with no channel axis, must come as a list.

        Returns
        -------
        ndarray of X's shape, or a list if the samples differ in size
        """
        return self._restore(self._check_like_fit(X))

    def score(self, X: ArrayLike, y: ArrayLike | None = None) -> float:
        """Return the mean PSNR in dB: against clean `y`, or else self-supervised.

        Parameters
        ----------
        X : array_like of shape (n_samples, ...)
            Damaged samples.
        y : array_like of X's shape or of shape (n_samples,), optional
            The clean samples. Without them, or given a label for each sample, the
            denoiser's error is estimated from the noise, and the inpainter's measured
            on known values that are hidden from it, a fixed 5 % at a time.

        Returns
        -------
        float
            The peak is the range of each sample of `y`, or of a guess at it. Gaps in
            `y` or in the result do not count. The self-supervised score ranks settings
            on the same data, and tells the true PSNR only roughly.
        """
        batch = self._check_like_fit(X)
        if (clean := check_clean(y, batch, self._channel_axis)) is None:
            return self._self_score(batch)
        restored = as_batch(self._run(batch), self._channel_axis)
        scores = []
        for pair in zip(clean, restored, strict=True):
            true, found = map(Batch.read, pair)
            if (known := ~np.isnan(true + found)).any():
                scores.append(psnr(true[known][None], found[known][None]))
        if not scores:
            raise ValueError("X and y have no known value in common: check their gaps.")
        return float(np.mean(scores))

    @abstractmethod
    def _resolve(self, batch: Batch) -> Settings:
        """Check the parameters against the data, and set the fitted attributes."""

    def _prepare(self, batch: Batch) -> Batch:
        """Check a batch against the settings, and return it as the solver needs it."""
        advice.check_markers(batch, warn_of_doubtful=False)
        return batch

    def _self_error(self, restore: Restore, x: Array) -> tuple[Array, Array]:
        """Estimate each sample's mean square error, and what sets its peak."""
        return estimated_risk(restore, x)

    def _fit(self, X: Any, *, restoring: bool) -> Batch:
        with self._fitting():
            self._missing_value = float(getattr(self, "missing_values", np.nan))
            batch = check_batch(
                self, X, reset=True, missing_value=self._missing_value, any_size=True
            )
            if restoring:
                _check_result_fits(batch)
                batch = batch.check()
            self._settings = self._resolve(batch)
            has_sigma = getattr(self, "sigma", None) is not None
            self._any_size = not has_sigma or self._sigma(batch).ndim == 1
            if self._channel_axis is None:
                advice.warn_of_rows(X, batch, self._function)
            # A huge X that is only fitted is not read in full.
            return self._prepare(batch) if batch.checked else batch

    def _check_like_fit(self, X: Any) -> Batch:
        check_is_fitted(self)
        batch = check_batch(
            self,
            X,
            reset=False,
            missing_value=self._missing_value,
            any_size=self._any_size,
        )
        _check_result_fits(batch)
        return self._prepare(batch.check())

    def _choose_packets(
        self, batch: Batch, job: str, order: int | None, level: Level | None
    ) -> None:
        """Set ``order_`` and ``level_``, by default those of a job in `presets`."""
        usual_order, levels = presets.default_packets(job, batch.shape)
        if level is not None:
            levels = check_levels(level, batch.shape)
        self.level_ = as_level(levels)
        self.order_ = usual_order if order is None else int(order)
        self._default_levels = job if level is None else None

    def _levels(self, shape: Shape) -> Shape:
        """Return ``level_``, or what takes its place for samples of another size."""
        fitted = self._channels_first()[1:]
        if shape != fitted and self._default_levels is not None:
            return presets.default_packets(self._default_levels, shape)[1]
        levels = self._axis_levels()
        return tuple(
            max(1, min(level, max_level(n) - min(SPARE_LEVELS, max_level(m) - level)))
            for level, n, m in zip(levels, shape, fitted, strict=True)
        )

    def _fit_noise(self, frames: Array, *, white: bool) -> None:
        with threads(1):
            model = (white_noise if white else any_noise)(frames, pooled=True)
        self.noise_ = NoiseModel._of(model)

    def _noise_setting(self, batch: Batch, *, white: bool) -> presets.NoiseSetting:
        """Check `sigma` and `noise`. A method for `white` noise gets no other."""
        is_unknown = is_option(self.noise, "auto", "white")
        if self.sigma is not None:
            if not is_unknown:
                self._check_unused(["noise"], "once sigma is set", "Set only one.")
            model = Model.of_sigma(self._sigma(batch), len(batch.shape))
        elif is_unknown:
            return "white" if white else str(self.noise)
        else:
            given = self.noise if isinstance(self.noise, NoiseModel) else self.noise_
            model = given._for(batch)
        if white and not model.is_white():
            raise ValueError(
                f"method={self.method_!r} has one threshold, which suits only white "
                "noise of one level. Give sigma as a number, or leave method unset."
            )
        return model.arrays()

    def _sigma(self, batch: Batch) -> Array:
        return check_sigma(self.sigma, batch, self._channel_axis)

    def _restore(self, batch: Batch) -> Samples:
        return self._run(batch)

    def _run(self, batch: Batch) -> Samples:
        """Return the result in the caller's layout, with NaN for the gaps that stay."""
        return self._solve(batch, self._settings, {})

    def _solve(
        self, batch: Batch, usual: Settings, own: dict[int, Settings]
    ) -> Samples:
        """Restore each sample by its `own` settings, or else by the `usual` ones."""
        given = channels_back(batch.samples, self._channel_axis)
        out: Samples
        if isinstance(given, list):
            out = [np.empty(x.shape, float_dtype(x.dtype)) for x in given]
        else:
            out = np.empty(given.shape, batch.dtype)

        def solver(settings: Settings, shape: Shape) -> Solver:
            return settings.solver(shape, batch.n_channels, self._levels(shape))

        restore_batch(
            partial(solver, usual),
            batch,
            channels_first(out, self._channel_axis),
            n_jobs=self.n_jobs,
            label=self._label if self.verbose else None,
            own={k: solver(own[k], batch.samples[k].shape[1:]) for k in own},
        )
        return out

    def _as_table(self, X: Any, result: Samples) -> Any:
        width = getattr(self, "n_features_in_", None)
        is_table = not isinstance(result, list) and result.shape[1:] == (width,)
        return super().transform(X, result) if is_table else result  # type: ignore[arg-type]

    def _self_score(self, batch: Batch) -> float:
        def restore(x: Array) -> Array:
            return channels_first(self._run(Batch(x)), self._channel_axis)

        scores = []
        for places in batch.split(SCORE_VALUES // batch.n_channels):
            error, x = self._self_error(restore, batch[places].read(dtype=float))
            values = x.reshape(len(x), -1)
            peak = np.fmax.reduce(values, 1) - np.fmin.reduce(values, 1)
            scores.append(decibels(error / np.where(peak > 0, peak, 1) ** 2))
        return float(np.concatenate(scores).mean())

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        if "_settings" not in state:
            return state
        return state | {"_settings": self._settings._asdict()}  # plain data

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if stored := vars(self).get("_settings"):
            self._settings = self._settings_type(**stored)


def _check_result_fits(batch: Batch) -> None:
    advice = "Restore X in parts, and write each to a memory map."
    check_fits(batch.size * batch.dtype.itemsize, "The result", advice)
