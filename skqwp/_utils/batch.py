"""The one type and axis order that data has once it is checked."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from skqwp._utils.arrays import Array, Index, Shape
from skqwp._utils.blocks import blocks, places_by_shape
from skqwp._utils.containers import BLOCK_VALUES, as_stored, check_finite

Samples = Array | list[Array]  # An array is the fast case, for equal sizes.
Places = slice | Array  # of samples in a batch
DOUBLE = np.dtype(float)


@dataclass(frozen=True)
class Batch:
    """Samples of any sizes, each ``(channel, *axes)``.

    They are views of the caller's data in its own dtype, and may be masked. So a
    memory map is read one block at a time. Never write to them.
    """

    samples: Samples
    dtype: np.dtype = DOUBLE  # of what `read` gives by default
    missing_value: float | None = np.nan  # It marks a gap. None allows no gaps.
    checked: bool = True  # If not, values are checked as they are read.
    offsets: "Batch | None" = None  # `read` subtracts them.

    def __len__(self) -> int:
        return len(self.samples)

    def __iter__(self) -> Iterator["Batch"]:
        """Yield each sample as a batch of one."""
        return (self[k : k + 1] for k in range(len(self)))

    def __getitem__(self, places: Places) -> "Batch":
        """Return some of the samples, without copying them."""
        if isinstance(places, slice):
            samples = self.samples[places]
        else:
            samples = [self.samples[place] for place in places]
        offsets = None if self.offsets is None else self.offsets[places]
        return replace(self, samples=samples, offsets=offsets)

    @cached_property
    def shapes(self) -> dict[Shape, Places]:
        """Where each length of signals, or each size of images or volumes, occurs."""
        if not isinstance(self.samples, list):
            return {self.samples.shape[2:]: slice(0, len(self))}
        found = places_by_shape(x.shape[1:] for x in self.samples)
        return {shape: np.array(places) for shape, places in found.items()}

    @cached_property
    def shape(self) -> Shape:
        """The shape of the median sample, without its channels."""
        if not isinstance(self.samples, list):
            return self.samples.shape[2:]
        return sorted(self.samples, key=np.size)[len(self) // 2].shape[1:]

    @property
    def n_channels(self) -> int:
        return len(self.samples[0])

    @property
    def size(self) -> int:
        """The number of values."""
        if isinstance(self.samples, list):
            return sum(x.size for x in self.samples)
        return self.samples.size

    def split(self, n_values: int, least: int = 1) -> list[Places]:
        """Return blocks of one shape each, with about `n_values` in a channel.

        A sample counts as at least `least` values.
        """
        parts: list[Places] = []
        for shape, places in self.shapes.items():
            count = len(self) if isinstance(places, slice) else len(places)
            for (part,) in blocks((count,), n_values // max(prod(shape), least)):
                parts.append(part if isinstance(places, slice) else places[part])
        return parts

    def read(self, index: Any = ..., dtype: Any = None) -> Array:
        """Return ``(sample, channel, *axes)[index]`` as floats, with NaN for gaps.

        The index keeps all samples, and must give each one shape. The result may be the
        caller's memory.
        """
        dtype = dtype or self.dtype
        if isinstance(self.samples, list):
            parts = [self._floats(x[None][index], dtype) for x in self.samples]
            x = np.concatenate(parts) if len(parts) > 1 else parts[0]
        else:
            x = self._floats(self.samples[index], dtype)
        if self.offsets is not None:
            x = x - self.offsets.read(index)
        if not self.checked:
            check_finite(x, "X", allow_nan=self.missing_value is not None)
        return np.ascontiguousarray(x)

    def scan(self) -> Iterator[tuple[Places, slice, Array]]:
        """Yield all values in small blocks, each after its samples and its channels."""
        for places in self.split(BLOCK_VALUES // self.n_channels):
            part = self[places]
            for block in blocks((self.n_channels, *part.shape), BLOCK_VALUES):
                index: Index = (slice(None), *block)
                yield places, block[0], part.read(index)

    def check(self) -> "Batch":
        """Check all values now, unless that has been done."""
        if not self.checked and any(dtype.kind == "f" for dtype in self.dtypes):
            for _ in self.scan():
                pass
        return replace(self, checked=True)

    @property
    def dtypes(self) -> set[np.dtype]:
        """The types in which the caller stores the samples."""
        samples = self.samples if isinstance(self.samples, list) else [self.samples]
        return {x.dtype for x in samples}

    def is_marker(self, stored: Array) -> Array:
        """Return where the caller's values equal `missing_value`."""
        return np.ma.getdata(stored) == as_stored(self.missing_value, stored.dtype)

    @property
    def has_marker(self) -> bool:
        return self.missing_value is not None and not np.isnan(self.missing_value)

    def _floats(self, stored: Array, dtype: Any) -> Array:
        x = np.ascontiguousarray(stored, dtype)
        if self.has_marker:
            x = np.where(self.is_marker(stored), np.nan, x)
        if np.ma.is_masked(stored):
            x = np.where(np.ma.getmask(stored), np.nan, x)
        return x


def channels_first(X: Any, channel_axis: int | None) -> Any:
    """View samples in the caller's layout as ``(channel, *axes)`` each."""
    if isinstance(X, list):
        return [channels_first(x[None], channel_axis)[0] for x in X]
    return X[:, None] if channel_axis is None else np.moveaxis(X, channel_axis, 1)


def channels_back(X: Any, channel_axis: int | None) -> Any:
    """Undo `channels_first`."""
    if isinstance(X, list):
        return [channels_back(x[None], channel_axis)[0] for x in X]
    return X[:, 0] if channel_axis is None else np.moveaxis(X, 1, channel_axis)
