"""Work that waits for the disk, a process or the network, kept off the page's event loop."""

import asyncio
import concurrent.futures
import threading
from collections.abc import Callable
from typing import Generic, TypeVar

_Result = TypeVar("_Result")


def in_thread(work: Callable[[], _Result]) -> asyncio.Future[_Result]:
    """Unlike a thread of `asyncio.to_thread`, this one does not hold up the daemon's exit."""
    outcome: concurrent.futures.Future[_Result] = concurrent.futures.Future()

    def run() -> None:
        if outcome.set_running_or_notify_cancel():
            try:
                outcome.set_result(work())
            except Exception as error:
                outcome.set_exception(error)

    threading.Thread(target=run, name="web-work", daemon=True).start()
    return asyncio.wrap_future(outcome)


class SharedWork(Generic[_Result]):
    """However many ask, it runs once at a time, and is started at most once in `interval_s`."""

    def __init__(self, work: Callable[[], _Result], interval_s: float) -> None:
        self._work = work
        self._interval_s = interval_s
        self._latest: asyncio.Future[_Result] | None = None
        self._started_s = 0.0

    async def result(self, *, may_be_old: bool = False) -> _Result:
        now_s = asyncio.get_running_loop().time()
        is_old = now_s - self._started_s >= self._interval_s and not may_be_old
        if self._latest is None or (self._latest.done() and is_old):
            self._latest, self._started_s = in_thread(self._work), now_s
        return await asyncio.shield(self._latest)
