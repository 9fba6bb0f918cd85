"""The network takes grey pictures or three colours, so other channels go in groups."""

from collections.abc import Callable

import numpy as np

from skqwp._utils.typing import Array
from skqwp.restoration.denoisers.learned.inputs import whole_cells
from skqwp.restoration.noise.model import Noise

BLANK = 1e-8  # With this fraction of its energy in its colours, a picture is grey.


def used_channels(x: Array) -> Array:
    """Return 1 for each sample that is grey, and else its number of channels."""
    values = x.reshape(*x.shape[:2], -1)
    energy = np.einsum("nci,nci->nc", values, values, dtype=float)
    return np.where(energy[:, 1:].sum(axis=1) <= BLANK * energy[:, 0], 1, x.shape[1])


def in_groups(predict: Callable[..., Array], noise: Noise, *pictures: Array) -> Array:
    """Return ``predict(noise, *pictures)``, by the first channel and two others."""
    height, width = pictures[0].shape[2:]
    x, *_ = planes = list(map(whole_cells, pictures))
    sigma = whole_cells(noise.sigma) if noise.sigma[0, 0].size > 1 else noise.sigma
    sigma, spectrum = (
        np.broadcast_to(a, x.shape[:2] + a.shape[2:]) for a in (sigma, noise.spectrum)
    )
    found, n_channels = np.zeros_like(x), x.shape[1]
    for start in reversed(range(1, max(2, n_channels), 2)):
        group = [0, *range(start, min(start + 2, n_channels))]
        if start > 1 and not x[:, group[1:]].any():  # such as an alpha channel
            continue
        # A colour that is missing counts as blank.
        filled = group + group[-1:] * (len(group) == 2)
        parts = [plane[:, filled] for plane in planes]
        for part in parts:
            part[:, len(group) :] = 0
        told = noise._replace(sigma=sigma[:, filled], spectrum=spectrum[:, filled])
        found[:, group] = predict(told, *parts)[:, : len(group)]
    return found[..., :height, :width]
