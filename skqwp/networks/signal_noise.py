"""The network that finds a signal's noise, from its short-time spectra.

The variance is a curve over brightness, times a map over time, times a spectrum. The
network finds them in that order. For each it chooses among measurements, so that its
result follows the data's scale. It was trained on the error of the Wiener filter
that it leads to.
"""

from typing import NamedTuple

from skqwp._utils.arrays import Array
from skqwp.networks.backend import Backend, to_multiple, u_net

N_KNOTS = 8  # The values of the curve over brightness.
N_HEADS = 3  # The weighted means over time, by which each band is measured.
FRAME_WIDTHS = (32, 40, 40, 40)
BAND_WIDTHS = (40, 48, 48)
SUMMARY_WIDTH = 32
TINY = 1e-14


class Frames(NamedTuple):
    """Arrays that start with an axis of signals. Energies are over a floor."""

    energy: Array  # (frame, band)
    usable: Array  # (frame,): 1, or 0 for a frame that is constant or has gaps
    frame_features: Array  # (frame, feature)
    levels: Array  # (frame, candidate): estimates of the map's logarithm
    design: Array  # (frame, knot): the mean weight of each of the curve's knots
    knot_features: Array  # (feature,): the first are estimates of the curve's logarithm
    quantiles: Array  # (band, quantile): of the log energy over time
    band_features: Array  # (band, feature)


class Fit(NamedTuple):
    """The logarithms of the three factors, with an axis of signals first."""

    curve: Array
    log_map: Array
    spectrum: Array


def fit_noise(net: Backend, frames: Frames) -> Fit:
    xp, usable = net.xp, frames.usable[..., None]
    n_signals, n_frames, _ = frames.energy.shape

    def attend(logits: Array) -> Array:
        return net.softmax(logits + 1e4 * (usable - 1), 1).swapaxes(1, 2)

    def summarise(name: str, h: Array) -> Array:
        pooled = attend(net.dense(f"{name}.attention", h, N_HEADS)) @ net.rectify(h)
        pooled = pooled.reshape(n_signals, 1, -1)
        return net.rectify(net.dense(name, pooled, SUMMARY_WIDTH))

    h = net.dense("frames", frames.frame_features, FRAME_WIDTHS[0], 1.5)
    knots = net.rectify(net.dense("knots", frames.knot_features[:, None], 48, 1.5))
    context = xp.concatenate([summarise("first", h), knots], -1)
    h = to_multiple(net, h + net.dense("context", context, h.shape[-1], 0.5), 8, 1)
    h = u_net(net, "time", h, FRAME_WIDTHS[1:])[:, :n_frames]
    summary = xp.concatenate([summarise("second", h), knots], -1)
    summary = net.rectify(net.dense("summary", summary, 48, 1.4))

    gates = net.sigmoid(2 * net.dense("gates", summary, 2, 0.1) - 1)[:, 0]
    change = xp.arcsinh(net.dense("curve", summary, N_KNOTS, 0.1)[:, 0])
    curve = gates[:, :1] * (frames.knot_features[:, :N_KNOTS] + change)
    of_frames = xp.log(frames.design @ xp.exp(curve)[..., None])[..., 0]

    votes = net.dense("votes", net.rectify(h), frames.levels.shape[2] + 2, 0.1)
    level = (net.softmax(votes[..., 2:], 2) * frames.levels).sum(axis=2)
    level = level + xp.arcsinh(votes[..., 0])
    log_map = gates[:, 1:] * net.sigmoid(votes[..., 1] + 1) * (level - of_frames)

    factor = xp.exp(-(log_map + of_frames).clip(-30, 30))[:, None]
    weights = attend(net.dense("pauses", net.rectify(h), N_HEADS))
    measured = xp.log((weights * factor) @ frames.energy + TINY).swapaxes(1, 2)
    return Fit(curve, log_map, _spectrum(net, frames, measured, summary))


def _spectrum(net: Backend, frames: Frames, measured: Array, summary: Array) -> Array:
    """Choose between a white floor and a spectrum that follows the measurements."""
    xp, median = net.xp, frames.quantiles[..., 2:3]
    candidates = xp.concatenate([measured, frames.quantiles], -1)
    relative = (candidates - median).clip(-12, 12) / 2
    features = [relative, xp.arcsinh(measured), frames.band_features]
    h = net.convolve("bands", xp.concatenate(features, -1), BAND_WIDTHS[0], 1.5)
    for name in "spectrum.0", "spectrum.1":
        context = xp.concatenate([_pool_bands(net, name, h), summary], -1)
        context = net.rectify(net.dense(f"{name}.summary", context, 48, 1.4))
        h = h + net.dense(f"{name}.context", context, h.shape[-1], 0.5)
        h = u_net(net, name, h, BAND_WIDTHS[1:])
    context = xp.concatenate([_pool_bands(net, "last", h), summary], -1)
    context = net.rectify(net.dense("last", context, 48, 1.4))
    overall = net.dense("overall", context, 2, 0.1)[:, 0]
    votes = net.dense("choice", net.rectify(h), candidates.shape[2] + 3, 0.1)

    coloured = (net.softmax(votes[..., 3:], 2) * candidates).sum(axis=2)
    coloured = coloured + 2 * xp.arcsinh(votes[..., 0])
    # The white floor is a mean over bands, which favours the quiet ones from the start.
    odds = net.softmax(2 * votes[..., 1] - 2 * median[..., 0].clip(0, None), 1)
    white = (odds * measured[..., 0]).sum(axis=1, keepdims=True)
    white = white + 2 * xp.arcsinh(overall[:, :1])
    colour = net.sigmoid(2 * overall[:, 1:] - 1) * net.sigmoid(votes[..., 2] + 2)
    return white + colour * (coloured - white)


def _pool_bands(net: Backend, name: str, h: Array) -> Array:
    odds = net.softmax(net.dense(f"{name}.attention", h, N_HEADS), 1).swapaxes(1, 2)
    return (odds @ net.rectify(h)).reshape(len(h), 1, -1)
