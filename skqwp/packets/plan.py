"""One level of the transform along any number of axes, without checks or padding."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from math import prod
from operator import floordiv

import numpy as np

from skqwp._utils.arrays import Array, Shape
from skqwp._utils.blocks import blocks
from skqwp._utils.parallel import thread_map
from skqwp.packets import separable
from skqwp.packets.parameters import Kind

# Small samples go through all their axes in blocks of this many values, while they
# are still in the cache.
BLOCK_VALUES = 2**16


@dataclass(frozen=True)
class Plan:
    """The periodic transform for a `shape` that is a multiple of ``2**levels``.

    Inner loops call this. Samples must be float32 or float64, and may have any leading
    batch axes. Coefficients have the axes ``(tree, *bands, *positions)``.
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
    def signs(self) -> tuple[tuple[int, ...], ...]:
        """For each tree, whether it uses Ψ+ (1) or Ψ− (−1) along each axis."""
        later = (1, -1) if self.kind == "qwp" else (1,)
        return tuple(product((1,), *[later] * (self.ndim - 1)))

    @property
    def n_trees(self) -> int:
        return len(self.signs)

    @property
    def has_trees(self) -> bool:
        """Whether the coefficients have an axis of trees. A lone tree gets none."""
        return self.n_trees > 1

    @property
    def n_bands(self) -> Shape:
        return tuple(2**level for level in self.levels)

    @property
    def band_shape(self) -> Shape:
        return tuple(map(floordiv, self.shape, self.n_bands))

    @property
    def coef_shape(self) -> Shape:
        return (self.n_trees,) * self.has_trees + self.n_bands + self.band_shape

    @property
    def frame_bound(self) -> int:
        """The energy of the coefficients over that of the input."""
        return self.n_trees * self.noise_gain

    @property
    def noise_gain(self) -> int:
        """The mean of ``|z|**2`` under white noise of unit variance."""
        return 2**self.ndim if self.kind == "qwp" else 1

    def at_depth(self, depth: int) -> "Plan":
        """Return the plan for a level of this tree. No axis goes past its own level."""
        return replace(self, levels=tuple(min(depth, level) for level in self.levels))

    def forward(self, x: Array) -> Array:
        """Return the coefficients of `x`."""
        batch = x.shape[: -self.ndim]
        x = x.reshape(-1, *self.shape)
        z = np.empty((len(x), *self.coef_shape), self.coef_dtype(x.dtype))
        self._apply(separable.forward, x, z, x.dtype)
        return z.reshape(*batch, *self.coef_shape)

    def inverse(self, z: Array) -> Array:
        """Return the real part of the adjoint over the frame bound."""
        batch = z.shape[: -len(self.coef_shape)]
        z = np.asarray(z, self.coef_dtype(z.dtype)).reshape(-1, *self.coef_shape)
        x = np.empty((len(z), *self.shape), z.real.dtype)
        self._apply(separable.inverse, z, x, x.dtype)
        return x.reshape(*batch, *self.shape)

    def coef_dtype(self, dtype: np.dtype) -> np.dtype:
        """Return the type of the coefficients at the precision of `dtype`."""
        return np.result_type(dtype, np.complex64 if self.kind == "qwp" else np.float32)

    def _apply(
        self, transform: Callable[..., None], source: Array, out: Array, dtype: np.dtype
    ) -> None:
        """Run a `transform` on blocks of samples, which have this `dtype`."""
        routes, parts = [], blocks((len(out),), BLOCK_VALUES // prod(self.shape))
        with np.errstate(under="ignore"):
            for length, level in zip(self.shape, self.levels, strict=True):
                route = separable.get_route(length, self.order, level, self.kind, dtype)
                routes.append(route)
                dtype = self.coef_dtype(dtype)  # The next axis transforms coefficients.
            thread_map(lambda part: transform(routes, source[part], out[part]), parts)
