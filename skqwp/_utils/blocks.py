"""Cache-sized blocks of an array."""

from collections.abc import Iterable
from itertools import product

from skqwp._utils.arrays import Shape

Block = tuple[slice, ...]


def blocks(shape: Shape, size: int) -> list[Block]:
    """Cut an array into blocks of at most `size` entries, keeping last axes whole."""
    cuts = []
    for length in reversed(shape):
        step = max(1, min(length, size))
        cuts.append([slice(start, start + step) for start in range(0, length, step)])
        size //= max(1, length)
    return list(product(*reversed(cuts)))


def places_by_shape(shapes: Iterable[Shape]) -> dict[Shape, list[int]]:
    """Return where each shape occurs, so that samples of one shape can go together."""
    places: dict[Shape, list[int]] = {}
    for place, shape in enumerate(shapes):
        places.setdefault(shape, []).append(place)
    return places
