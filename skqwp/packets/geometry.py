"""Where each band lies in frequency, and what its packet looks like."""

from functools import reduce

import numpy as np
from scipy import fft

from skqwp._utils.arrays import Array
from skqwp.packets.bases import Basis, Node, tree_nodes
from skqwp.packets.filters import one_sided, packet_spectra
from skqwp.packets.plan import Plan


def band_table(plan: Plan, basis: Basis) -> Array:
    """Return a structured array with a row for each node of each tree."""
    trees = tree_nodes(plan, basis)
    rows = np.array([(t, *node) for t, nodes in enumerate(trees) for node in nodes])
    tree, level, bands = rows[:, 0], rows[:, 1], rows[:, 2:]
    width = 0.5 ** (np.minimum(level[:, None], plan.levels) + 1)
    columns = {"tree": tree, "level": level}
    for axis in range(plan.ndim):
        suffix = f"_{axis}" * (plan.ndim > 1)
        columns[f"band{suffix}"] = bands[:, axis]
        columns[f"low{suffix}"] = bands[:, axis] * width[:, axis]
        columns[f"high{suffix}"] = (bands[:, axis] + 1) * width[:, axis]
    if plan.ndim == 2:  # Only in a plane is a direction a single angle.
        down, across = ((bands + 0.5) * width).T
        sign = np.array(plan.signs)[tree, 1]
        columns["angle"] = sign * np.degrees(np.arctan2(down, across))
    fields = [(name, column.dtype) for name, column in columns.items()]
    return np.rec.fromarrays(list(columns.values()), dtype=fields)


def waveform(plan: Plan, tree: int, bands: Node, *, analytic: bool = False) -> Array:
    """Return the packet of one band at position 0."""
    factors = []
    for length, level, band, sign in zip(
        plan.shape, plan.levels, bands, plan.signs[tree], strict=True
    ):
        spectrum = packet_spectra(length, plan.order, level, bands=np.array([band]))[0]
        plus = fft.ifft(spectrum * one_sided(length, analytic=analytic))
        psi, phi = plus.real, plus.imag
        factors.append({"qwp": psi + sign * 1j * phi, "wp": psi, "cwp": phi}[plan.kind])
    return reduce(np.multiply.outer, factors)
