"""Cache-sized blocks of an array, and threads to work through them."""

from collections.abc import Callable, Iterable
from itertools import product
from typing import TypeVar

from scipy import fft

from skqwp._utils.blas import one_blas_thread
from skqwp._utils.progress import check_cancelled, thread_pool
from skqwp._utils.typing import Shape

Item = TypeVar("Item")
Result = TypeVar("Result")
Block = tuple[slice, ...]

TASKS_PER_WORKER = 4  # A few tasks each even out the threads' work.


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

    def run(batch: Block) -> list[Result]:
        results = []
        for item in items[batch[0]]:
            check_cancelled()
            results.append(function(item))
        return results

    workers = min(fft.get_workers(), len(items))
    if workers <= 1:
        return run((slice(None),))

    # A task for each small item would keep the threads waiting for Python's lock.
    size = -(-len(items) // (TASKS_PER_WORKER * workers))
    batches = blocks((len(items),), size)
    with thread_pool(workers) as pool:
        # Some builds of BLAS keep their limit for each thread.
        results = pool.map(one_blas_thread()(run), batches)
        return [result for batch in results for result in batch]
