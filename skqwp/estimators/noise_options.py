"""From a restorer's `sigma` and `noise` to the way in which its noise is found."""

import reprlib
from functools import partial
from typing import Any

import numpy as np

from skqwp._checks import check_option
from skqwp._samples import Samples, as_array, channels_back, channels_first
from skqwp._typing import Array, Shape
from skqwp.estimators.noise_model import NoiseModel
from skqwp.estimators.parameters import check_unused
from skqwp.restoration.noise.estimate import any_noise, white_noise
from skqwp.restoration.noise.model import Estimator, Model

NOISES = ("auto", "white", "fit")


def is_option(noise: Any, *names: str) -> bool:
    return isinstance(noise, str) and noise in names


def noise_estimator(restorer: Any, samples: Samples, *, white: bool) -> Estimator:
    """Check the two parameters. A method that needs `white` noise gets no other."""
    sigma, noise = restorer.sigma, restorer.noise
    if not isinstance(noise, NoiseModel):
        check_option("noise", noise, NOISES)
    if sigma is not None:
        if not is_option(noise, "auto", "white"):
            check_unused("once sigma is set", "Set only one.", noise=noise)
        shape = channels_back(samples.values, restorer.channel_axis).shape[1:]
        if (field := _sigma_map(sigma, shape, restorer.channel_axis)) is None:
            other = f", or a map of shape {shape}"
            return partial(Model.white, check_sigma(sigma, samples.n_channels, other))
        model = Model.of_map(field)
    elif is_option(noise, "auto", "white"):
        return white_noise if white or noise == "white" else any_noise
    else:
        model = (restorer.noise_ if noise == "fit" else noise)._for(samples)
    if white and not model.is_white():
        raise ValueError(
            f"method={restorer.method_!r} has one threshold, which suits only white "
            "noise of one level. Give sigma as a number, or leave method unset."
        )
    return model.for_batch


def fit_noise(frames: Array, *, white: bool) -> NoiseModel:
    """Return one model for all `frames`."""
    return NoiseModel._of((white_noise if white else any_noise)(frames, pooled=True))


def check_sigma(sigma: Any, n_channels: int, other: str = "") -> Array:
    """Return one σ for all channels or one for each. `other` names more choices."""
    values = np.atleast_1d(sigma)
    if not (
        values.dtype.kind in "iuf"
        and values.shape in ((1,), (n_channels,))
        and ((values >= 0) & (values < np.inf)).all()
    ):
        raise ValueError(
            "sigma must be None, a number from 0 up, or one such number for each of "
            f"the {n_channels} channel(s){other}; got sigma={reprlib.repr(sigma)}."
        )
    return values.astype(float)


def _sigma_map(
    sigma: Any, sample_shape: Shape, channel_axis: int | None
) -> Array | None:
    """Return `sigma` as a batch of one map, or None if it has not a sample's shape."""
    array = as_array(sigma, "sigma") if np.ndim(sigma) else np.zeros(())
    whole = np.broadcast_to(0, (1, *sample_shape))
    plain = channels_first(whole, channel_axis).shape
    # One value for each channel wins, if a signal has as many values as channels.
    if array.shape == plain[1:2] or array.shape not in (sample_shape, plain[2:]):
        return None
    if not 0 <= array.min() <= array.max() < np.inf:
        raise ValueError(
            "A map of sigma must hold finite numbers from 0 up. Where the data has a "
            "gap, any such number will do."
        )
    if array.shape == sample_shape:
        return channels_first(array[None], channel_axis)
    return np.broadcast_to(array, plain)
