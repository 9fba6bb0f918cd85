"""The route for lines too short for FFTs to pay: one real matrix product."""

import numpy as np

from skqwp._utils.typing import Array
from skqwp.packets.axis import Axis, by_line
from skqwp.packets.mixing import Mixing


class Dense:
    """Holds the impulse responses as rows. A complex number counts as two real ones."""

    def __init__(self, axis: Axis) -> None:
        self.axis, real = axis, axis.real_dtype
        coef_dtype = axis.complex_dtype if axis.kind == "qwp" else real
        impulses = np.eye(axis.length * axis.n_signs, dtype=real).view(axis.dtype)
        responses = np.empty((*axis.coef_shape, len(impulses)), coef_dtype)
        Mixing(axis).forward(impulses.T, responses)
        rows = responses.transpose(3, 1, 2, 0).copy()
        self.matrix = rows.reshape(len(impulses), -1).view(real)
        self.inverse_matrix = self.matrix.T / axis.frame_bound
        self.nbytes: int = 2 * self.matrix.nbytes

    def forward(self, lines: Array, out: Array) -> None:
        _product(lines.transpose(1, 2, 3, 0), self.matrix, by_line(out))

    def inverse(self, z: Array, out: Array) -> None:
        _product(by_line(z), self.inverse_matrix, out.transpose(1, 2, 3, 0))


def _product(values: Array, matrix: Array, out: Array) -> None:
    rows = np.ascontiguousarray(values).view(matrix.dtype).reshape(-1, len(matrix))
    out[...] = (rows @ matrix).view(out.dtype).reshape(out.shape)
