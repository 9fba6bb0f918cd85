"""The networks for pictures and volumes.

In pictures, the 128 bands of the packets are channels on a grid of 8×8 cells, where a
convolution is cheap and sees far. One hidden layer there gives each coefficient a gain.
A U-Net at a half, a quarter and an eighth of the size then corrects what the gains
removed.
"""

from typing import NamedTuple

import numpy as np

from skqwp._utils.arrays import Array, Index, Shape
from skqwp.networks.backend import Backend, Weights, fold, u_net, unfold
from skqwp.packets.plan import Plan
from skqwp.packets.spinning import Spin

ORDER = 2
LEVELS = (3, 3)
CELL = 8  # Each cell of this side has one coefficient in each band.
N_HIDDEN = 96
N_CODES = 32
# In training, the packets see one cell more on each side than the U-Net, which keeps
# their seam away from it.
INNER: Index = np.s_[..., CELL:-CELL, CELL:-CELL]
VOLUME_HALVINGS = 2  # The network for volumes halves each side this often.


class UNetSize(NamedTuple):
    widths: tuple[int, ...]  # the channels of each scale
    depths: tuple[int, ...]  # the residual blocks of each, on the way down and up


DENOISING = UNetSize((48, 64, 96), (1, 2, 5, 2, 2))
DEBLURRING = UNetSize((48, 64, 96), (1, 1, 3, 1, 1))  # It runs four times.
FILLING = UNetSize((32, 64, 96), (1, 1, 2, 1, 1))
VOLUMES = UNetSize((32, 48), (1, 1, 1))


class Inputs(NamedTuple):
    """Arrays that start with ``(sample, channel)``, in single precision."""

    z: Array  # (band, row, column, 2): the complex coefficients of `detail`
    energy: Array  # (row, column, band): the log of their energy over the noise's
    guide: Array | None  # the same for the other channels, if there are any
    detail: Array  # the picture less its local mean
    sigma: Array
    log_sigma: Array  # the log of σ, less the first channel's local mean of that
    condition: Array  # (input,): the spectrum, and what kind of picture it is


def packets(shape: Shape) -> Spin:
    """Return the transform, shifted to put each packet in the middle of its cell."""
    return Spin(Plan(shape, ORDER, LEVELS), (1 - CELL, 1 - CELL))


def saturate(detail: Array) -> Array:
    """Bound strong detail, over σ, so that a correction stays of the noise's size."""
    detail = detail / 4
    return detail / (1 + detail**2 / 64) ** 0.5


def predict_noise(
    weights: Weights, inputs: Inputs, size: UNetSize = DENOISING
) -> Array:
    """Run the network on NumPy, and keep a constant channel constant."""
    noise = picture_network(Backend(weights), inputs, size)
    there, found = (np.linalg.norm(a, axis=(2, 3)) for a in (inputs.detail, noise))
    return noise * np.minimum(1, 2 * there / found.clip(1e-30))[..., None, None]


def picture_network(
    net: Backend, inputs: Inputs, size: UNetSize = DENOISING, *, inner: bool = False
) -> Array:
    """Return the noise in pictures of one or three channels, or in their `INNER`."""
    removed, hidden = _shrink(net, inputs)
    detail, sigma, log_sigma = (
        net.constant(plane[INNER] if inner else plane)
        for plane in (inputs.detail, inputs.sigma, inputs.log_sigma)
    )
    if inner:
        removed, hidden = removed[INNER], hidden[:, 1:-1, 1:-1]
    removed = removed / sigma
    planes = net.xp.stack([saturate(detail / sigma - removed), removed, log_sigma], 2)
    planes = planes.reshape(len(planes), -1, *planes.shape[3:])
    condition = net.constant(inputs.condition).reshape(len(planes), 1, 1, -1)
    code = net.dense("embed", condition, N_CODES).clip(0, None)
    biases = [net.dense(f"bias.{k}", code, n, 0) for k, n in enumerate(size.widths)]
    biases[2] = biases[2] + net.dense("join", hidden, size.widths[2], 0.3)
    return (removed + _correct(net, planes, size, removed.shape[1], biases)) * sigma


def volume_network(net: Backend, planes: Array) -> Array:
    """Return what to add to the estimate from a volume's packets, over σ.

    Of the five `planes`, the last three are estimates from the slices across each axis.
    Each of those gets a weight of its own at every place.
    """
    out = _correct(net, planes, VOLUMES, 4, [])
    return out[:, :1] + (out[:, 1:] * planes[:, 2:]).sum(axis=1, keepdims=True)


def _shrink(net: Backend, inputs: Inputs) -> tuple[Array, Array]:
    """Return what the gains remove, and the hidden layers of all channels."""
    n_samples, n_channels, *grid, n_bands = inputs.energy.shape
    energy = net.constant(inputs.energy).reshape(-1, *grid, n_bands)
    condition = net.constant(inputs.condition).reshape(len(energy), 1, 1, -1)
    hidden = net.convolve("gain.hidden", energy, N_HIDDEN, 0.5)
    hidden += net.dense("gain.condition", condition, N_HIDDEN, 0.5)
    logit = energy * net.parameter("gain.own", np.ones(n_bands))
    if inputs.guide is not None:
        guide = net.constant(inputs.guide).reshape(energy.shape)
        hidden += net.dense("gain.guide", guide, N_HIDDEN, 0.3)
        logit += guide * net.parameter("gain.other", np.full(n_bands, 0.3))
    hidden = net.rectify(hidden)
    logit += net.dense("gain.output", hidden, n_bands, 0.1)
    dropped = net.xp.moveaxis(net.sigmoid(1 - logit), -1, 1)
    z = net.constant(inputs.z) * dropped.reshape(*inputs.z.shape[:-1], 1)
    hidden = net.xp.moveaxis(hidden.reshape(n_samples, n_channels, *grid, -1), 1, 3)
    removed = net.synthesise(packets(inputs.detail.shape[2:]), z)
    return removed, hidden.reshape(n_samples, *grid, -1)


def _correct(
    net: Backend, planes: Array, size: UNetSize, n_outputs: int, biases: list[Array]
) -> Array:
    """Run a U-Net, from half the size down, on ``(sample, plane, *places)``."""
    n_samples, n_planes, *places = planes.shape
    half, group = [n // 2 for n in places], 2 ** len(places)

    def head() -> Array:
        x = fold(net, planes.reshape(-1, *places, 1))
        x = net.xp.moveaxis(x.reshape(n_samples, n_planes, *half, -1), 1, -2)
        x = net.convolve("head", x.reshape(n_samples, *half, -1), size.widths[0], 1.5)
        return x + biases[0] if biases else x

    # Nothing here holds the first map, so that the U-Net can free it.
    x = u_net(net, "", head(), size.widths[1:], size.depths, biases[1:])
    x = net.convolve("tail", x, n_outputs * group, 0.03)
    x = net.xp.moveaxis(x.reshape(n_samples, *half, n_outputs, group), -2, 1)
    return unfold(net, x.reshape(-1, *half, group)).reshape(n_samples, -1, *places)
