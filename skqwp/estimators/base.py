"""What every estimator has in common."""

import inspect
import reprlib
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skqwp._utils.arrays import Array, Shape
from skqwp._utils.checks import Constraint
from skqwp.estimators import migrations
from skqwp.packets.parameters import Level


class SampleEstimator(BaseEstimator):
    """An estimator of signals, images or volumes.

    In `fit`, `check_batch` sets ``sample_shape_`` and ``_channel_axis``. For equal
    sizes it also sets ``n_features_in_`` and, for a table, ``feature_names_in_``.
    """

    # What `fit` allows for the parameters whose range does not depend on the data.
    _constraints: ClassVar[dict[str, Constraint]]
    channel_axis: int | None
    n_jobs: int | None
    sample_shape_: Shape
    level_: Level
    _channel_axis: int | None

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        # `two_d_array` stays on: without it scikit-learn skips its checks, silently.
        tags.input_tags.three_d_array = tags.input_tags.allow_nan = True
        return tags

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(migrations.upgrade(type(self), state))

    @contextmanager
    def _fitting(self) -> Iterator[None]:
        """Drop the last fit and check the parameters. Drop this fit if it fails."""
        self._forget()
        for name, constraint in self._constraints.items():
            constraint.check(name, getattr(self, name))
        try:
            yield
        except BaseException:
            self._forget()
            raise

    def _check_unused(self, names: list[str], reason: str, advice: str) -> None:
        """Refuse any of these parameters that is set, since it would have no effect."""
        parameters = inspect.signature(type(self)).parameters
        for name in names:
            value = getattr(self, name)
            if not np.array_equal(value, parameters[name].default):
                raise ValueError(
                    f"{name}={reprlib.repr(value)} has no effect {reason}. {advice}"
                )

    def _forget(self) -> None:
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)

    def _channels_first(self) -> Shape:
        """Return ``sample_shape_`` as ``(n_channels, *axes)``."""
        shape = [1, *self.sample_shape_]
        if self._channel_axis is not None:
            shape[0] = shape.pop(self._channel_axis)
        return tuple(shape)

    def _axis_levels(self) -> Shape:
        """Return ``level_`` for each axis."""
        ndim = len(self._channels_first()) - 1
        return tuple(np.broadcast_to(self.level_, ndim).tolist())


class PacketEstimator(TransformerMixin, SampleEstimator):
    """A transformer of them, which keeps float32."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _input_names(self, input_features: ArrayLike | None) -> Array:
        """Check or make up the names of X's columns, as scikit-learn does."""
        check_is_fitted(self)
        fitted = self
        if not hasattr(self, "n_features_in_"):  # The samples differed in size.
            fitted = copy(self)
            fitted.n_features_in_ = self.sample_shape_[0]
            if input_features is not None:
                fitted.n_features_in_ = np.size(input_features)
        return OneToOneFeatureMixin.get_feature_names_out(fitted, input_features)
