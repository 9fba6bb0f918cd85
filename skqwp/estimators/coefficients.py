"""What `QWPTransform` and `BestBasisSelector` share: coefficients out, samples back."""

from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skqwp._utils.arrays import Array, Shape
from skqwp._utils.batch import Batch, channels_back
from skqwp._utils.blocks import blocks
from skqwp._utils.checks import options
from skqwp._utils.containers import as_array, check_finite, float_dtype
from skqwp.estimators import tabular
from skqwp.features.coefficients import OUTPUTS, Coefficients, Output
from skqwp.packets.parameters import KINDS, ORDER, Kind, Level
from skqwp.packets.transform import PacketTransform


class CoefficientEstimator(tabular.TabularEstimator[Coefficients]):
    """A transformer whose columns are the coefficients of one basis."""

    order: int
    level: Level | None
    kind: Kind
    output: Output
    output_: Output
    _constraints = {
        "order": ORDER,
        "kind": options(*KINDS),
        "output": options(*OUTPUTS),
    }
    _copied = ("output",)
    _any_size = False

    def _blocks(self, n_samples: int) -> list[slice]:
        count = tabular.TASK_VALUES // prod(self.sample_shape_)
        return [block for (block,) in blocks((n_samples,), count)]

    def _transform(self, batch: Batch) -> Array:
        return self._gather(
            self._layout.encode,
            read=lambda block: batch[block].read(),
            parts=self._blocks(len(batch)),
            shape=(len(batch), self._layout.n_columns),
            dtype=self._column_dtype(batch.dtype),
        )

    def inverse_transform(self, X: ArrayLike) -> Array:
        """Return the samples that have these coefficients.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_features_out)
            The result of `transform`, changed or not. Coefficients that have no
            column count as zero.

        Returns
        -------
        ndarray of shape ``(n_samples, *sample_shape_)``
        """
        check_is_fitted(self)
        if self.output_ == "magnitude":
            raise ValueError(
                "output='magnitude' drops the phase and has no inverse. Fit with "
                "output='real' or output='complex'."
            )
        rows = self._check_rows(X, self._layout.n_columns)
        dtype = float_dtype(rows.dtype)
        samples = self._gather(
            self._layout.decode,
            read=lambda block: np.asarray(rows[block], self._column_dtype(dtype)),
            parts=self._blocks(len(rows)),
            shape=(len(rows), *self._layout.shape),
            dtype=dtype,
        )
        return channels_back(samples, self._channel_axis)

    def _fit_packets(self, shape: Shape) -> None:
        """Check the shared parameters, and set ``packets_``."""
        self.packets_ = PacketTransform(
            shape, order=self.order, level=self.level, kind=self.kind
        )
        if self.output == "complex" and self.kind != "qwp":
            raise ValueError(
                f"output='complex' needs kind='qwp': kind={self.kind!r} has real "
                "coefficients. Use output='real'."
            )

    def _column_dtype(self, real: np.dtype) -> np.dtype:
        return np.result_type(real, np.complex64) if self.output_ == "complex" else real

    def _check_rows(self, X: Any, n_columns: int) -> Array:
        rows = as_array(X, "X", allow_complex=self.output_ == "complex")
        if rows.ndim != 2 or rows.shape[1] != n_columns or not len(rows):
            raise ValueError(
                "inverse_transform takes what transform gives: one or more rows of "
                f"{n_columns} columns; got shape {rows.shape}."
            )
        check_finite(rows, "X")
        return rows

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = False
        if self.output == "complex":
            tags.transformer_tags.preserves_dtype = []
        return tags
