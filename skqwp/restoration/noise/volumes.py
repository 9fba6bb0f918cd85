"""A volume's noise model, from that of its slices."""

import numpy as np

from skqwp._utils.arrays import Array
from skqwp.restoration.noise.model import Model, join
from skqwp.restoration.noise.pictures.estimate import LEAST_SIDE, picture_noise

SLICE_VALUES = 2**16  # The slices across each of two axes hold about this many values.
LEAST_SLICES = 4


def volume_noise(x: Array, *, pooled: bool = False) -> Model:
    """Return the model of each volume or, if they are `pooled`, one for all."""
    return _of_volumes(x) if pooled else join([_of_volumes(one[None]) for one in x])


def _of_volumes(x: Array) -> Model:
    depth, other, _ = 2 + np.argsort(x.shape[2:], kind="stable")
    model = _of_slices(x, depth)
    if x.shape[depth] < LEAST_SIDE or model.is_white():
        return model
    # Noise that is coloured along the depth shows in the slices that run along it.
    profile = _of_slices(x, other).spectrum[:, :1]
    profile = profile.mean(tuple({2, 3, 4} - {depth}), keepdims=True)
    return model._replace(spectrum=model.spectrum * profile / profile.mean())


def _of_slices(x: Array, axis: int) -> Model:
    """One model for slices across `axis`, whose noise it takes as independent."""
    slices = np.moveaxis(x, axis, 1)
    total = len(x) * x.shape[axis]
    count = min(total, max(LEAST_SLICES, SLICE_VALUES // slices[0, 0, 0].size))
    chosen = divmod((2 * np.arange(count) + 1) * total // (2 * count), x.shape[axis])
    model = picture_noise(slices[chosen], pooled=True)
    log_map = None if model.log_map is None else np.expand_dims(model.log_map, axis)
    spectrum = np.expand_dims(model.spectrum, axis)
    return model._replace(spectrum=spectrum, log_map=log_map, compressed=None)
