"""The network that finds a picture's noise.

Each cell gives its own estimate of the log variance of the noise, and a weight that is
high where it holds little else. Penalised least squares fit a curve over brightness and
a map over position to them. In a second round, the cells see how they differ from that
fit, and what all cells have in common.
"""

from typing import NamedTuple

import numpy as np

from skqwp._utils.arrays import Array
from skqwp.networks.backend import Backend

N_ROUNDS = 2
WIDTH = 48
SUMMARY_WIDTH = 96
N_HEADS = 4  # The weighted means by which all cells are summarised.
N_KNOTS = 8  # The values of the curve over brightness.
MAP_SIDE = 5  # The values of the map over position, along each axis.
N_TERMS = N_KNOTS + MAP_SIDE**2


class Cells(NamedTuple):
    """Arrays that start with ``(plane, cell)``; a plane is a channel of a sample."""

    features: Array  # (feature,)
    energy: Array  # (band,): over `typical`
    usable: Array  # whether the cell has no gap and is not constant
    design: Array  # (term,): the weights of the curve's knots, then the map's
    typical: Array  # (plane,): the median energy of a usable cell
    knots: Array  # (plane, knot): their brightness


class Fit(NamedTuple):
    """Logarithms of the noise's variance, with an axis of planes first."""

    terms: Array  # at the curve's knots, then the map's; relative to `Cells.typical`
    spectrum: Array  # the mean of its exponential is 1


def roughness() -> Array:
    """Return quadratic forms for the curve's slope and bend, and the map's."""
    curve, log_map = np.split(np.eye(N_TERMS), [N_KNOTS])
    log_map = log_map.reshape(MAP_SIDE, MAP_SIDE, -1)
    rows = [np.diff(curve, order, axis=0) for order in (1, 2)]
    for order in (1, 2):
        steps = [np.diff(log_map, order, axis).reshape(-1, N_TERMS) for axis in (0, 1)]
        rows.append(np.vstack(steps))
    # The last form gives the level to the curve, and the map a mean of zero.
    rows.append(log_map.mean(axis=(0, 1))[None])
    return np.array([r.T @ r / len(r) for r in rows], "f4")


def fit_noise(net: Backend, cells: Cells) -> Fit:
    """Return the noise of each plane."""
    xp = net.xp
    features, energy, usable, design = map(net.constant, cells[:4])

    def attend(logits: Array) -> Array:
        return net.softmax(logits + 1e4 * (usable[..., None] - 1), 1).swapaxes(1, 2)

    def summarise(name: str, hidden: Array) -> Array:
        pooled = attend(net.dense(f"{name}.attention", hidden, N_HEADS)) @ hidden
        pooled = pooled.reshape(len(pooled), 1, -1)
        return net.rectify(net.dense(f"{name}.summary", pooled, SUMMARY_WIDTH))

    forms = net.constant(roughness())
    level = xp.log(energy.mean(axis=2, keepdims=True))
    hidden = net.rectify(net.dense("first", features, 2 * WIDTH, 1.4))
    hidden = net.rectify(net.dense("second", hidden, WIDTH, 1.4))
    fitted, sizes = 0 * level, net.constant(np.ones(len(forms)))
    for name in map(str, range(N_ROUNDS)):
        summary = summarise(name, hidden)
        inner = net.dense(f"{name}.cell", hidden, WIDTH)
        inner += net.dense(f"{name}.context", summary, WIDTH, 0.5)
        misfit = xp.tanh((level - fitted) / 3)
        inner = inner + net.dense(f"{name}.misfit", misfit, WIDTH)
        hidden = hidden + net.dense(f"{name}.update", net.rectify(inner), WIDTH, 0.5)
        votes = net.dense(f"{name}.vote", hidden, 3, 0.1)
        weighted = attend(votes[..., :1]) * design.swapaxes(1, 2)
        gram, target = weighted @ design, weighted @ (level + votes[..., 1:2])
        strengths = net.dense(f"{name}.penalty", summary, len(forms), 0.1)
        strengths = xp.exp(strengths[:, 0].clip(-5, 5) - 6)
        # Reweighting makes the penalty favour a flat curve or map over a small one.
        for _ in range(2):
            penalty = ((strengths / sizes + 1e-5)[..., None, None] * forms).sum(axis=1)
            terms = xp.linalg.solve(gram + penalty + forms[-1], target)
            squares = (terms[:, None] * (forms @ terms[:, None])).sum(axis=(2, 3))
            sizes = (squares.clip(0, None) + 1e-4) ** 0.75
        fitted = design @ terms

    # The lowest band holds the brightness, so the others must tell its power.
    quiet = attend(votes[..., 2:3]) @ (energy / xp.exp(fitted.clip(-15, 15)))
    measured = xp.log(quiet + 1e-4)
    inner = net.dense("spectrum.measured", measured / 3, SUMMARY_WIDTH)
    inner = net.rectify(inner + summarise("spectrum", hidden))
    change = net.dense("spectrum.output", inner, energy.shape[2], 0.1)
    trust = net.sigmoid(2 * net.dense("spectrum.trust", inner, energy.shape[2], 0.1))
    spectrum = (trust * measured + change)[:, 0].clip(-9, 9)
    spectrum = spectrum - xp.log(xp.exp(spectrum).mean(axis=1, keepdims=True))
    return Fit(terms[..., 0], spectrum)
