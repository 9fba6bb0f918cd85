"""The ways to find a sample's noise when nothing is told, or when only noise is."""

import numpy as np
from scipy import fft

from skqwp._typing import Array
from skqwp.restoration.dimensions import CUBE_CHANNELS, axes, dimension
from skqwp.restoration.noise.cubes import cube_sigma
from skqwp.restoration.noise.damaged import gapped_sigma
from skqwp.restoration.noise.model import Model, join
from skqwp.restoration.noise.pictures.estimate import picture_noise
from skqwp.restoration.noise.signals import signal_noise
from skqwp.restoration.noise.volumes import volume_noise
from skqwp.restoration.units import Units, deviation

ESTIMATORS = {1: signal_noise, 2: picture_noise, 3: volume_noise}
# The values in a band of a recording of noise. Its power is then within a quarter.
LEAST_VALUES = 32


def any_noise(x: Array, *, pooled: bool = False) -> Model:
    """Find how the noise depends on brightness, position, frequency and channel."""
    estimator = ESTIMATORS[x.ndim - 2]
    if x.shape[1] < CUBE_CHANNELS:
        return estimator(x, pooled=pooled)
    if len(x) > 1 and not pooled:
        return join([any_noise(sample[None]) for sample in x])
    sigma = cube_sigma(np.concatenate(x, axis=1)[None])
    model = estimator(x, pooled=pooled) if sigma is None else Model.white(sigma, x[:1])
    # With its own rotation, a sample's model is the same in any batch.
    return model._replace(principal=model.units(x[:1]).rotation)


def white_noise(x: Array, *, pooled: bool = False) -> Model:
    sigma = gapped_sigma(x)
    if pooled:
        return Model.white(np.median(sigma, axis=0), x[:1])
    return Model.white(sigma, x)


def recorded_noise(x: Array) -> Model:
    """Measure a recording that holds only noise, about a constant level."""
    units = Units.of(x, deviation(x))
    # The cosine transform's bins lie in the order of the bands.
    power = fft.dctn(units.convert(x), axes=axes(x), norm="ortho") ** 2
    for axis in axes(x):
        length, most = x.shape[axis], dimension(x).noise_bands
        count = int(np.clip(length / LEAST_VALUES ** (1 / len(axes(x))), 1, most))
        count = 2 ** (count.bit_length() - 1)
        starts = np.arange(count) * length // count
        power = np.moveaxis(np.add.reduceat(power, starts, axis), axis, -1)
        power = np.moveaxis(power / np.diff(starts, append=length), -1, axis)
    scale = (units.scale * units.active).reshape(x.shape[:2])
    return Model(scale, power.clip(1e-6), units.rotation)
