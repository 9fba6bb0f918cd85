"""What every estimator has in common."""

import inspect
from typing import Any

from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags


class PacketEstimator(TransformerMixin, BaseEstimator):
    """A transformer of signals, images or volumes that keeps float32.

    `validation.check_samples` sets ``sample_shape_``, ``n_features_in_`` and, for a
    table, ``feature_names_in_``.
    """

    channel_axis: int | None
    n_jobs: int | None
    sample_shape_: tuple[int, ...]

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
        super().__setstate__(defaults | state)

    def _channels_first(self) -> tuple[int, ...]:
        """Return ``sample_shape_`` as ``(n_channels, *axes)``."""
        shape, axis = [1, *self.sample_shape_], self.channel_axis
        if axis is not None:
            shape[0] = shape.pop(axis)
        return tuple(shape)

    def _forget(self) -> None:
        """Drop the last fit, so that one that fails halfway is not mixed with it."""
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)
