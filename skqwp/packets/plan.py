"""One level of the transform on signals or images, without checks or padding."""

from dataclasses import dataclass, replace
from math import prod

import numpy as np

from skqwp._blocks import Block, blocks, thread_map
from skqwp._typing import Array, Kind, Shape
from skqwp.packets.routes import get_route

# By number of axes, the values in a block of samples: with its temporaries, about a
# core's second-level cache.
BLOCK_VALUES = {1: 2**16, 2: 2**15}
BLOCK_COLUMNS, MOST_VALUES = 16, 2**21


@dataclass(frozen=True)
class Plan:
    """The periodic transform for a `shape` that is a multiple of ``2**levels``.

    This is what inner loops call. Arrays must be float32 or float64, or the complex
    counterparts, and may have any leading axes.
    """

    shape: Shape
    order: int
    levels: tuple[int, ...]
    kind: Kind = "qwp"

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def depth(self) -> int:
        """The number of levels in the tree."""
        return max(self.levels)

    @property
    def has_trees(self) -> bool:
        """Whether coefficients have an axis for the two trees."""
        return self.kind == "qwp" and self.ndim == 2

    @property
    def n_bands(self) -> Shape:
        return tuple(2**level for level in self.levels)

    @property
    def band_shape(self) -> Shape:
        return tuple(
            n >> level for n, level in zip(self.shape, self.levels, strict=True)
        )

    @property
    def coef_shape(self) -> Shape:
        return (2,) * self.has_trees + self.n_bands + self.band_shape

    @property
    def frame_bound(self) -> int:
        """The energy of the coefficients over that of the input."""
        return 1 if self.kind != "qwp" else 8 if self.has_trees else 2

    @property
    def noise_gain(self) -> int:
        """The mean of ``|z|**2`` under white noise of unit variance."""
        return self.frame_bound // (1 + self.has_trees)

    def at_depth(self, depth: int) -> "Plan":
        """Return the plan for one level of this tree; an axis stops at its own."""
        return replace(self, levels=tuple(min(depth, level) for level in self.levels))

    def forward(self, x: Array) -> Array:
        """Return the coefficients of `x`."""
        batch = x.shape[: -self.ndim]
        x = x.reshape(-1, *self.shape)
        dtype = np.result_type(x, np.complex64)
        route = get_route(self.shape, self.order, self.levels, dtype)
        z = np.empty(
            (len(x), *self.coef_shape), dtype if self.kind == "qwp" else x.dtype
        )

        def run(block: Block) -> None:
            if self.kind == "qwp":
                route.analyse(x[block], z[block])
                return
            trees = np.empty((len(x[block]), *self._tree_shape), dtype)
            route.analyse(x[block], trees)
            trees *= self._weights
            z[block] = trees.real if self.ndim == 1 else trees.real.mean(axis=1)

        thread_map(run, self._blocks(len(x)))
        return z.reshape(*batch, *self.coef_shape)

    def inverse(self, z: Array) -> Array:
        """Return the real part of the adjoint over the frame bound."""
        batch = z.shape[: -len(self.coef_shape)]
        z = z.reshape(-1, *self.coef_shape)
        dtype = np.result_type(z, np.complex64)
        route = get_route(self.shape, self.order, self.levels, dtype)
        x = np.empty((len(z), *self.shape), z.real.dtype)

        def run(block: Block) -> None:
            if self.kind == "qwp":
                route.synthesise(z[block], x[block], 1 / self.frame_bound)
                return
            part = z[block] if self.ndim == 1 else z[block][:, None]
            route.synthesise(part * self._weights.conj(), x[block], 1 / self.ndim)

        thread_map(run, self._blocks(len(x)))
        return x.reshape(*batch, *self.shape)

    @property
    def _tree_shape(self) -> Shape:
        return replace(self, kind="qwp").coef_shape

    @property
    def _weights(self) -> Array:
        """A real kind is the real part of the trees' mean, under these weights.

        With y the coefficients of ψ and c those of φ, a signal's are y − ic. The real
        parts of an image's two trees are y − c and y + c.
        """
        if self.ndim == 1:
            return np.array(1 if self.kind == "wp" else 1j, np.complex64)
        signs = [1 if self.kind == "wp" else -1, 1]
        return np.array(signs, np.complex64).reshape(2, 1, 1, 1, 1)

    def _blocks(self, n_samples: int) -> list[Block]:
        size = BLOCK_VALUES[self.ndim] // prod(self.shape)
        if self.ndim == 1:  # long signals too go together, or they starve the products
            size = max(size, min(BLOCK_COLUMNS, MOST_VALUES // self.shape[0]))
        return blocks((n_samples,), size)
