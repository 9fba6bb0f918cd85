"""The periodic windows in which a sample is restored: one with margins, or tiles."""

from itertools import pairwise, product
from math import ceil, prod
from typing import Literal, NamedTuple

import numpy as np
from scipy import fft

from skqwp._typing import Array, Index, Shape

BOUNDARIES = ("symmetric", "periodic")
Boundary = Literal["symmetric", "periodic"]
# Values in a tile, over all channels. The methods need about 250 bytes for each.
TILE_VALUES = 5 * 2**18
# Values from which the noise and the like of a tiled sample are estimated.
SURVEY_VALUES = 2**21
SURVEY_PIECES = {1: 64, 2: 6}  # along each axis
LEAST_MARGIN = 16
HALO = 3  # margins by which tiles overlap


class Layout(NamedTuple):
    """What a method needs of its windows. Each tuple has an entry for each axis."""

    levels: Shape
    margins: Shape  # beyond the sample's border
    halos: Shape  # beyond a tile's border, inside the sample
    boundary: Boundary


def make_layout(levels: Shape, support: Shape, boundary: Boundary) -> Layout:
    """Leave room for the packets of these `levels`, and a blur of this `support`."""
    # Half a band width hides the periodic seam in pictures. Signals can afford more.
    widths = [max(LEAST_MARGIN, 2**level // len(levels)) for level in levels]
    margins = tuple(max(w, side) for w, side in zip(widths, support, strict=True))
    return Layout(levels, margins, tuple(HALO * margin for margin in margins), boundary)


class Span(NamedTuple):
    """A window along one axis, in the coordinates of the sample."""

    start: int
    stop: int
    keep: slice  # the part that this window answers for
    length: int  # the sample's
    boundary: Boundary

    def sources(self) -> Array:
        """The place in the sample of each place in the window."""
        places = np.arange(self.start, self.stop)
        if self.boundary == "periodic":
            return places % self.length
        places %= 2 * self.length
        return np.minimum(places, 2 * self.length - 1 - places)

    def local(self, part: slice) -> slice:
        return slice(max(0, part.start - self.start), part.stop - self.start)

    def inside(self, seam: int) -> slice:
        size = self.stop - self.start
        if self.boundary == "periodic" and size % self.length == 0:
            return slice(None)
        first, last = seam, size - seam
        if self.boundary == "symmetric":
            first, last = max(first, -self.start), min(last, self.length - self.start)
        keep = self.local(self.keep)
        return slice(min(first, keep.start), max(last, keep.stop))


class Window(NamedTuple):
    """A window on the trailing axes of an array."""

    spans: tuple[Span, ...]

    @property
    def shape(self) -> Shape:
        return tuple(span.stop - span.start for span in self.spans)

    @property
    def target(self) -> Index:
        """The part of the sample that this window answers for."""
        return (..., *(span.keep for span in self.spans))

    @property
    def core(self) -> Index:
        """The same part, in the window."""
        return (..., *(span.local(span.keep) for span in self.spans))

    def inside(self, seam: Shape) -> Index:
        """The part of the window that is no mirror image, and not near its edges."""
        return (..., *map(Span.inside, self.spans, seam))

    def read(self, values: Array) -> Array:
        """Return a copy of the window. Of a memory map, only that part is read."""
        return _gather(values, [span.sources() for span in self.spans])


def make_windows(shape: Shape, n_channels: int, layout: Layout) -> list[Window]:
    """Cover a sample with one window, or if it is large with overlapping tiles."""
    budget = TILE_VALUES / n_channels
    if prod(shape) <= budget:
        return [whole_window(shape, layout)]
    narrow = min(*shape, budget ** (1 / len(shape)))  # a strip gets long tiles
    side = budget / narrow ** (len(shape) - 1)
    counts = [
        ceil(n / max(side - 2 * halo, 4 * halo))
        for n, halo in zip(shape, layout.halos, strict=True)
    ]
    axes = zip(shape, counts, layout.levels, layout.margins, layout.halos, strict=True)
    spans = [_spans(*axis, layout.boundary) for axis in axes]
    return [Window(tile) for tile in product(*spans)]


def whole_window(shape: Shape, layout: Layout) -> Window:
    """Return one window around a sample, however large."""
    axes = zip(shape, layout.levels, layout.margins, strict=True)
    return Window(
        tuple(
            _spans(length, 1, level, margin, 0, layout.boundary)[0]
            for length, level, margin in axes
        )
    )


def _spans(
    length: int, count: int, level: int, margin: int, halo: int, boundary: Boundary
) -> list[Span]:
    step = 2**level
    if count == 1 and boundary == "periodic" and length % step == 0:
        return [Span(0, length, slice(0, length), length, boundary)]
    margin = min(margin, length // 2)  # twice the length is a whole mirror period
    cuts = np.linspace(0, length, count + 1).astype(int).tolist()
    spans = []
    for first, last in pairwise(cuts):
        # All tiles share the grid of the first, so they meet without a seam.
        start = (first - halo + margin) // step * step * (first > 0) - margin
        needed = last + (halo if last < length else margin) - start
        size = step * fft.next_fast_len(ceil(needed / step))
        spans.append(Span(start, start + size, slice(first, last), length, boundary))
    return spans


def survey(values: Array, ndim: int) -> Array:
    """Return one sample whole or, if it is large, a mosaic of evenly spread pieces."""
    shape = values.shape[-ndim:]
    share = (SURVEY_VALUES / values.size) ** (1 / ndim)
    if share >= 1:
        return np.array(values)
    count, sources = SURVEY_PIECES[ndim], []
    for length in shape:
        piece = max(64, int(share * length / count))
        starts = np.linspace(0, length - piece, count).astype(int)
        pieces = (starts[:, None] + np.arange(piece)).ravel()
        sources.append(pieces if count * piece < length else np.arange(length))
    return _gather(values, sources)


def _gather(values: Array, sources: list[Array]) -> Array:
    box: Index = (..., *(slice(places.min(), places.max() + 1) for places in sources))
    values = values[box]
    for axis, places in enumerate(sources, -len(sources)):
        values = values.take(places - places.min(), axis)
    return values
