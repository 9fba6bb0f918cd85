"""Scores of a batch of restored samples, for `sklearn.metrics.make_scorer`."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from skimage import metrics

from skqwp._utils.arrays import Array
from skqwp._utils.batch import channels_first
from skqwp._utils.checks import NONE, POSITIVE
from skqwp._utils.containers import as_array, check_finite
from skqwp.validation.advice import warn_of_colour_batch
from skqwp.validation.samples import check_layout

__all__ = ["psnr", "ssim"]

_SSIM_WINDOW = 7  # scikit-image's default


def psnr(
    y_true: ArrayLike, y_pred: ArrayLike, *, data_range: float | None = None
) -> float:
    """Return the mean over the samples of the peak signal-to-noise ratio, in dB.

    Parameters
    ----------
    y_true, y_pred : array_like of shape (n_samples, ...)
        The clean and the restored samples. Pass one picture as ``picture[None]``.
    data_range : float, optional
        The peak, such as 255. By default it is each clean sample's maximum less its
        minimum, or 1 for a constant.

    Returns
    -------
    float
        Always finite, so that means can be compared: a perfect sample counts as 313 dB,
        the rounding of double precision.

    Examples
    --------
    >>> from skqwp.metrics import psnr
    >>> round(psnr([[0.0, 1.0]], [[0.1, 0.9]]), 6)
    20.0
    """
    errors = [
        metrics.mean_squared_error(true, predicted)
        for true, predicted in _unit_pairs(*_check(y_true, y_pred), data_range)
    ]
    return float(np.mean(decibels(np.array(errors))))


def ssim(
    y_true: ArrayLike,
    y_pred: ArrayLike,
    *,
    data_range: float | None = None,
    channel_axis: int | None = None,
) -> float:
    """Return the mean over the samples of the structural similarity.

    Parameters
    ----------
    y_true, y_pred : array_like of shape (n_samples, ...)
        The clean and the restored signals, images or volumes.
    data_range : float, optional
        As in `psnr`.
    channel_axis : int, optional
        The axis of the batch that holds channels.

    Returns
    -------
    float
        `skimage.metrics.structural_similarity`, with a smaller window for samples
        that have fewer than 7 values along an axis.
    """
    true, predicted = _check(y_true, y_pred)
    check_layout(true.shape, channel_axis)
    warn_of_colour_batch(true.shape, channel_axis)
    true, predicted = (channels_first(y, channel_axis) for y in (true, predicted))
    window = min(_SSIM_WINDOW, *(n - 1 + n % 2 for n in true.shape[2:]))
    if window < 3:
        raise ValueError(
            f"ssim needs 3 values along each axis; got {true.shape[2:]}. Use psnr."
        )
    scores = [
        metrics.structural_similarity(
            *pair, win_size=window, data_range=1, channel_axis=0
        )
        for pair in _unit_pairs(true, predicted, data_range)
    ]
    return float(np.mean(scores))


def decibels(error: Array) -> Array:
    """Return the PSNR, kept finite, of mean square errors in units of the peak."""
    return -10 * np.log10(np.maximum(error, np.finfo(float).eps ** 2))


def _check(y_true: ArrayLike, y_pred: ArrayLike) -> tuple[Array, Array]:
    true, predicted = as_array(y_true, "y_true"), as_array(y_pred, "y_pred")
    if true.shape != predicted.shape or true.ndim < 2 or not true.size:
        raise ValueError(
            f"y_true and y_pred must be batches of one shape; got {true.shape} and "
            f"{predicted.shape}. y[None] is a batch of one sample."
        )
    check_finite(true, "y_true")
    check_finite(predicted, "y_pred")
    return true, predicted


def _unit_pairs(
    true: Array, predicted: Array, data_range: float | None
) -> Iterator[tuple[Array, Array]]:
    """Yield each pair of samples as doubles, in units of their range."""
    (POSITIVE | NONE).check("data_range", data_range)
    for clean, restored in zip(true, predicted, strict=True):
        clean = clean.astype(float)
        peak = data_range or np.ptp(clean) or 1
        yield clean / peak, restored.astype(float) / peak
