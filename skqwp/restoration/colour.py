"""Rotations of the channels that gather what they share into few of them."""

import numpy as np
from scipy import ndimage

from skqwp._typing import Array

# Channels less correlated than this stay apart: mixing only makes each less sparse.
WEAK_CORRELATION = 0.1
SMOOTHING = 4  # pixels along each axis, or heavy noise would hide the correlation


def principal_axes(x: Array) -> Array:
    """Return, for each sample, the orthogonal matrix that decorrelates its detail.

    Detail is the difference of neighbouring values. For a
    photograph the rows come out as brightness and two opponent colours.
    """
    n_samples, n_channels = x.shape[:2]
    covariance = np.zeros((n_samples, n_channels, n_channels))
    if n_channels == 1:
        return covariance + 1
    if x.ndim == 4 and min(x.shape[2:]) >= 4 * SMOOTHING:
        x = ndimage.uniform_filter(x, SMOOTHING, axes=(2, 3))
        x = x[:, :, ::SMOOTHING, ::SMOOTHING]
    for axis in range(2, x.ndim):
        detail = np.diff(x, axis=axis).reshape(n_samples, n_channels, -1)
        covariance += detail @ detail.swapaxes(1, 2)
    spread = np.sqrt(np.einsum("nii->ni", covariance))
    weak = abs(covariance) < WEAK_CORRELATION * spread[:, None] * spread[:, :, None]
    return np.linalg.eigh(np.where(weak, 0, covariance))[1].swapaxes(1, 2)[:, ::-1]


def mix(rotation: Array, x: Array) -> Array:
    """Apply each sample's rotation to its channels. One channel comes back as it is."""
    if x.shape[1] == 1:
        return x
    return (rotation.astype(x.dtype) @ x.reshape(*x.shape[:2], -1)).reshape(x.shape)


def unmix(rotation: Array, x: Array) -> Array:
    """Undo `mix`."""
    return mix(rotation.swapaxes(1, 2), x)
