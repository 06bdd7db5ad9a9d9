"""What the daemon asks of, and tells, the service manager."""

import contextlib
import os
import socket

REALTIME_PRIORITY = 10  # above every ordinary process, below the kernel's interrupt threads


class Notifier:
    """The sd_notify protocol. Does nothing when not started by systemd."""

    def __init__(self) -> None:
        # Popped, so that the capture process does not inherit it.
        address = os.environ.pop("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._has_watchdog = "WATCHDOG_USEC" in os.environ

    def send(self, *assignments: str) -> None:
        if self._address:
            with (
                contextlib.suppress(OSError),
                socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel,
            ):
                lines = "\n".join(" ".join(line.splitlines()) for line in assignments)
                channel.sendto(lines.encode(errors="replace"), socket.MSG_DONTWAIT, self._address)

    def feed_watchdog(self) -> None:
        if self._has_watchdog:
            self.send("WATCHDOG=1")


def request_realtime() -> bool:
    """Raise this thread, and all it starts from now on, to real-time priority if permitted.

    All threads get the same priority: they share Python's lock, so a slow one would delay the rest.
    """
    try:
        os.sched_setscheduler(0, os.SCHED_RR, os.sched_param(REALTIME_PRIORITY))
    except OSError:
        return False
    return True
