"""Notices when the kernel is hoarding a socket's data, which it would later send in a burst."""

import fcntl
import socket
import sys
import termios

# A healthy TCP receiver may wait 200 ms before it acknowledges.
STALE_S = 0.25
_SAME_BURST_S = 0.01  # messages that leave together need only one look


class Backlog:
    """The kernel keeps TCP data until it is acknowledged, and UDP until the host is found."""

    def __init__(self) -> None:
        self._empty_s = 0.0

    def is_stale(self, sending: socket.socket, now_s: float) -> bool:
        """Ask before each write."""
        if now_s - self._empty_s < _SAME_BURST_S:
            return False
        try:
            queued = int.from_bytes(fcntl.ioctl(sending, termios.TIOCOUTQ, bytes(4)), sys.byteorder)
        except OSError:  # only Linux tells
            queued = 0
        if not queued:
            self._empty_s = now_s
        return now_s - self._empty_s > STALE_S
