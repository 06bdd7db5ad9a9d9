"""Turns signals into something that the main thread can wait for."""

import select
import signal
import socket

STOP_SIGNALS = frozenset({signal.SIGTERM, signal.SIGINT})


class Signals:
    """Catches SIGTERM, SIGINT and SIGHUP from the moment it is built, on the main thread."""

    def __init__(self) -> None:
        self._reader, self._writer = socket.socketpair()
        self._writer.setblocking(False)
        signal.set_wakeup_fd(self._writer.fileno(), warn_on_full_buffer=False)
        for number in (*STOP_SIGNALS, signal.SIGHUP):
            signal.signal(number, lambda *_: None)

    def wait(self, timeout_s: float) -> set[int]:
        """The signals that have come since the last call; empty if none comes in time."""
        is_ready = select.select([self._reader], [], [], timeout_s)[0]
        return set(self._reader.recv(4096)) if is_ready else set()
