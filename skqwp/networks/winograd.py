"""3×3 convolutions, by Winograd's minimal filtering down the columns.

Eight products give six rows of output, for which the plain sum needs 18. Eight rows of
input and the kernel's three become the values of polynomials at eight points. Those are
multiplied, and mapped back. Along the rows, the sum is plain.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skqwp._utils.arrays import Array

STRIP = 6  # The rows of output that are computed together.
POINTS = (0, 1, -1, 2, -2, 0.5, -0.5)  # And infinity. Small ones round little.
N_POINTS = STRIP + 2


def _evaluation(n_coefficients: int) -> Array:
    """The matrix from a polynomial's coefficients to its values at the points."""
    powers = np.vander(POINTS, n_coefficients, increasing=True)
    return np.vstack([powers, np.eye(n_coefficients)[-1]])


_KERNEL = _evaluation(3).astype("f4")
_INPUT = np.linalg.inv(_evaluation(N_POINTS)).T.round(12).astype("f4")
_OUTPUT = _evaluation(STRIP).T.astype("f4")


def transform_kernel(weights: Array) -> Array:
    """Map ``(3, 3, input, output)`` to a matrix for each point."""
    values = _KERNEL @ weights.reshape(3, -1)
    return values.reshape(N_POINTS, -1, weights.shape[-1])


def convolve_strips(matrices: Array, x: Array) -> Array:
    """Convolve ``(sample, row, column, channel)``, which loses a place on each side."""
    n_samples, n_rows, width, n_inputs = x.shape
    if missing := (2 - n_rows) % STRIP:
        x = np.pad(x, [(0, 0), (0, missing), (0, 0), (0, 0)])
    rows = x.reshape(*x.shape[:2], -1)
    strips = sliding_window_view(rows, N_POINTS, axis=1)[:, ::STRIP].swapaxes(2, 3)
    n_strips = strips.shape[1]
    n_triples = -(-n_strips * width // 3)

    def by_strip(line: Array) -> Array:
        used = line[:, :, : n_strips * width]
        return used.reshape(n_samples, N_POINTS, n_strips, -1).swapaxes(1, 2)

    # At each point, the strips lie end to end in one line of places.
    values = np.empty((n_samples, N_POINTS, 3 * n_triples + 2, n_inputs), "f4")
    values[:, :, n_strips * width :] = 0
    np.matmul(_INPUT, strips, out=by_strip(values))
    products = np.empty((n_samples, N_POINTS, 3 * n_triples, matrices.shape[2]), "f4")
    for k in range(3):
        # The neighbourhoods of every third place do not overlap, so they need no copy.
        triples = values[:, :, k : k + 3 * n_triples]
        triples = triples.reshape(n_samples, N_POINTS, n_triples, -1)
        np.matmul(triples, matrices, out=products[:, :, k::3])
    result = _OUTPUT @ by_strip(products)
    return result.reshape(n_samples, n_strips * STRIP, width, -1)[:, : n_rows - 2, :-2]
