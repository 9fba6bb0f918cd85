"""A least-recently-used cache that is bounded in bytes and safe under threads."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from threading import Lock
from typing import Generic, Protocol, TypeVar


class _Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


Value = TypeVar("Value", bound=_Sized)


class ByteCache(Generic[Value]):
    """Keeps the latest values whose ``nbytes`` add up to at most `capacity`."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self.nbytes = 0
        self._values: OrderedDict[Hashable, Value] = OrderedDict()
        self._lock = Lock()

    def get(self, key: Hashable, build: Callable[[], Value]) -> Value:
        """Return the value under `key`, built first if it is not there."""
        with self._lock:
            if key in self._values:
                self._values.move_to_end(key)
                return self._values[key]
        # Without the lock two threads may build the same value, but neither waits.
        value = build()
        with self._lock:
            if key not in self._values and value.nbytes <= self.capacity:
                self._values[key] = value
                self.nbytes += value.nbytes
                while self.nbytes > self.capacity:
                    self.nbytes -= self._values.popitem(last=False)[1].nbytes
        return value
