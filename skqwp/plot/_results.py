"""Pictures of a restoration, of its noise, and of labels."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import fft, signal

from skqwp import metrics
from skqwp._utils.arrays import Array
from skqwp.estimators.noise_model import NoiseModel
from skqwp.plot._axes import frequency_unit, one_axes, row_of_axes

SPECTRUM_LABEL = "σ of white noise with this power"
SEGMENT = {1: 512, 2: 64}  # A residual's spectrum is the mean over parts of this side.


def before_after(
    before: ArrayLike,
    after: ArrayLike,
    clean: ArrayLike | None = None,
    *,
    data_range: float | None = None,
    ax: Sequence[Axes] | None = None,
) -> list[Artist]:
    """Draw a damaged and a restored signal or picture side by side, on one scale.

    Parameters
    ----------
    before, after : array_like
        Signals, grey pictures, or RGB pictures with channels last. NaN is drawn black.
    clean : array_like, optional
        The truth, to put the PSNR in the titles. With gaps, their fraction is given.
    data_range : float, optional
        The peak for the PSNR. By default the range of `clean`.
    ax : pair of matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    list of matplotlib.artist.Artist
        The two lines or images.
    """
    pair = _check_pair(before, after)
    truth = pair[1] if clean is None else np.asarray(clean, float)
    low, high = np.nanmin(truth), np.nanmax(truth)
    ax = row_of_axes(ax, sharey=True)
    artists: list[Artist] = []
    for axes, x, title in zip(ax, pair, ("before", "after"), strict=True):
        if np.isnan(x).any():
            title += f", {np.isnan(x).mean():.0%} missing"
        elif clean is not None:
            psnr = metrics.psnr(truth[None], x[None], data_range=data_range)
            title += f", {psnr:.1f} dB"
        axes.set_title(title)
        if x.ndim == 1:
            artists += axes.plot(x, linewidth=0.8)
        else:
            unit = np.nan_to_num((x - low) / (high - low or 1)).clip(0, 1)
            artists.append(axes.imshow(unit, cmap="gray", vmin=0, vmax=1))
            axes.set_axis_off()
    return artists


def residual(
    before: ArrayLike,
    after: ArrayLike,
    *,
    sampling_rate: float | None = None,
    ax: Sequence[Axes] | None = None,
) -> list[Artist]:
    """Draw what was removed from a signal or a picture, and its spectrum.

    Both should look like noise. Edges, tones and sharp peaks are signal that was lost,
    and a lower ``strength`` keeps more of it.

    Parameters
    ----------
    before, after : array_like
        Signals, grey pictures, or RGB pictures with channels last.
    sampling_rate : float, optional
        In Hz, for the frequency axis.
    ax : pair of matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    list of matplotlib.artist.Artist
        The line or image of ``before - after``, and that of its spectrum.
    """
    removed = np.nan_to_num(np.subtract(*_check_pair(before, after)))
    (rate, label), (left, right) = frequency_unit(sampling_rate), row_of_axes(ax)
    rms = np.sqrt(np.mean(removed**2))
    left.set_title(f"removed, RMS {rms:.3g}")
    right.set_title("its spectrum")
    if removed.ndim == 1:
        side = min(len(removed), SEGMENT[1])
        frequency, power = signal.welch(removed, nperseg=side, detrend=False)
        right.set(xlabel=label, ylabel=SPECTRUM_LABEL)
        lines = left.plot(removed, linewidth=0.8)
        return [*lines, *right.plot(rate * frequency, np.sqrt(power / 2))]

    limit, edge = 3 * rms or 1, rate / 2
    if removed.ndim == 2:
        image = left.imshow(removed, cmap="gray", vmin=-limit, vmax=limit)
    else:
        image = left.imshow((0.5 + removed / (2 * limit)).clip(0, 1))
    left.set_axis_off()
    amplitudes = _amplitudes(np.atleast_3d(removed))
    spectrum = right.imshow(amplitudes, vmin=0, extent=(-edge, edge, edge, -edge))
    right.set(xlabel=label, ylabel=label)
    plt.colorbar(spectrum, ax=right, label=SPECTRUM_LABEL, shrink=0.7)
    return [image, spectrum]


def noise_model(
    model: NoiseModel,
    *,
    sampling_rate: float | None = None,
    ax: Sequence[Axes] | None = None,
) -> list[Artist]:
    """Draw the noise's σ over brightness, its spectrum, and any map over position.

    Parameters
    ----------
    model : NoiseModel
        The noise of signals, pictures or volumes. Their spectra are averaged over
        rings.
    sampling_rate : float, optional
        In Hz, for the frequency axis.
    ax : sequence of matplotlib.axes.Axes, optional
        Where to draw: a pair, or three for noise that varies with position. With a
        pair, that map is an inset.

    Returns
    -------
    list of matplotlib.artist.Artist
        Each channel's curve, then each channel's spectrum, and then any map. That is
        the RMS over the channels, and over a volume's first axis.
    """
    if not isinstance(model, NoiseModel):
        raise ValueError(f"model must be a NoiseModel; got {type(model).__name__}.")
    (rate, label), sigma_map = frequency_unit(sampling_rate), model._map()
    left, right, *others = row_of_axes(ax, 2 if sigma_map is None else 3)
    brightness, sigma = model._curves()
    frequency, amplitude = model._spectra()
    artists: list[Artist] = [
        *left.plot(brightness.T, sigma.T),
        *right.plot(rate * frequency, amplitude.T),
    ]
    left.set(xlabel="brightness", ylabel="σ", ylim=(0, 1.1 * sigma.max() or 1))
    if model._model.knots is None:  # The model has never seen a brightness.
        left.set(xlabel="any brightness", xticks=[])
    right.set(xlabel=label, ylabel=SPECTRUM_LABEL)
    right.set_ylim(0, 1.1 * amplitude.max() or 1)
    if len(sigma) > 1:
        left.legend([f"channel {k}" for k in range(len(sigma))])
    if sigma_map is None:
        return artists

    axes = others[0] if others else left.inset_axes((0.1, 0.1, 0.4, 0.3))
    axes.set_xlabel("position, as a fraction of the sample")
    if sigma_map.ndim == 1:
        axes.set(ylabel="σ", ylim=(0, 1.1 * sigma_map.max() or 1))
        return artists + axes.plot(np.linspace(0, 1, len(sigma_map)), sigma_map)
    image = axes.imshow(sigma_map, vmin=0, extent=(0, 1, 1, 0))
    plt.colorbar(image, ax=axes, label="σ", shrink=0.7)
    return [*artists, image]


def segmentation(
    x: ArrayLike,
    labels: ArrayLike,
    *,
    names: Mapping[int, str] | None = None,
    alpha: float = 0.4,
    sampling_rate: float | None = None,
    ax: Axes | None = None,
) -> list[Artist]:
    """Draw labels in colour over a picture or a signal, with a legend.

    Parameters
    ----------
    x : array_like
        A grey or RGB picture, or a signal, with any channels last. A table's columns
        are named in the legend.
    labels : array_like of int
        The class of each place: strokes, or a prediction. Places of -1 stay bare.
    names : dict, optional
        The name of each class. Given one, a class has the same colour in every plot.
    alpha : float, default=0.4
        The opacity of the colours.
    sampling_rate : float, optional
        In Hz, for a signal's axis of time.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    list of matplotlib.artist.Artist
        The picture or the signal's lines, and then the image of the labels.
    """
    sensors = [str(name) for name in getattr(x, "columns", ())]
    x = _as_floats(x)
    y: np.ma.MaskedArray = np.ma.asarray(labels)
    extra = x.shape[y.ndim :]
    fits = len(extra) < 2 if y.ndim == 1 else y.ndim == 2 and extra in ((), (3,))
    if x.shape[: y.ndim] != y.shape or not fits:
        raise ValueError(
            "x must be one signal, grey picture or RGB picture, with a label for each "
            f"place; got shapes {x.shape} and {y.shape}. Of a volume, pass one slice."
        )
    y = np.ma.masked_equal(y, -1)
    classes = np.union1d(y.compressed(), list(names or ())).astype(int).tolist()
    many = plt.get_cmap("turbo", len(classes))
    palette = plt.get_cmap("tab10") if len(classes) <= 10 else many
    overlay = palette(np.searchsorted(classes, y.data))
    overlay[..., 3] = alpha * ~np.ma.getmaskarray(y)
    ax, rate = one_axes(ax), frequency_unit(sampling_rate)[0]
    low, high = np.nanmin(x), np.nanmax(x)
    artists: list[Artist]
    if y.ndim == 1:
        artists = [*ax.plot(np.arange(len(x)) / rate, x, linewidth=0.8)]
        artists[0].set(color="k")
        for line, sensor in zip(artists, sensors, strict=False):
            line.set_label(sensor)
        extent = -0.5 / rate, (len(x) - 0.5) / rate, *ax.get_ylim()
        artists.append(ax.imshow(overlay[None], extent=extent, aspect="auto"))
        ax.set_xlabel("sample" if sampling_rate is None else "time (s)")
    else:
        unit = np.nan_to_num((x - low) / (high - low or 1))
        artists = [ax.imshow(unit, cmap="gray"), ax.imshow(overlay)]
        ax.set_axis_off()
    handles: list[Artist] = [
        Patch(color=palette(k), label=(names or {}).get(label, str(label)))
        for k, label in enumerate(classes)
    ]
    lines = artists[: len(sensors)] if y.ndim == 1 else []
    ax.legend(handles=lines + handles, loc="upper right")
    return artists


def _as_floats(x: ArrayLike) -> Array:
    return np.ma.filled(np.ma.asarray(x, float), np.nan)


def _check_pair(before: ArrayLike, after: ArrayLike) -> list[Array]:
    pair = [_as_floats(before), _as_floats(after)]
    shape = pair[0].shape
    if pair[1].shape != shape or not (len(shape) in (1, 2) or shape[2:] == (3,)):
        raise ValueError(
            "before and after must be signals, grey pictures or RGB pictures of one "
            f"shape; got {shape} and {pair[1].shape}. Of a volume, pass one slice."
        )
    return pair


def _amplitudes(x: Array) -> Array:
    """Welch's estimate for ``(row, column, channel)``, centred on zero frequency."""
    shape = [min(n, SEGMENT[2]) for n in x.shape[:2]]
    down, across = (
        max(side // 2, n // 64, 1) for side, n in zip(shape, x.shape, strict=False)
    )
    parts = sliding_window_view(x, shape, (0, 1))[::down, ::across]
    window = np.outer(*(signal.windows.hann(side + 2)[1:-1] for side in shape))
    power = abs(fft.fft2(parts * window / np.linalg.norm(window))) ** 2
    return fft.fftshift(np.sqrt(power.mean(axis=(0, 1, 2))))
