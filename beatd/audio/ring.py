"""The bounded buffer between the capture thread and the detector thread."""

import threading
from collections import deque
from typing import Generic, TypeVar

_Item = TypeVar("_Item")


class Ring(Generic[_Item]):
    """First in, first out. When full it drops the oldest item, so the writer never waits."""

    def __init__(self, capacity: int) -> None:
        self._items: deque[_Item] = deque(maxlen=capacity)
        self._filled = threading.Condition(threading.Lock())

    def __len__(self) -> int:
        return len(self._items)

    def put(self, item: _Item) -> None:
        with self._filled:
            self._items.append(item)
            self._filled.notify()

    def take(self, timeout_s: float) -> _Item | None:
        """Remove the oldest item, or return None if none comes in time."""
        with self._filled:
            if not self._items:
                self._filled.wait(timeout_s)
            return self._items.popleft() if self._items else None
