"""The units in which channels are standardised."""

import numpy as np

from skqwp._utils.arrays import Array
from skqwp._utils.batch import Batch
from skqwp._utils.fill import smooth_fill
from skqwp.features.filtering import Grid, index


def find_units(batch: Batch) -> Array:
    """Return the mean and the mean distance from it, as ``(2, sample, channel)``."""
    units = np.empty((2, len(batch), batch.n_channels))
    for places in batch.split(2**20):
        for channel in range(batch.n_channels):
            x = batch[places].read(np.s_[:, channel], float)
            x = x.reshape(len(x), -1)
            units[0, places, channel] = mean = np.nanmean(x, axis=1)
            units[1, places, channel] = np.nanmean(abs(x - mean[:, None]), axis=1)
    return units


def pool_units(units: Array) -> Array:
    """Return the typical mean and spread of each channel. No spread is zero."""
    offset, spread = units.mean(axis=1)
    spread = np.where(spread > 1e-12 * abs(offset), spread, units[0].std(axis=0))
    return np.array([offset, np.where(spread > 1e-12 * abs(offset), spread, 1)])


def standardise(batch: Batch, units: Array, part: Grid | None = None) -> Array:
    """Read samples of one shape in these units, as float32 with no gaps."""
    whole = tuple(map(range, batch.shape))
    part = part or whole
    out = np.empty((len(batch), batch.n_channels, *map(len, part)), "f4")
    for k, (offset, spread) in enumerate(np.moveaxis(units, -1, 0)):
        x = batch.read((slice(None), k, *index(whole, part)), float)
        out[:, k] = ((x.T - offset) / spread).T
        del x  # A large picture's gaps need the room.
        out[:, k : k + 1] = smooth_fill(out[:, k : k + 1])
    return out
