"""The network that removes a known noise from signals.

Each of four stages transforms the data and the noise found so far, at a level of its
own. A small U-Net over bands and time gives every coefficient two gains: on the
estimate of the signal, and on what has been removed. A last U-Net works on the values
themselves, where jumps and peaks are plainest. All inputs are relative to the noise.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from skqwp._utils.arrays import Array
from skqwp.networks.backend import Backend, fold, to_multiple, u_net, unfold
from skqwp.packets.filters import packet_spectra
from skqwp.packets.parameters import max_level
from skqwp.packets.plan import Plan
from skqwp.packets.spinning import Spin

DEEPEST_LEVEL = 10
LEAST_LEVEL = 2  # The U-Nets halve the bands twice.
N_BANDS = 256  # The noise's spectrum is given in this many bands.
N_OCTAVES = 8
MOST_LOG_ENERGY = 16  # The log of an energy over the noise's is clipped here.
SINGLE_RANGE = 1e3  # Up to this many σ, single precision resolves the noise well.
TINY = 1e-12


class Stage(NamedTuple):
    rise: int  # how many levels it lies above the deepest
    order: int
    widths: tuple[int, ...]  # of its U-Net's scales


STAGES = (
    Stage(rise=2, order=10, widths=(24, 40)),
    Stage(rise=0, order=16, widths=(16, 32)),
    Stage(rise=5, order=4, widths=(20, 40)),
    Stage(rise=3, order=8, widths=(24, 40)),
)
ORDER = STAGES[0].order
VALUE_WIDTHS = (32, 40, 48, 48)
VALUE_GROUP = 4  # The last U-Net's finest scale takes this many values at a time.


class Inputs(NamedTuple):
    """Periodic windows, as ``(sample, channel, ...)``."""

    x: Array  # less its mean
    variance: Array  # of the noise at each place, up to the spectrum's mean
    spectrum: Array  # (band,)
    inside: Array  # (place,): False in the padding
    level: int  # the deepest


def deepest_level(length: int) -> int:
    return int(np.clip(max_level(length) - 1, LEAST_LEVEL, DEEPEST_LEVEL))


def predict_noise(net: Backend, inputs: Inputs) -> Array:
    """Return the noise in `inputs.x`."""
    removed = None
    variance, spectrum = net.constant(inputs.variance), net.constant(inputs.spectrum)
    inputs = inputs._replace(variance=variance, spectrum=spectrum)
    for index, stage in enumerate(STAGES):
        level = max(LEAST_LEVEL, inputs.level - stage.rise)
        plan = Plan(inputs.x.shape[2:], stage.order, (level,))
        # The shift puts each packet in the middle of its cell.
        spin = Spin(plan, (1 - 2**level,))
        removed = _shrink(net, f"{index}", stage, spin, inputs, removed)
    assert removed is not None
    return _correct(net, inputs, removed)


def _shrink(
    net: Backend,
    name: str,
    stage: Stage,
    spin: Spin,
    inputs: Inputs,
    removed: Array | None,
) -> Array:
    xp, (level,) = net.xp, spin.plan.levels
    n_channels = inputs.x.shape[1]
    power = inputs.spectrum @ net.constant(band_overlaps(stage.order, level))
    variance = _cell_means(inputs.variance, 2**level)
    precision = 1 / (2 * power[..., None] * variance[:, :, None] + TINY)

    def energy(z: Array) -> Array:
        return (z[..., 0] ** 2 + z[..., 1] ** 2) * precision

    x = inputs.x.astype("f4") if abs(inputs.x).max() < SINGLE_RANGE else inputs.x
    signal = net.constant(spin.forward(x)[..., None].view(x.dtype))
    noisy = own = energy(signal)
    if removed is not None:
        noise = net.analyse(spin, removed)
        signal = signal - noise
        own = energy(signal)
    strength = _compress(net, own)
    planes = [strength, _spread(net, noisy, 8), _spread(net, noisy, 64)]
    if removed is not None:
        planes += [_compress(net, noisy), _compress(net, energy(noise))]
    if n_channels > 1:
        others = (own.sum(axis=1, keepdims=True) - own).clip(0, None) / (n_channels - 1)
        planes.append(_compress(net, others))
    else:
        planes.append(0 * strength)
    h = xp.stack([plane.clip(0, MOST_LOG_ENERGY) / 2 - 0.3 for plane in planes], -1)
    h = to_multiple(net, h.reshape(-1, *h.shape[2:]), 4, axis=2)
    h = net.dense(f"{name}.head", fold(net, h), stage.widths[0], 1.5)
    h = h + _conditions(net, name, inputs, power, h.shape[2], stage.widths[0])
    # An onset shows in all bands at once.
    frames = net.rectify(h).mean(axis=1)
    h = h + net.convolve(f"{name}.frames", frames, h.shape[-1], 0.3)[:, None]
    h = u_net(net, name, h, stage.widths[1:])
    logits = unfold(net, net.dense(f"{name}.tail", h, 8, 0.1))[:, :, : own.shape[3]]
    logits = logits.reshape(*own.shape, 2)

    # A strong coefficient is kept, however far it lies outside the training data.
    bias = 2 if removed is None else -1
    dropped = signal * net.sigmoid(bias - 1.5 * strength - logits[..., 0])[..., None]
    if removed is not None:
        dropped = dropped + noise * net.sigmoid(2.5 - logits[..., 1])[..., None]
    return net.synthesise(spin, dropped)


def _conditions(
    net: Backend, name: str, inputs: Inputs, power: Array, n_places: int, width: int
) -> Array:
    """What a stage knows of each pair of bands, and of each pair of positions."""
    xp, n_bands = net.xp, power.shape[2]
    tilt = xp.log(power / power.mean(axis=2, keepdims=True) + 1e-6) / 4
    tilt = tilt.reshape(-1, n_bands // 2, 2)
    band = np.arange(n_bands // 2)
    facts = np.broadcast_arrays(
        np.log1p(band) / 2 - 1,
        band == 0,
        4 * band / n_bands - 1,
        np.log2(n_bands) / 3 - 2,
        inputs.x.shape[1] > 1,
    )
    by_band = net.dense(f"{name}.band", net.constant([np.transpose(facts)]), width, 0.3)
    by_band = by_band + net.dense(f"{name}.tilt", tilt, width, 0.3)
    inside = np.resize(_cell_means(inputs.inside, n_bands), (1, n_places, 2))
    by_place = net.dense(f"{name}.outside", net.constant(1 - inside), width, 0.3)
    return by_band[:, :, None] + by_place[:, None]


def _correct(net: Backend, inputs: Inputs, removed: Array) -> Array:
    """Run the U-Net on the values."""
    xp, (n_samples, n_channels, length) = net.xp, inputs.x.shape
    power = inputs.spectrum.mean(axis=2, keepdims=True)
    sigma = xp.sqrt(inputs.variance * power + TINY)
    # Differences of the data are taken in its own precision.
    step = np.diff(inputs.x, prepend=inputs.x[..., -1:])
    slope = net.constant(step) - removed + xp.roll(removed, 1, -1)
    bend = net.constant(np.roll(step, -1, -1) - step)
    bend = bend - xp.roll(removed, 1, -1) + 2 * removed - xp.roll(removed, -1, -1)
    planes = [xp.arcsinh(2 * part / sigma) for part in (slope, bend)]
    planes.append((removed / sigma).clip(-6, 6))
    planes.append(0 * removed + net.constant(1 - inputs.inside))
    h = xp.stack(planes, -1).reshape(-1, length, len(planes))
    h = to_multiple(net, h, VALUE_GROUP * 2 ** (len(VALUE_WIDTHS) - 1), axis=1)
    h = net.convolve("values.head", fold(net, h, VALUE_GROUP), VALUE_WIDTHS[0], 1.5)
    octaves = xp.log(inputs.spectrum @ net.constant(_octaves()) / power + 1e-6) / 4
    h = h + net.dense("values.octaves", octaves.reshape(len(h), 1, -1), h.shape[2], 0.3)
    h = u_net(net, "values", h, VALUE_WIDTHS[1:])
    h = net.convolve("values.tail", h, 2 * VALUE_GROUP, 0.01)
    out = unfold(net, h, VALUE_GROUP)[:, :length]
    out = out.reshape(n_samples, n_channels, length, 2)
    return removed * (1 + out[..., 0]) + sigma * out[..., 1]


def _compress(net: Backend, energy: Array) -> Array:
    return net.xp.log(1 + energy)  # NumPy's log1p takes five times as long.


def _cell_means(x: Array, side: int) -> Array:
    return x.reshape(*x.shape[:-1], -1, side).mean(axis=-1)


def _spread(net: Backend, energy: Array, side: int) -> Array:
    """The log of the mean over about twice `side` positions: what is steady there."""
    length = energy.shape[-1]
    side = min(side, length)
    means = _cell_means(to_multiple(net, energy, side, -1), side)
    means = (2 * means + net.xp.roll(means, 1, -1) + net.xp.roll(means, -1, -1)) / 4
    return net.take(_compress(net, means), np.arange(length) // side, -1)


@lru_cache(32)
def band_overlaps(order: int, level: int) -> Array:
    """Return the weight of each band of the noise's spectrum in each packet's power."""
    period = 4 * max(N_BANDS, 2**level)
    bins = np.arange(period // 2 + 1)
    power = abs(packet_spectra(period, order, level, bins=bins)) ** 2
    power = _cell_means(power[:, 1:] + power[:, :-1], period // 2 // N_BANDS)
    power[power < TINY] = 0  # Subnormal numbers would be slow.
    return (power / power.sum(axis=1, keepdims=True)).T.astype("f4")


def _octaves() -> Array:
    octaves = np.log2(np.arange(N_BANDS).clip(1)).astype(int)
    members = octaves[:, None] == np.arange(N_OCTAVES)
    return members / members.sum(axis=0)
