"""Pictures of packets and bases."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.container import BarContainer
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike
from scipy import fft

from skqwp._utils.arrays import Array
from skqwp._utils.memory import check_fits
from skqwp.packets.transform import BasisLike, PacketTransform
from skqwp.plot._axes import frequency_unit, one_axes

_SPAN = 6  # Most of a packet lies within this many times 2**level samples.
_SAMPLES = {1: "signals", 2: "images"}


def waveforms(transform: PacketTransform, *, ax: Axes | None = None) -> list[Line2D]:
    """Draw a signal's packets one above another.

    Parameters
    ----------
    transform : PacketTransform
        A transform of signals.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    list of matplotlib.lines.Line2D
        A line for each band; for ``"qwp"`` the real parts, then the imaginary ones.
    """
    _require("waveforms", transform, 1)
    packets = _centred(_packets(transform), 2 * _SPAN)
    n_bands, length = packets.shape
    packets = 0.45 * packets / abs(packets).max()
    time, rows = np.arange(length) - length // 2, np.arange(n_bands)
    ax = one_axes(ax)
    lines = ax.plot(time, packets.real.T + rows, color="C0", linewidth=1)
    if transform.kind == "qwp":
        lines += ax.plot(time, packets.imag.T + rows, color="C1", linewidth=1)
    ax.set(xlabel="time (samples)", ylabel="band")
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    return lines


def spectra(
    transform: PacketTransform,
    *,
    sampling_rate: float | None = None,
    ax: Axes | None = None,
) -> list[Line2D]:
    """Draw the magnitude spectra of a signal's packets.

    Parameters
    ----------
    transform : PacketTransform
        A transform of signals.
    sampling_rate : float, optional
        In hertz. Without it, frequencies are in cycles a sample.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    list of matplotlib.lines.Line2D
        A line for each band, over negative and positive frequencies.
    """
    _require("spectra", transform, 1)
    rate, label = frequency_unit(sampling_rate)
    magnitudes = abs(fft.fft(_packets(transform)))
    length = magnitudes.shape[1]
    bins = np.arange(1 - length // 2, 1 + length // 2)  # the bin N/2 counts as positive
    ax = one_axes(ax)
    ax.set(xlabel=label, ylabel="magnitude")
    return ax.plot(bins * rate / length, magnitudes[:, bins].T, linewidth=1)


def waveform_grid(
    transform: PacketTransform, *, tree: int = 0, ax: Axes | None = None
) -> AxesImage:
    """Draw the real part of an image's packets, each at its band's place in a grid.

    Parameters
    ----------
    transform : PacketTransform
        A transform of images.
    tree : {0, 1}, default=0
        Which tree of ``"qwp"`` to draw.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.image.AxesImage
    """
    _require("waveform_grid", transform, 2)
    *trees, rows, columns, height, width = transform.coef_shape
    if tree not in range(*trees or [1]):
        raise ValueError(f"tree must be 0, or 1 for kind='qwp'; got tree={tree!r}.")
    # A packet is the outer product of two signals' packets, and so is the whole grid.
    along = partial(PacketTransform, order=transform.order, kind=transform.kind)
    down, across = (
        _centred(_packets(along(bands * length, level=bands.bit_length() - 1)), _SPAN)
        for bands, length in ((rows, height), (columns, width))
    )
    check_fits(16 * down.size * across.size, "The grid", "Use a lower level.")
    down, across = (p / abs(p).max(axis=1, keepdims=True) for p in (down, across))
    grid = np.outer(down, across.conj() if tree else across).real
    ax = one_axes(ax)
    ax.set(xlabel="band along axis 1", ylabel="band along axis 0")
    ax.locator_params(integer=True)
    extent = (-0.5, columns - 0.5, rows - 0.5, -0.5)
    return ax.imshow(grid, cmap="gray", vmin=-1, vmax=1, extent=extent)


def tiling(
    transform: PacketTransform,
    basis: BasisLike = "level",
    *,
    sampling_rate: float | None = None,
    ax: Axes | None = None,
) -> PolyCollection:
    """Draw a basis as a tiling of the frequency axis or plane, coloured by level.

    Parameters
    ----------
    transform : PacketTransform
        A transform of signals or images.
    basis : Basis, {"level", "wavelet"} or int, default="level"
        The basis. An image's tree 1 lies at negative frequencies along axis 1.
    sampling_rate : float, optional
        In hertz. Without it, frequencies are in cycles a sample.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.collections.PolyCollection
        A rectangle for each row of ``transform.bands(basis)``.
    """
    _require("tiling", transform, 1, 2)
    rate, label = frequency_unit(sampling_rate)
    bands = transform.bands(basis)
    sign = 1 - 2 * bands["tree"]
    ax = one_axes(ax)
    if len(transform.shape) == 1:
        # If the imaginary part has a basis of its own, that hangs below the axis.
        x = rate * np.array([bands["low"], bands["high"]])
        y = [0 * sign, sign * bands["level"]]
        ax.set(xlabel=label, ylabel="level")
        ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    else:
        x = rate * np.array([bands["low_1"], bands["high_1"]]) * sign
        y = [rate * bands["low_0"], rate * bands["high_0"]]
        ax.set(xlabel=f"{label}, axis 1", ylabel="axis 0", aspect="equal")
    corners = np.array([x[[0, 1, 1, 0]], np.array(y)[[0, 0, 1, 1]]]).T
    tiles = PolyCollection(list(corners), array=bands["level"], edgecolors="white")
    tiles.set(linewidth=0.5, clim=(0, np.max(transform.level)))
    ax.add_collection(tiles)
    ax.margins(0)
    ax.autoscale_view()
    return tiles


def time_frequency(
    transform: PacketTransform,
    x: ArrayLike,
    basis: BasisLike = "level",
    *,
    sampling_rate: float | None = None,
    ax: Axes | None = None,
) -> AxesImage:
    """Draw the moduli of a signal's coefficients over time and frequency.

    Parameters
    ----------
    transform : PacketTransform
        A transform of signals.
    x : array_like of shape (length,)
        One signal.
    basis : Basis, {"level", "wavelet"} or int, default="level"
        A basis with one tree.
    sampling_rate : float, optional
        In hertz, for axes in seconds and hertz.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.image.AxesImage
    """
    _require("time_frequency", transform, 1)
    rate, label = frequency_unit(sampling_rate)
    bands = transform.bands(basis)
    if np.ndim(x) != 1 or bands["tree"].any():
        raise ValueError(
            f"time_frequency draws one signal in a basis with one tree; got x of shape "
            f"{np.shape(x)} and {bands['tree'].max() + 1} tree(s)."
        )
    nodes = transform.split(transform.decompose(x, basis), basis)
    count, finest = transform.coef_shape[0], max(map(len, nodes))
    length = count * transform.coef_shape[1]
    check_fits(8 * count * finest, "The picture", "Use a shorter signal.")
    picture = np.empty((count, finest))
    for band, z in zip(bands, nodes, strict=True):
        rows = slice(round(2 * count * band["low"]), round(2 * count * band["high"]))
        step = finest // len(z)
        # A packet lies before its nominal position, so move each cell to its centre.
        delay = _delay(int(band["level"]), int(band["band"])) + length / len(z) / 2
        picture[rows] = np.roll(abs(z).repeat(step), -round(delay * finest / length))
    ax = one_axes(ax)
    extent = (0, length / rate, 0, rate / 2)
    image = ax.imshow(picture, "magma", aspect="auto", origin="lower", extent=extent)
    ax.set(xlabel="time (s)" if sampling_rate else "time (samples)", ylabel=label)
    ax.set_xlim(0, transform.shape[0] / rate)
    return image


def direction_energy(
    transform: PacketTransform, x: ArrayLike, *, ax: Axes | None = None
) -> BarContainer:
    """Draw how an image's energy is spread over directions of oscillation.

    Parameters
    ----------
    transform : PacketTransform
        A ``"qwp"`` transform of images.
    x : array_like of shape (..., height, width)
        An image, or several, whose energies add up. The lowest band is left out.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.container.BarContainer
        A bar for each 10° of the angle in `PacketTransform.bands`.
    """
    _require("direction_energy", transform, 2)
    if transform.kind != "qwp":
        raise ValueError(f"Only kind='qwp' tells directions apart; got {transform}.")
    bands = transform.bands()
    energy = np.sum(abs(transform.forward(x)) ** 2, axis=(-2, -1))
    energy = energy.reshape(-1, len(bands)).sum(axis=0)
    energy *= (bands["band_0"] > 0) | (bands["band_1"] > 0)
    sums, edges = np.histogram(bands["angle"], 18, (-90, 90), weights=energy)
    ax = one_axes(ax)
    ax.set(xlabel="angle (degrees)", ylabel="fraction of energy", xticks=edges[::3])
    fractions = sums / (sums.sum() or 1)
    return ax.bar(edges[:-1], fractions, 10, align="edge", edgecolor="white")


def _require(name: str, transform: Any, *ndims: int) -> None:
    ndim = len(transform.shape) if isinstance(transform, PacketTransform) else 0
    if ndim not in ndims:
        samples = " or ".join(_SAMPLES[n] for n in ndims)
        advice = " It cannot draw a volume: transform a slice of it." * (ndim > 2)
        raise ValueError(
            f"{name} needs a PacketTransform of {samples}; got {transform!r}.{advice}"
        )


def _packets(transform: PacketTransform) -> Array:
    count, length = transform.coef_shape
    check_fits(16 * count**2 * length, "The waveforms", "Use a shorter shape.")
    return np.array([transform.waveform(band) for band in range(count)])


def _centred(packets: Array, span: int) -> Array:
    """Cut `span` times 2**level samples from around each packet's centre."""
    width = min(span * len(packets), packets.shape[1])
    return np.roll(packets, width // 2, axis=1)[:, :width]


def _delay(level: int, band: int) -> int:
    """Return a packet's shift: a highpass step from level m to m + 1 adds 2**m."""
    return int(f"{band ^ band >> 1:0{level}b}"[::-1], 2)
