"""The noise of many channels that predict each other, as the bands of a spectrum do."""

import numpy as np

from skqwp._typing import Array
from skqwp.restoration.noise.damaged import gapped_sigma
from skqwp.restoration.units import deviation

LEAST_PLACES = 4  # for each channel, or the regression is too uncertain
N_TRIED = 8  # of the channels, whose noise is also measured from their own values
MOST_RATIO = 1.15  # of the two measures, where the channels predict each other


def cube_sigma(x: Array) -> Array | None:
    """Return the σ of each channel of one sample, or None if it is no such cube.

    What a regression on all the other channels leaves of one is its noise.
    """
    scale = deviation(x)[0]
    varied = np.flatnonzero(scale)
    values = x[0, varied].reshape(len(varied), x[0, 0].size) / scale[varied, None]
    values = values[:, ~np.isnan(values).any(axis=0)]
    count, n_places = values.shape
    if count < N_TRIED or n_places < LEAST_PLACES * count:
        return None
    values -= values.mean(axis=1, keepdims=True)
    precision = np.linalg.inv(values @ values.T + 1e-10 * n_places * np.eye(count))
    sigma = np.zeros(len(scale))
    sigma[varied] = scale[varied] / np.sqrt(precision.diagonal() * (n_places - count))
    tried = varied[:: count // N_TRIED]
    own = gapped_sigma(x[:, tried])[0]
    return sigma if np.mean(sigma[tried] < MOST_RATIO * own) > 0.5 else None
