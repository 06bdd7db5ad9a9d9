"""The bounded buffer between the capture thread and the detector thread."""

import contextlib
from queue import Empty, SimpleQueue
from typing import Generic, TypeVar

_Item = TypeVar("_Item")


class Ring(Generic[_Item]):
    """First in, first out. When full it drops the oldest item, so its one writer never waits."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        # Written in C, which makes a hand-over cheaper than a deque and a Condition.
        self._items: SimpleQueue[_Item] = SimpleQueue()

    def __len__(self) -> int:
        return self._items.qsize()

    def put(self, item: _Item) -> None:
        if self._items.qsize() >= self._capacity:
            with contextlib.suppress(Empty):
                self._items.get_nowait()
        self._items.put(item)

    def take(self, timeout_s: float) -> _Item | None:
        """Remove the oldest item, or return None if none comes in time."""
        try:
            return self._items.get(timeout=timeout_s)
        except Empty:
            return None
