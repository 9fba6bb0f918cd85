"""The same transform as real matrix products, for samples too small for FFTs to pay."""

from collections.abc import Sequence

import numpy as np

from skqwp._typing import Array
from skqwp.packets.axis import Axis
from skqwp.packets.fourier import FourierSignals


def _impulse_responses(axis: Axis) -> Array:
    """Row n holds the coefficients of an impulse at n."""
    length, dtype = axis.length, axis.steps[0].dtype
    z = np.empty((length, len(axis.bands), length // len(axis.bands)), dtype)
    FourierSignals([axis]).analyse(np.eye(length, dtype=z.real.dtype), z)
    return z.reshape(length, length)


class DenseSignals:
    """One product, whose columns give real and imaginary parts in turn."""

    def __init__(self, axes: Sequence[Axis]) -> None:
        responses = _impulse_responses(*axes)
        self.matrix = responses.view(responses.real.dtype)
        self.nbytes: int = self.matrix.nbytes

    def analyse(self, x: Array, out: Array) -> None:
        np.matmul(x, self.matrix, out=out.reshape(len(x), -1).view(x.dtype))

    def synthesise(self, z: Array, out: Array, scale: float) -> None:
        rows = np.ascontiguousarray(z).reshape(len(z), -1).view(out.dtype)
        np.multiply(rows @ self.matrix.T, scale, out=out)


class DenseImages:
    """A product on each side.

    The left one gives each complex row as its real part beside its imaginary part, and
    the right one takes such a row to both trees.
    """

    def __init__(self, axes: Sequence[Axis]) -> None:
        self.left = DenseSignals(axes[:1]).matrix.T.copy()
        across = _impulse_responses(axes[1])
        trees = np.hstack([across, across.conj()])
        self.right = np.vstack([trees, 1j * trees]).view(self.left.dtype)
        self.nbytes: int = self.left.nbytes + self.right.nbytes

    def analyse(self, x: Array, out: Array) -> None:
        rows = (self.left @ x).reshape(-1, len(self.right))
        target = _by_row(out)
        target[...] = (rows @ self.right).view(out.dtype).reshape(target.shape)

    def synthesise(self, z: Array, out: Array, scale: float) -> None:
        rows = np.ascontiguousarray(_by_row(z)).reshape(-1, 2 * out.shape[2])
        rows = rows.view(out.dtype) @ self.right.T
        x = self.left.T @ rows.reshape(len(z), len(self.left), -1)
        np.multiply(x, scale, out=out)


def _by_row(z: Array) -> Array:
    """View coefficients with the band and the position along axis 0 first."""
    return z.transpose(0, 2, 4, 1, 3, 5)
