"""Restoring the arrays of one file, by what their axes mean."""

from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from skqwp._utils.arrays import Array
from skqwp.estimators.functions import deblur, denoise, inpaint
from skqwp.estimators.noise_model import NoiseModel
from skqwp.files.formats import Series, read

FUNCTIONS: dict[str, Callable[..., Array]] = {
    "denoise": denoise,
    "deblur": deblur,
    "inpaint": inpaint,
}
PLAIN_OPTIONS = "strength", "sigma", "noise", "kernel", "n_jobs", "verbose"


class Outcome(NamedTuple):
    """One sample, with its channels last."""

    before: Array
    after: Array
    noise: Callable[[], NoiseModel]  # It is estimated only on demand.


def restore(series: Series, options: Namespace) -> Iterator[Outcome]:
    """Overwrite each sample of a series with its result."""
    given = vars(options)
    params = {k: given[k] for k in PLAIN_OPTIONS if given.get(k) is not None}
    if options.channel_axis is not None and set(series.axes) == {"X"}:
        values = np.moveaxis(series.values, options.channel_axis, -1)
        series = Series(values, series.axes[1:] + "C")
    # The axes of a bare array are a guess, so the functions must check them.
    axis = None if set(series.axes) == {"X"} else -1
    # A blur acts within each plane of a stack, unless its kernel has a depth.
    ndim = params["kernel"].ndim if "kernel" in params else 2
    ndim = ndim if options.job == "deblur" else None
    view, n_batch, n_channels = _arranged(series, ndim)
    places = view.shape[: view.ndim - n_channels]
    mask = given.get("mask")
    if mask is not None and places[-mask.ndim :] != mask.shape:
        raise ValueError(f"it has the shape {places}, but the mask has {mask.shape}")
    is_untold = options.job == "denoise" and not {"sigma", "noise"} & set(params)
    for index in np.ndindex(places[:n_batch]):
        before = view[index].reshape(*places[n_batch:], -1).copy()
        gaps = None if mask is None else np.broadcast_to(mask, places)[index]
        x = before if gaps is None else np.where(gaps[..., None], np.nan, before)
        x = x if axis else x[..., 0]
        noise = cache(partial(NoiseModel.estimate, x, channel_axis=axis))
        told = params | {"noise": noise()} if is_untold else params
        after = FUNCTIONS[options.job](x, channel_axis=axis, **told)
        view[index] = _stored(after, view.dtype).reshape(view[index].shape)
        yield Outcome(before, after.reshape(before.shape), noise)


def _arranged(series: Series, ndim: int | None) -> tuple[Array, int, int]:
    """Return a view with samples first and channels last, and the axes of each."""
    values, axes, n_colours = series
    if "S" in axes:
        values = values[(slice(None),) * axes.index("S") + (slice(n_colours),)]
    # Time is a third axis of a video, but a fourth is too many.
    letters = "ZYX" if "Z" in axes else "TYX"
    space = [k for k, axis in enumerate(axes) if axis in letters][-(ndim or 0) :]
    channels = [k for k, axis in enumerate(axes) if axis in "CS"]
    batch = [k for k in range(values.ndim) if k not in space + channels]
    return values.transpose(batch + space + channels), len(batch), len(channels)


def _stored(x: Array, dtype: np.dtype[Any]) -> Array:
    if dtype.kind in "iu":
        return x.astype(float).round().clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
    return x > 0.5 if dtype.kind == "b" else x


def read_plane(path: Path) -> Array:
    """Return a kernel or a mask, with the mean of its colours."""
    view, _, n_channels = _arranged(read(path).series[0], None)
    return view.mean(tuple(range(view.ndim - n_channels, view.ndim)), float)


def save_comparison(outcome: Outcome, path: Path) -> None:
    """Draw a sample before and after: of a volume, the middle slice."""
    from matplotlib.figure import Figure

    from skqwp import plot

    pair = np.real([outcome.before, outcome.after])
    pair = pair[:, pair.shape[1] // 2] if pair.ndim == 5 else pair
    pair = pair if pair.ndim == 4 and pair.shape[3] == 3 else pair[..., 0]
    # A picture keeps its own pixels if it can, since shrinking would hide the noise.
    height, width = pair.shape[1:3] if pair.ndim > 2 else (300, 500)
    inches = np.clip(width / 48, 10, 40)
    size = inches, inches / 2 * np.clip(height / width, 0.2, 2) + 0.3
    figure = Figure(size, dpi=100, layout="constrained")
    plot.before_after(*pair, ax=figure.subplots(1, 2))
    figure.savefig(path)
