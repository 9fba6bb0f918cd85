"""The periodic windows in which a sample is restored: one with margins, or tiles."""

from itertools import pairwise, product, repeat
from math import ceil, inf, prod
from typing import Literal, NamedTuple

import numpy as np

from skqwp._utils.arrays import Array, Index, Shape
from skqwp.packets.extension import smooth_length

BOUNDARIES = ("symmetric", "periodic")
Boundary = Literal["symmetric", "periodic"]
TILE_VALUES = 5 * 2**18  # The usual size of a tile, over all channels.
SEAM = 4  # The values beyond a blur's support, in which opposite edges meet smoothly.
# The keys are the number of axes.
LEAST_MARGIN = {1: 16, 2: 16, 3: 4}  # The values beyond a sample's border.
HALO_MARGINS = {1: 3, 2: 3, 3: 1.5}  # How far tiles overlap, in margins.
TILE_GROWTH = {1: 1, 2: 1, 3: 2}  # Halos take much of a volume's tiles.


class Layout(NamedTuple):
    """What a solver needs of its windows. Each tuple has an entry for each axis."""

    levels: Shape
    margins: Shape  # beyond the sample's border
    halos: Shape  # beyond a tile's border, inside the sample
    seams: Shape  # along a window's edges, where a blur would mix in the opposite edge
    boundary: Boundary
    grain: int = 1  # the side of the blocks that a survey must keep whole
    most_places: float = inf  # in a tile, if the solver is faster on small ones


def make_layout(levels: Shape, support: Shape | None, boundary: Boundary) -> Layout:
    """Leave room for the packets of these `levels`, and a blur of this `support`."""
    # Half a band width hides the periodic seam in pictures. Signals can afford more.
    ndim = len(levels)
    margins = tuple(max(LEAST_MARGIN[ndim], 2**level // ndim) for level in levels)
    seams = (0,) * ndim
    if support is not None:
        margins = tuple(map(max, margins, support))
        seams = tuple(side // 2 + SEAM for side in support)
    halos = tuple(int(HALO_MARGINS[ndim] * margin) for margin in margins)
    return Layout(levels, margins, halos, seams, boundary)


class Span(NamedTuple):
    """A window along one axis, in the coordinates of the sample."""

    start: int
    stop: int
    keep: slice  # the part whose result comes from this window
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
        """The part of the sample whose result comes from this window."""
        return (..., *(span.keep for span in self.spans))

    @property
    def core(self) -> Index:
        """The same part, in the window."""
        return (..., *(span.local(span.keep) for span in self.spans))

    @property
    def source(self) -> Index:
        """The place in the sample of each place in the window."""
        return (..., *np.ix_(*(span.sources() for span in self.spans)))

    def places(self) -> list[Array]:
        """The same along each axis, from 0 at the sample's start to 1 at its end."""
        return [span.sources() / max(1, span.length - 1) for span in self.spans]

    def inside(self, seams: Shape = ()) -> Index:
        """The part that is neither padding nor within `seams` of the edges.

        Only that part holds data. The true scene beyond the border, which a blur mixed
        in, is not the mirror image that pads the window.
        """
        return (..., *map(Span.inside, self.spans, seams or repeat(0)))

    def mask(self, seams: Shape) -> Array:
        """The same part, as booleans."""
        mask = np.zeros(self.shape, bool)
        mask[self.inside(seams)] = True
        return mask

    def read(self, x: Array) -> Array:
        """Return a copy of the window."""
        for axis, span in enumerate(self.spans, -len(self.spans)):
            x = x.take(span.sources(), axis)
        return x


def make_windows(shape: Shape, n_channels: int, layout: Layout) -> list[Window]:
    """Cover a sample with one window, or if it is large with overlapping tiles."""
    budget = TILE_VALUES * TILE_GROWTH[len(shape)] / n_channels
    budget = min(budget, layout.most_places)
    if prod(shape) <= budget:
        return [whole_window(shape, layout)]
    # A strip or a slab gets long tiles.
    for n_left, length in zip(range(len(shape), 0, -1), sorted(shape), strict=True):
        side = budget ** (1 / n_left)
        budget /= min(length, side)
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
    spans = [_spans(n, 1, m, margin, 0, layout.boundary)[0] for n, m, margin in axes]
    return Window(tuple(spans))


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
        size = step * smooth_length(ceil(needed / step))
        spans.append(Span(start, start + size, slice(first, last), length, boundary))
    return spans
