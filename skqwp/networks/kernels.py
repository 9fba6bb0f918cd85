"""The network that improves a guess at a blur's kernel.

Least squares on a picture's edges propose several changes of the kernel, each noisy and
biased in its own way. The network knows what kernels look like, and mixes them.
"""

from typing import Any, NamedTuple

import numpy as np

from skqwp._utils.arrays import Array
from skqwp.networks.backend import Backend

WIDTH = 32
N_BLOCKS = 4
SUMMARY_WIDTH = 64
FAINT = 0.1  # Weights above this fraction of the peak are seen on a logarithmic scale.
USUAL_SHARE = 0.15  # The untrained network takes this fraction of each change.
TINY = 1e-6


class Evidence(NamedTuple):
    """Arrays that start with an axis of searches."""

    planes: Array  # (row, column, plane): the kernel, and then the proposed changes
    facts: Array  # (fact,): how noisy the changes are, and how far the search has come


class Update(NamedTuple):
    """Better kernels, and what the network expects of each."""

    kernel: Any
    gain: Any  # in dB, of deblurring by it
    progress: Any  # the logarithm of the old kernel's error over its own


def improve(net: Backend, evidence: Evidence) -> Update:
    peak = evidence.planes[..., :1].max(axis=(1, 2), keepdims=True)
    planes = net.constant(evidence.planes / peak)
    old, changes = planes[..., :1], planes[..., 1:]
    facts = np.concatenate([evidence.facts[:, None, None], np.log(peak) / 2 + 1], -1)
    summary = net.dense("facts", net.constant(facts), SUMMARY_WIDTH)
    x = net.convolve("head", net.xp.arcsinh(planes / FAINT), WIDTH)
    for block in range(N_BLOCKS):
        x = x + net.dense(f"{block}.context", net.rectify(summary), WIDTH, 0.3)
        x = net.residual(str(block), x)
        summary = summary + _summarise(net, str(block), x, old)
    out = net.dense("tail", net.rectify(x), planes.shape[-1] + 1, 0.02)
    change = ((USUAL_SHARE + out[..., 2:]) * changes).sum(axis=-1)
    new = old[..., 0] * net.xp.exp(out[..., 0].clip(-5, 2)) + change
    new = (new + FAINT * out[..., 1]).clip(0, None) + TINY * old[..., 0]
    hidden = net.rectify(net.dense("gain.hidden", net.rectify(summary), SUMMARY_WIDTH))
    gain, progress = net.dense("gain", hidden, 2).reshape(-1, 2).T
    return Update(new / new.sum(axis=(1, 2), keepdims=True), gain, progress)


def _summarise(net: Backend, name: str, x: Any, kernel: Any) -> Any:
    """Pool the features over the kernel's own weights, and over the whole square."""
    x, over = net.rectify(x), {"axis": (1, 2), "keepdims": True}
    on_kernel = (kernel * x).sum(**over) / kernel.sum(**over)
    pooled = net.xp.concatenate([on_kernel, x.mean(**over)], -1)
    return net.dense(f"{name}.summary", pooled, SUMMARY_WIDTH, 0.3)
