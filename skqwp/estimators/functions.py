"""The restorers as functions of one sample, like scikit-image's."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn import config_context

from skqwp._utils.arrays import Array
from skqwp._utils.parallel import threads
from skqwp.estimators.denoiser import QWPDenoiser
from skqwp.estimators.inpainter import SBIInpainter
from skqwp.estimators.restorer import Restorer
from skqwp.restoration.noise.estimate import any_noise
from skqwp.tiling.survey import survey
from skqwp.validation.single import Single


def denoise(x: ArrayLike, *, channel_axis: int | None = None, **params: Any) -> Array:
    """Remove the noise from one signal, image or volume.

    Parameters
    ----------
    x : array_like
        A signal, image or volume. NaN and masked values come back as NaN. Complex
        values are two channels, so `sigma` is that of each part.
    channel_axis : int, optional
        The axis of `x` that holds channels, such as -1 for RGB. In a table with named
        columns, those are the channels.
    **params
        Parameters of `QWPDenoiser`, such as `sigma` and `method`.

    Returns
    -------
    ndarray of x's shape
        In the units of `x`, and not clipped.

    Examples
    --------
    >>> import numpy as np
    >>> from skimage import data
    >>> from skqwp import denoise
    >>> clean = data.camera()[100:228, 200:328]
    >>> noisy = clean + np.random.default_rng(0).normal(0, 25, clean.shape)
    >>> bool(np.std(denoise(noisy) - clean) < 11)
    True
    """
    single = Single.of(x, channel_axis)
    result = _restore_one(QWPDenoiser, single, params)
    if single.is_complex and "missing_values" in params:
        is_marker = single.is_marker(params["missing_values"])
        np.copyto(result, single.X[0], where=is_marker[0])
    return result


def inpaint(
    x: ArrayLike,
    mask: ArrayLike | None = None,
    *,
    channel_axis: int | None = None,
    **params: Any,
) -> Array:
    """Fill the missing values of one signal, image or volume, or deblur it.

    Parameters
    ----------
    x : array_like
        A signal, image or volume. NaN and masked values are missing. Complex values
        are two channels, so `sigma` and all limits are those of each part.
    mask : array_like, optional
        True, 1 or 255 where `x` is missing; of its shape, with or without channels.
    channel_axis : int, optional
        The axis of `x` that holds channels, such as -1 for RGB. In a table with named
        columns, those are the channels.
    **params
        Parameters of `SBIInpainter`, such as `kernel` and `sigma`.

    Returns
    -------
    ndarray of x's shape
        In the units of `x`, and not clipped.

    Examples
    --------
    >>> import numpy as np
    >>> from skimage import data
    >>> from skqwp import inpaint
    >>> picture = data.brick()[:96, :96]
    >>> mask = np.random.default_rng(0).random(picture.shape) < 0.5
    >>> bool(np.std(inpaint(picture * ~mask, mask) - picture) < 3)
    True
    """
    single = Single.of(x, channel_axis)
    single = single if mask is None else single.masked(mask)
    return _restore_one(SBIInpainter, single, params)


def deblur(
    x: ArrayLike,
    kernel: ArrayLike | None = None,
    *,
    channel_axis: int | None = None,
    **params: Any,
) -> Array:
    """Undo the blur of one signal, image or volume.

    Parameters
    ----------
    x : array_like
        A signal, image or volume. NaN and masked values are filled. Complex values are
        two channels.
    kernel : array_like, optional
        The blur, as `scipy.ndimage.convolve` would apply it. For a picture it may be
        left out, and is then found. ``SBIInpainter(kernel="fit")`` also shows it.
    channel_axis : int, optional
        The axis of `x` that holds channels, such as -1 for RGB.
    **params
        Parameters of `SBIInpainter`, such as `kernel_size` and `bounds`.

    Returns
    -------
    ndarray of x's shape
        In the units of `x`, and not clipped.

    Warns
    -----
    UserWarning
        If it finds no blur, or not its kernel. The picture then comes back unchanged.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import ndimage
    >>> from skimage import data
    >>> from skqwp import deblur
    >>> sharp = data.camera()[80:208, 180:308] * 1.0
    >>> blurred = ndimage.convolve(sharp, np.eye(7) / 7).round()
    >>> bool(np.std(deblur(blurred) - sharp) < 0.6 * np.std(blurred - sharp))
    True
    """
    params["kernel"] = "fit" if kernel is None else kernel
    return _restore_one(SBIInpainter, Single.of(x, channel_axis), params)


def estimate_noise(x: ArrayLike, *, channel_axis: int | None = None) -> float | Array:
    """Estimate the standard deviation of the noise in one sample.

    This is the noise that `denoise` removes if it is told nothing. What the data cannot
    show to be noise does not count. `NoiseModel.estimate` also tells how it varies.

    Parameters
    ----------
    x : array_like
        A signal, image or volume. NaN and masked values are left out.
    channel_axis : int, optional
        The axis of `x` that holds channels.

    Returns
    -------
    float or ndarray of shape (n_channels,)
        In the units of `x`; one value for each channel if `channel_axis` is set. For
        complex values, it is that of the real part and of the imaginary part.

    Examples
    --------
    >>> import numpy as np
    >>> from skimage import data
    >>> from skqwp import estimate_noise
    >>> noise = np.random.default_rng(0).normal(0, 20, (512, 512))
    >>> round(estimate_noise(data.camera() + noise))
    20
    """
    single = Single.of(x, channel_axis)
    part = survey(single.batch()).values
    with threads(1):
        sigma = any_noise(part).sigma()[0]
    if single.is_complex:
        sigma = np.hypot(sigma[::2], sigma[1::2]) / np.sqrt(2)
    return float(sigma[0]) if single.channel_axis is None else sigma


def _restore_one(
    kind: type[Restorer[Any]], single: Single, params: dict[str, Any]
) -> Array:
    (X, channel_axis), params = single.real_problem(params)
    with config_context(transform_output="default"):
        result = kind(channel_axis=channel_axis, **params).fit_transform(X)
    return single.like_input(result)
