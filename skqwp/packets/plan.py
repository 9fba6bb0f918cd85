"""One level of the transform on signals or images, without checks or padding."""

from dataclasses import dataclass, replace
from math import prod

import numpy as np

from skqwp.packets.aliases import Array, Kind, Shape
from skqwp.packets.axis import Axis, get_axis
from skqwp.packets.blocks import Block, blocks, thread_map

# Real values a block: with its temporaries, about a core's second-level cache.
BLOCK_VALUES = 2**15
# Fewer columns than this starve the matrix products.
BLOCK_COLUMNS = 16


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
        dtype = np.result_type(x, np.complex64) if self.kind == "qwp" else x.dtype
        z = np.empty((len(x), *self.coef_shape), dtype)
        axes = self._axes(x.dtype)
        if self.ndim == 1:
            self._analyse_rows(axes[0], x, z)
        else:
            thread_map(
                lambda some: self._analyse_images(axes, x[some], z[some]),
                blocks((len(x),), BLOCK_VALUES // prod(self.shape)),
            )
        return z.reshape(*batch, *self.coef_shape)

    def inverse(self, z: Array) -> Array:
        """Return the real part of the adjoint over the frame bound."""
        batch = z.shape[: -len(self.coef_shape)]
        z = z.reshape(-1, *self.coef_shape)
        x = np.empty((len(z), *self.shape), z.real.dtype)
        axes = self._axes(x.dtype)
        if self.ndim == 1:
            self._synthesise_rows(axes[0], z, x)
        else:
            thread_map(
                lambda some: self._synthesise_images(axes, z[some], x[some]),
                blocks((len(x),), BLOCK_VALUES // prod(self.shape)),
            )
        return x.reshape(*batch, *self.shape)

    def _axes(self, dtype: np.dtype) -> list[Axis]:
        return [
            get_axis(length, self.order, level, dtype)
            for length, level in zip(self.shape, self.levels, strict=True)
        ]

    # Along an axis z = y − ic, with y the coefficients of ψ and c those of φ.

    def _analyse(self, axis: Axis, x: Array) -> Array:
        z = axis.analyse(x)
        return z if self.kind == "qwp" else z.real if self.kind == "wp" else -z.imag

    def _synthesise(self, axis: Axis, z: Array) -> Array:
        if self.kind != "qwp":
            z = z * axis.complex.type(1 if self.kind == "wp" else -1j)
        return axis.synthesise(z)

    def _analyse_rows(self, axis: Axis, x: Array, out: Array) -> None:
        def run(rows: Block) -> None:
            z = self._analyse(axis, x[rows].swapaxes(-2, -1))
            out[rows] = np.moveaxis(z, -1, -3)

        thread_map(run, _column_blocks(x.shape[:-1], x.shape[-1]))

    def _synthesise_rows(self, axis: Axis, z: Array, out: Array) -> None:
        def run(rows: Block) -> None:
            x = self._synthesise(axis, np.moveaxis(z[rows], -3, -1))
            np.multiply(x.swapaxes(-2, -1), 1 / self.frame_bound, out=out[rows])

        thread_map(run, _column_blocks(out.shape[:-1], out.shape[-1]))

    # Rows go first. Then the real and imaginary parts of their coefficients go down
    # the columns as real data, giving a and b; the two trees are a + ib and a − ib.

    def _analyse_images(self, axes: list[Axis], x: Array, out: Array) -> None:
        rows = np.empty(self._row_shape(len(x)), out.dtype)
        self._analyse_rows(axes[1], x, rows)

        def run(block: Block) -> None:
            images, bands, places = block
            columns = rows[images, :, bands, places]
            real = columns.reshape(*columns.shape[:2], -1).view(x.dtype)
            z = self._analyse(axes[0], real)
            target = out[images][..., bands, :, places].swapaxes(-3, -2)
            if self.has_trees:
                z = z.reshape(*z.shape[:3], *columns.shape[2:], 2)
                a, ib = z[..., 0], 1j * z[..., 1]
                np.add(a, ib, out=target[:, 0])
                np.subtract(a, ib, out=target[:, 1])
            else:
                target[...] = z.reshape(target.shape)

        thread_map(run, self._image_blocks(len(x)))

    def _synthesise_images(self, axes: list[Axis], z: Array, out: Array) -> None:
        rows = np.empty(self._row_shape(len(z)), z.dtype)

        def run(block: Block) -> None:
            images, bands, places = block
            source = z[images][..., bands, :, places].swapaxes(-3, -2)
            if self.has_trees:
                plus, minus = source[:, 0], source[:, 1]
                source = np.empty((*plus.shape, 2), z.dtype)
                np.add(plus, minus, out=source[..., 0])
                np.multiply(minus - plus, 1j, out=source[..., 1])
            real = self._synthesise(axes[0], source.reshape(*source.shape[:3], -1))
            target = rows[images, :, bands, places]
            target[...] = real.view(z.dtype).reshape(target.shape)

        thread_map(run, self._image_blocks(len(z)))
        self._synthesise_rows(axes[1], rows, out)

    def _row_shape(self, n_images: int) -> Shape:
        return n_images, self.shape[0], self.n_bands[1], self.band_shape[1]

    def _image_blocks(self, n_images: int) -> list[Block]:
        columns = (n_images, self.n_bands[1], self.band_shape[1])
        return _column_blocks(columns, self.shape[0])


def _column_blocks(columns: Shape, length: int) -> list[Block]:
    return blocks(columns, max(BLOCK_COLUMNS, BLOCK_VALUES // length))
