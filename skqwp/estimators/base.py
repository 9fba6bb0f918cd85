"""What every estimator has in common."""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skqwp._utils.typing import Array, Shape


class PacketEstimator(TransformerMixin, BaseEstimator):
    """A transformer of signals, images or volumes that keeps float32.

    In `fit`, `door.check_batch` sets ``sample_shape_`` and ``_channel_axis``. For equal
    sizes it also sets ``n_features_in_`` and, for a table, ``feature_names_in_``.
    """

    channel_axis: int | None
    n_jobs: int | None
    sample_shape_: Shape
    _channel_axis: int | None

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        # `two_d_array` stays on: without it scikit-learn skips its checks, silently.
        tags.input_tags.three_d_array = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def __setstate__(self, state: dict[str, Any]) -> None:
        # An estimator that was stored before a parameter existed gains its default.
        parameters = inspect.signature(type(self)).parameters.values()
        defaults = {p.name: p.default for p in parameters if p.default is not p.empty}
        if "sample_shape_" in state:
            defaults["_channel_axis"] = state["channel_axis"]
        super().__setstate__(defaults | state)

    @contextmanager
    def _fitting(self) -> Iterator[None]:
        """Drop the last fit first, and this one if it fails halfway."""
        self._forget()
        try:
            yield
        except BaseException:
            self._forget()
            raise

    def _forget(self) -> None:
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)

    def _channels_first(self) -> Shape:
        """Return ``sample_shape_`` as ``(n_channels, *axes)``."""
        shape = [1, *self.sample_shape_]
        if self._channel_axis is not None:
            shape[0] = shape.pop(self._channel_axis)
        return tuple(shape)

    def _input_names(self, input_features: ArrayLike | None) -> Array:
        """Check or make up the names of X's columns, as scikit-learn does."""
        check_is_fitted(self)
        fitted = self
        if not hasattr(self, "n_features_in_"):  # The samples differed in size.
            fitted = copy(self)
            names = (
                np.ones(self.sample_shape_[0])
                if input_features is None
                else input_features
            )
            fitted.n_features_in_ = np.size(names)
        return OneToOneFeatureMixin.get_feature_names_out(fitted, input_features)
