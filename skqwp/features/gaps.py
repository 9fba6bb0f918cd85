"""Samples with NaN: at their ends it is padding, and within them a gap."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from skqwp._utils.arrays import Array, Shape
from skqwp._utils.blocks import places_by_shape
from skqwp._utils.fill import smooth_fill

LEAST_KNOWN = 0.25  # A response counts if this fraction of its values is known.


class Group(NamedTuple):
    """Samples of one shape, as ``(sample, channel, *axes)``."""

    places: list[int] | slice  # in their batch
    values: Array  # with the gaps filled
    known: Array | None  # (sample, *axes): the fraction of the channels, if not all
    lengths: Array | None = None  # of signals that differ in it, and end in zeros


def trim(x: Array) -> Array:
    """Cut ``(channel, *axes)`` to the box around its known values."""
    if not (missing := np.isnan(x)).any():
        return x
    known = ~missing.all(axis=0)
    return x[np.s_[:,] + ndimage.find_objects(known.view("u1"))[0]]


def padded(samples: Sequence[Array], value: float) -> Array:
    """Stack signals ``(channel, place)``, with `value` after each short one."""
    longest = max(samples, key=np.size)
    out = np.full((len(samples), *longest.shape), value, longest.dtype)
    for row, x in zip(out, samples, strict=True):
        row[:, : x.shape[1]] = x
    return out


def groups(samples: Array, *, ragged: bool = False) -> Iterator[Group]:
    """Yield the samples without their padding, those of one shape together.

    If `ragged`, all signals that have no gap go together, whatever their lengths.
    """
    if not np.isnan(samples).any():
        yield Group(slice(None), samples, None)
        return
    trimmed = list(map(trim, samples))
    keys = [() if ragged and not np.isnan(x).any() else x.shape for x in trimmed]
    for places in places_by_shape(keys).values():
        places.sort(key=lambda place: trimmed[place].size)
        members = [trimmed[place] for place in places]
        if members[0].shape != members[-1].shape:
            lengths = np.array([x.shape[1] for x in members])
            yield Group(places, padded(members, 0), None, lengths)
        else:
            x = np.stack(members)
            known = 1 - np.isnan(x).mean(axis=1)
            yield Group(places, smooth_fill(x), None if known.min() == 1 else known)


def counted(known: Array, positions: Shape) -> Array:
    """Return which responses count, as ``(sample, position)``: all, if none would."""
    for axis, count in enumerate(positions, 1):
        starts = np.arange(count) * known.shape[axis] // count
        sums, sizes = (np.add.reduceat(a, starts, axis) for a in (known, known**0))
        known = sums / sizes
    counts = known.reshape(len(known), -1) > LEAST_KNOWN
    return counts | ~counts.any(axis=1, keepdims=True)
