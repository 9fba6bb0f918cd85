"""The axes that the plots draw into."""

from collections.abc import Sequence

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes

from skqwp._utils.checks import POSITIVE


def one_axes(ax: Axes | None) -> Axes:
    return plt.subplots(layout="constrained")[1] if ax is None else ax


def row_of_axes(
    ax: Sequence[Axes] | None, count: int = 2, *, sharey: bool = False
) -> Sequence[Axes]:
    """Return `count` new axes, or the given ones, of which a pair always does."""
    if ax is None:
        size = 4.5 * count, 4.8
        figure = plt.figure(figsize=size, layout="constrained")
        return figure.subplots(1, count, sharey=sharey)
    if np.shape(np.array(ax, object)) not in ((2,), (count,)):
        raise ValueError("ax must be a pair of axes, as from pyplot.subplots(1, 2).")
    return ax


def frequency_unit(sampling_rate: float | None) -> tuple[float, str]:
    if sampling_rate is None:
        return 1, "frequency (cycles a sample)"
    POSITIVE.check("sampling_rate", sampling_rate)
    return sampling_rate, "frequency (Hz)"
