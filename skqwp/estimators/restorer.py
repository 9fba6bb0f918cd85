"""What the denoiser and the inpainter have in common."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import OneToOneFeatureMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skqwp._blocks import blocks
from skqwp._checks import check_option, load
from skqwp._memory import check_fits
from skqwp._samples import Samples, as_array, channels_back, channels_first
from skqwp._typing import Array, Level, Shape
from skqwp.estimators.base import PacketEstimator
from skqwp.estimators.layouts import warn_of_rows_in_time
from skqwp.estimators.ragged import (
    Listed,
    as_ragged,
    is_list,
    map_by_shape,
    typical_batch,
)
from skqwp.estimators.validation import check_samples
from skqwp.metrics import decibels, psnr
from skqwp.packets.parameters import (
    check_levels,
    check_order,
    default_levels,
    max_level,
)
from skqwp.restoration.dimensions import Dimension
from skqwp.restoration.priors.threshold import PAPER_ORDER
from skqwp.restoration.scoring import Restore
from skqwp.restoration.tiling.driver import Solver, restore_batch
from skqwp.restoration.tiling.windows import BOUNDARIES, Boundary, Layout, make_layout

SCORE_VALUES = 2**22  # of the samples that are scored at a time
SPARE_LEVELS = 2  # kept unused in a smaller sample, if the fitted one had as many
Self = TypeVar("Self", bound="Restorer")


class _Table(OneToOneFeatureMixin, PacketEstimator):
    """Has the `transform` that ``set_output`` wraps, to label a result as X is."""

    def transform(self, X: Any, *result: Array) -> Any:
        return result[0]  # scikit-learn would take a named argument for metadata


class Restorer(_Table, ABC, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """A transformer whose output has the shape of its input."""

    order: int | None
    level: Level | None
    boundary: Boundary
    verbose: bool
    method_: str
    _function: ClassVar[str]  # the one that restores a single sample

    def fit(self: Self, X: ArrayLike, y: Any = None) -> Self:
        """Check the parameters against X, and choose those that are not set.

        Nothing is learnt from the values, unless ``noise="fit"``.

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
        if (ragged := as_ragged(X, "X")) is None:
            self._fit(X)
        else:
            self._fit_ragged(ragged)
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
        X = X if is_list(X) else load(X, "X")
        return self._label(X, self.predict(X))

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
        if (ragged := as_ragged(X, "X")) is not None:
            return self.fit(ragged).predict(ragged)
        X = load(X, "X")
        return self._label(X, self._restore(self._fit(X, restoring=True)))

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
        if (ragged := as_ragged(X, "X")) is not None:
            return map_by_shape(
                lambda batch: self._restore(self._resized(batch)), ragged
            )
        return self._restore(self._samples(X, reset=False, restoring=True))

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
            The peak is the range of each sample of `y`, or of X. The self-supervised
            score ranks settings on the same data, and is no measure of the true PSNR.
        """
        if (ragged := as_ragged(X, "X")) is not None:
            return self._score_ragged(ragged, y)
        return self._score(self._samples(X, reset=False, restoring=True), y)

    def _score(self, samples: Samples, y: Any) -> float:
        y = load(y, "y")
        if y is None or np.shape(y) == (len(samples),):
            return self._self_score(samples)
        clean, shape = as_array(y, "y"), self._batch_shape(samples)
        if clean.shape != shape:
            raise ValueError(
                f"y must be the clean samples, of shape {shape}, a label for each "
                f"sample, or None; got shape {clean.shape}."
            )
        return psnr(clean, self._restore(samples))

    def _samples(self, X: Any, *, reset: bool, restoring: bool) -> Samples:
        """Check X. If `restoring`, refuse a result too large before X is read."""
        samples = check_samples(
            self, X, reset=reset, missing_value=self._gap_marker(), any_size=True
        )
        if restoring:
            mend = "Restore X in parts, and write each to a memory map."
            check_fits(samples.values.size * samples.dtype.itemsize, "The result", mend)
        return samples.check()

    def _fit(self, X: Any, *, restoring: bool = False) -> Samples:
        self._forget()
        try:
            samples = self._samples(X, reset=True, restoring=restoring)
            if self.channel_axis is None:
                warn_of_rows_in_time(X, samples, self._function)
            self._choose(samples)
            self._solver(samples)  # it checks the other parameters
        except BaseException:
            self._forget()
            raise
        return samples

    def _fit_ragged(self, samples: list[Array]) -> None:
        self._fit(typical_batch(samples))
        del self.n_features_in_  # so that a table of any width may follow
        try:
            for x in samples:
                self._samples(x[None], reset=False, restoring=False)
        except BaseException:
            self._forget()
            raise

    def _resized(self, batch: Array) -> Samples:
        """Check samples that came in a list, and so may have any length."""
        check_is_fitted(self)
        return self._samples(Listed(batch), reset=False, restoring=True)

    def _score_ragged(self, samples: list[Array], y: Any) -> float:
        if y is not None and len(y) != len(samples):
            raise ValueError(
                f"y must have a clean sample or a label for each of X's {len(samples)} "
                f"samples, or be None; got {len(y)}."
            )
        targets = [None] * len(samples) if y is None else [[t] for t in y]
        pairs = zip(samples, targets, strict=True)
        return float(
            np.mean([self._score(self._resized(x[None]), t) for x, t in pairs])
        )

    def _batch_shape(self, samples: Samples) -> Shape:
        """Return the shape that the caller gave."""
        return channels_back(samples.values, self.channel_axis).shape

    def _levels(self, shape: Shape) -> Shape:
        """Return ``level_``, but lower along an axis that is too short for it."""
        fitted = self._channels_first()[1:]
        return tuple(
            max(1, min(level, max_level(n) - min(SPARE_LEVELS, max_level(m) - level)))
            for level, n, m in zip(
                check_levels(self.level_, fitted), shape, fitted, strict=True
            )
        )

    def _choose_packets(
        self, shape: Shape, settings: Dimension, deepest: int | None
    ) -> None:
        """Set ``order_`` and ``level_``. With no `deepest`, default to the paper's."""
        order, levels = PAPER_ORDER, default_levels(shape)
        if deepest is not None:
            order, spare = settings.order, settings.spare_levels
            levels = tuple(min(deepest, max(1, max_level(n) - spare)) for n in shape)
        if self.level is not None:
            levels = check_levels(self.level, shape)
        self.level_: Level = levels[0] if len(set(levels)) == 1 else levels
        self.order_ = order if self.order is None else check_order(self.order)

    def _layout(self, shape: Shape, support: Shape | None = None) -> Layout:
        check_option("boundary", self.boundary, BOUNDARIES)
        return make_layout(self._levels(shape), support, self.boundary)

    def _restore(self, samples: Samples) -> Array:
        out = np.empty(self._batch_shape(samples), samples.dtype)
        self._run(samples, channels_first(out, self.channel_axis))
        return out

    def _run(self, samples: Samples, out: Array) -> Array:
        return restore_batch(
            self._solver(samples),
            samples,
            out,
            n_jobs=self.n_jobs,
            verbose=self.verbose,
        )

    def _label(self, X: Any, result: Any) -> Any:
        width = getattr(self, "n_features_in_", None)
        is_table = not isinstance(result, list) and result.shape[1:] == (width,)
        return super().transform(X, result) if is_table else result

    def _self_score(self, samples: Samples) -> float:
        def restore(x: Array) -> Array:
            return self._run(Samples(x), np.empty_like(x))

        scores = []
        for (some,) in blocks((len(samples),), SCORE_VALUES // samples.values[0].size):
            x = samples.read(some, float)
            values = x.reshape(len(x), -1)
            peak = np.fmax.reduce(values, 1) - np.fmin.reduce(values, 1)
            error = self._self_error(restore, x)
            scores.append(decibels(error / np.where(peak > 0, peak, 1) ** 2))
        return float(np.concatenate(scores).mean())

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _gap_marker(self) -> float:
        """Return the value that marks a gap, as NaN always does."""
        return np.nan

    @abstractmethod
    def _choose(self, samples: Samples) -> None:
        """Store ``method_`` and the other settings whose defaults may change."""

    @abstractmethod
    def _solver(self, samples: Samples) -> Solver:
        """Check the parameters, and return the solver for the stored settings."""

    @abstractmethod
    def _self_error(self, restore: Restore, x: Array) -> Array:
        """Return an estimate of each sample's mean square error."""
