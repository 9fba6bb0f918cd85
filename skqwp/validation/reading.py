"""Which samples `QWPFeatures` reads together, and how."""

from collections.abc import Iterator, Sequence

import numpy as np

from skqwp._utils.arrays import Array
from skqwp._utils.batch import Batch, Places
from skqwp.features import gaps
from skqwp.validation.samples import check_some_known

# Shorter samples count as this long in a task, since their columns take the memory.
MIN_TASK_LENGTH = 256


def spread(length: int, most: int, classes: Array | None = None) -> Array:
    """Places that are spread evenly through a batch, and over its `classes`."""
    count = min(length, most)
    places = np.arange(count) * length // count
    if classes is None:
        return places
    return np.sort(np.argsort(classes, kind="stable")[places])


def subset(batch: Batch, places: Array) -> Batch:
    """Return some samples, each of which must have a known value."""
    check_some_known(some := batch[places], places)
    return some


def split(batch: Batch, n_values: int) -> Sequence[Places]:
    """Blocks of samples of one shape, or of signals of similar lengths."""
    if len(batch.shape) > 1 or len(set(lengths := _lengths(batch))) == 1:
        return batch.split(n_values, MIN_TASK_LENGTH)
    blocks, rest = [], np.argsort(lengths, kind="stable")
    while len(rest):
        count = max(1, n_values // max(lengths[rest[-1]], MIN_TASK_LENGTH))
        blocks.append(rest[-count:])
        rest = rest[:-count]
    return blocks


def _lengths(batch: Batch) -> list[int]:
    """The lengths of signals, without the NaN that may pad an array of them."""
    if len(batch.shapes) > 1 or not np.isnan(batch.read(np.s_[:, :1, -1:])).any():
        return [x.shape[1] for x in batch.samples]
    return [gaps.trim(x).shape[1] for x in each(batch)]


def read(batch: Batch, channels: slice) -> Array:
    """Read a block. NaN pads signals to the longest."""
    if len(batch.shapes) > 1:
        return gaps.padded(list(each(batch, channels)), np.nan)
    return batch.read((slice(None), channels))


def each(batch: Batch, channels: slice = np.s_[:]) -> Iterator[Array]:
    """Read the samples one at a time."""
    return (sample.read((slice(None), channels))[0] for sample in batch)
