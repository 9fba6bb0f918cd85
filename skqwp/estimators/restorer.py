"""What the denoiser and the inpainter have in common."""

from abc import ABC, abstractmethod
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import OneToOneFeatureMixin
from sklearn.utils import Tags

from skqwp._blocks import blocks
from skqwp._checks import check_option, load
from skqwp._memory import check_fits
from skqwp._samples import Samples, as_array, channels_first
from skqwp._typing import Array, Level, Shape
from skqwp.estimators.base import PacketEstimator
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

    def fit(self: Self, X: ArrayLike, y: Any = None) -> Self:
        """Check the parameters against X, and choose those that are not set.

        Nothing is learnt from the values, unless ``noise="fit"``.

        Parameters
        ----------
        X : array_like of shape (n_samples, ...)
            Signals or images, with channels on `channel_axis`.
        y : ignored

        Returns
        -------
        self
        """
        self._fit(X)
        return self

    def transform(self, X: ArrayLike) -> Any:  # type: ignore[override]
        """Return the restored samples.

        Parameters
        ----------
        X : array_like of shape (n_samples, ...)
            Samples of the shape seen in `fit`.

        Returns
        -------
        ndarray of X's shape
            ``set_output`` makes a table of single-channel signals. Other samples have
            no columns, and stay arrays.
        """
        X = load(X, "X")
        return self._label(X, self.predict(X))

    def fit_transform(self, X: ArrayLike, y: Any = None) -> Any:
        """Fit to X, and return it restored.

        Parameters
        ----------
        X : array_like of shape (n_samples, ...)
            Signals or images, with channels on `channel_axis`.
        y : ignored

        Returns
        -------
        ndarray of X's shape
        """
        X = load(X, "X")
        return self._label(X, self._restore(self._fit(X, restoring=True)))

    def predict(self, X: ArrayLike) -> Array:
        """Return the restored samples as an array, for scorers.

        Parameters
        ----------
        X : array_like of shape (n_samples, ...)
            Samples of the shape seen in `fit`.

        Returns
        -------
        ndarray of X's shape
        """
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
            on a fixed 5 % of the known values, which are hidden from it.

        Returns
        -------
        float
            The peak is the range of each sample of `y`, or of X. The self-supervised
            score ranks settings on the same data, and is no measure of the true PSNR.
        """
        samples, y = self._samples(X, reset=False, restoring=True), load(y, "y")
        if y is None or np.shape(y) == (len(samples),):
            return self._self_score(samples)
        clean, shape = as_array(y, "y"), (len(samples), *self.sample_shape_)
        if clean.shape != shape:
            raise ValueError(
                f"y must be the clean samples, of shape {shape}, a label for each "
                f"sample, or None; got shape {clean.shape}."
            )
        return psnr(clean, self._restore(samples))

    def _samples(self, X: Any, *, reset: bool, restoring: bool) -> Samples:
        """Check X. If `restoring`, refuse a result too large before X is read."""
        samples = check_samples(self, X, reset=reset, missing_value=self._gap_marker())
        if restoring:
            mend = "Restore X in parts, and write each to a memory map."
            check_fits(samples.values.size * samples.dtype.itemsize, "The result", mend)
        return samples.check()

    def _fit(self, X: Any, *, restoring: bool = False) -> Samples:
        self._forget()
        try:
            samples = self._samples(X, reset=True, restoring=restoring)
            self._choose(samples)
            self._solver(samples)  # it checks the other parameters
        except BaseException:
            self._forget()
            raise
        return samples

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
        return make_layout(check_levels(self.level_, shape), support, self.boundary)

    def _restore(self, samples: Samples) -> Array:
        out = np.empty((len(samples), *self.sample_shape_), samples.dtype)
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

    def _label(self, X: Any, result: Array) -> Any:
        return super().transform(X, result) if result.ndim == 2 else result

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
