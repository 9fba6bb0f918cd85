"""Cache-sized blocks of an array, and threads to work through them."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from typing import TypeVar

from scipy import fft

from skqwp._blas import one_blas_thread
from skqwp._typing import Shape

Item = TypeVar("Item")
Result = TypeVar("Result")
Block = tuple[slice, ...]

TASKS_PER_WORKER = 4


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


def thread_map(
    function: Callable[[Item], Result], items: Iterable[Item]
) -> list[Result]:
    """Map over `items` on as many threads as `scipy.fft.set_workers` allows.

    That setting is local to a thread. So a map inside `function` runs serially,
    unless there is only one item and this map needs no threads itself.
    """
    items = list(items)
    workers = min(fft.get_workers(), len(items))
    if workers <= 1:
        return [function(item) for item in items]

    @one_blas_thread()  # Some builds of BLAS keep their limit for each thread.
    def run(batch: Block) -> list[Result]:
        return [function(item) for item in items[batch[0]]]

    # A task for each small item would keep the threads waiting for Python's lock.
    size = -(-len(items) // (TASKS_PER_WORKER * workers))
    batches = blocks((len(items),), size)
    with ThreadPoolExecutor(workers) as pool:
        return [result for batch in pool.map(run, batches) for result in batch]
