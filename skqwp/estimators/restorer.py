"""What the denoiser and the inpainter have in common."""

from abc import ABC, abstractmethod
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import OneToOneFeatureMixin
from sklearn.utils.validation import check_is_fitted

from skqwp._blocks import blocks
from skqwp._checks import check_option, float_dtype
from skqwp._memory import check_fits
from skqwp._typing import Array, Level, Shape
from skqwp.estimators.base import PacketEstimator
from skqwp.estimators.validation import as_array, channels_first, check_samples
from skqwp.metrics import psnr
from skqwp.packets.parameters import check_levels, check_order
from skqwp.restoration.driver import Method, restore_batch
from skqwp.restoration.scoring import Restore, decibels
from skqwp.restoration.source import Source
from skqwp.restoration.windows import BOUNDARIES, Boundary, Layout, make_layout

SCORE_VALUES = 2**22  # of the samples that are scored at a time
Self = TypeVar("Self", bound="Restorer")


class _TableRestorer(OneToOneFeatureMixin, PacketEstimator, ABC):
    """Holds the `transform` that ``set_output`` wraps in a table."""

    def transform(self, X: ArrayLike) -> Any:
        return self.predict(X)

    @abstractmethod
    def predict(self, X: ArrayLike) -> Array: ...


class Restorer(_TableRestorer, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """A transformer whose output has the shape of its input."""

    order: int | None
    level: Level | None
    boundary: Boundary
    verbose: bool

    def fit(self: Self, X: ArrayLike, y: Any = None) -> Self:
        """Check the parameters against X, and choose those that are not set.

        Nothing is learnt from the values: each sample is restored on its own.

        Parameters
        ----------
        X : array_like of shape (n_samples, ...)
            Signals or images, with channels on `channel_axis`.
        y : ignored

        Returns
        -------
        self
        """
        self._forget()
        self._record(self._build(self._source(X, reset=True)))
        return self

    def transform(self, X: ArrayLike) -> Any:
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
        check_is_fitted(self)
        return super().transform(X) if len(self.sample_shape_) == 1 else self.predict(X)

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
        _check_room(X)
        return self.fit(X).transform(X)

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
        _check_room(X)
        source = self._source(X, reset=False)
        dtype = float_dtype(source.values.dtype)
        out = np.empty((len(source.values), *self.sample_shape_), dtype)
        self._run(self._build(source), source, channels_first(out, self.channel_axis))
        return out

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
        source = self._source(X, reset=False)
        count = len(source.values)
        if y is None or np.shape(y) == (count,):
            return self._self_score(source)
        clean, shape = as_array(y, "y"), (count, *self.sample_shape_)
        if clean.shape != shape:
            raise ValueError(
                f"y must be the clean samples, of shape {shape}, a label for each "
                f"sample, or None; got shape {clean.shape}."
            )
        return psnr(clean, self.predict(X))

    def _self_score(self, source: Source) -> float:
        method, scores = self._build(source), []

        def restore(x: Array) -> Array:
            return self._run(method, Source(x), np.empty_like(x))

        size = SCORE_VALUES // source.values[0].size
        for (samples,) in blocks((len(source.values),), size):
            x = source.take(samples).read(np.asarray)
            values = x.reshape(len(x), -1)
            peak = np.nanmax(values, axis=1) - np.nanmin(values, axis=1)
            error = self._self_error(method, restore, x)
            scores.append(decibels(error / np.where(peak > 0, peak, 1) ** 2))
        return float(np.concatenate(scores).mean())

    def _run(self, method: Method, source: Source, out: Array) -> Array:
        return restore_batch(
            method, source, out, n_jobs=self.n_jobs, verbose=self.verbose
        )

    def _source(self, X: ArrayLike, *, reset: bool) -> Source:
        return Source(check_samples(self, X, reset=reset, scan=True).values)

    def _geometry(
        self, shape: Shape, order: int, levels: Shape, support: Shape | None = None
    ) -> tuple[Layout, int]:
        """Return the layout and the order, given the method's defaults."""
        check_option("boundary", self.boundary, BOUNDARIES)
        if self.level is not None:
            levels = check_levels(self.level, shape)
        order = order if self.order is None else check_order(self.order)
        return make_layout(levels, support or (1,) * len(shape), self.boundary), order

    def _record(self, method: Any) -> None:
        levels = method.layout.levels
        self.level_: Level = levels[0] if len(set(levels)) == 1 else levels
        self.order_: int = method.order
        self.method_ = self._method_name()

    @abstractmethod
    def _method_name(self) -> str:
        """Check `method`, and return it with ``"auto"`` resolved."""

    @abstractmethod
    def _build(self, source: Source) -> Method:
        """Check the parameters, and return the method that they describe."""

    @abstractmethod
    def _self_error(self, method: Any, restore: Restore, x: Array) -> Array:
        """Return an estimate of each sample's mean square error."""


def _check_room(X: ArrayLike) -> None:
    """Refuse a result that cannot fit, before X is read from disk to be checked."""
    if isinstance(X, np.ndarray):
        mend = "Restore X in parts, and write each to a memory map."
        check_fits(X.size * float_dtype(X.dtype).itemsize, "The result", mend)
