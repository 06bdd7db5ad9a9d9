"""OS2L: one JSON object a beat, over TCP to the lighting program."""

import contextlib
import json
import select
import socket
import sys
import threading
import time
from collections.abc import Mapping

from beatd.outputs.net.backlog import Backlog
from beatd.outputs.net.resolve import ResolveError, resolve
from beatd.outputs.output import NEVER, Output
from beatd.outputs.schedule.cursor import BeatCursor, Tick
from beatd.outputs.settings import Os2lTarget, OutputSettings, Target, join_host_port

RETRY_S = 1.0
_CONNECT_TIMEOUT_S = 2.0
# The kernel then gives the connection up, and with it the old beat that it keeps resending.
_UNACKNOWLEDGED_LIMIT_MS = 1000
_READ_PAUSE_S = 0.01  # so that a talkative receiver cannot keep the interpreter busy
# QLC+ sets this input channel at each beat and never clears it, but a command can.
_QLCPLUS_RELEASE = {"evt": "cmd", "id": 8341, "param": 0}


class Os2lOutput(Output):
    """The sender's thread writes. A thread of its own connects, and discards the replies."""

    def __init__(self, target: Os2lTarget, cursor: BeatCursor) -> None:
        super().__init__(f"os2l {join_host_port(target.host, target.port)}", cursor)
        self._host = target.host
        self._port = target.port
        self._closed = threading.Event()
        self._guard = threading.Lock()  # the socket is not closed during a write
        self._socket: socket.socket | None = None
        self._sent: Tick | None = None
        self._backlog = Backlog()
        self._releases = target.release
        self._release_s = NEVER

    def start(self) -> None:
        threading.Thread(target=self._stay_connected, name="os2l", daemon=True).start()

    def configure(self, target: Target, settings: OutputSettings) -> None:
        assert isinstance(target, Os2lTarget)
        self._releases = target.release

    def beat(self, tick: Tick, now_s: float) -> None:
        message = {
            "evt": "beat",
            "change": not tick.follows(self._sent),
            "pos": tick.position,
            "bpm": round(tick.bpm, 2),
            "strength": round(tick.confidence, 2),
        }
        if self._write(message, now_s):
            self._sent = tick
            if self._releases:
                self._release_s = now_s + tick.period_s / 2
        elif self._socket:
            self.cursor.late_beats += 1

    def run_timers(self, now_s: float) -> float:
        if self._release_s <= now_s:
            self.rest()
        return self._release_s

    def rest(self) -> None:
        if self._release_s != NEVER:
            self._release_s = NEVER
            self._write(_QLCPLUS_RELEASE, time.monotonic())

    def close(self) -> None:
        self._closed.set()
        self._hang_up()

    def note(self) -> str:
        return "connected" if self._socket else "connecting"

    def _write(self, message: Mapping[str, object], now_s: float) -> bool:
        """Send one object at once, or not at all."""
        data = json.dumps(message, separators=(",", ":")).encode()
        with self._guard:
            if self._socket is None or self._backlog.is_stale(self._socket, now_s):
                return False
            with contextlib.suppress(OSError):
                if self._socket.send(data) == len(data):
                    return True
        self._hang_up()  # half an object would spoil the stream
        return False

    def _hang_up(self) -> None:
        with self._guard, contextlib.suppress(OSError):
            if self._socket:
                self._socket.shutdown(socket.SHUT_RDWR)

    def _stay_connected(self) -> None:
        while not self._closed.is_set():
            try:
                endpoint = resolve(self._host, self._port)
                with socket.socket(endpoint.family) as connection:
                    connection.settimeout(_CONNECT_TIMEOUT_S)
                    connection.connect(endpoint.address)
                    self._use(connection)
                problem = "the connection was lost"
            except ResolveError as error:
                problem = str(error)
            except OSError as error:
                problem = f"cannot connect ({error.strerror or error})"
            if not self._closed.is_set():
                self.condition.fail(problem)
            self._closed.wait(RETRY_S)

    def _use(self, connection: socket.socket) -> None:
        """Offer the connection to `beat` until it ends."""
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if sys.platform == "linux":
            connection.setsockopt(
                socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _UNACKNOWLEDGED_LIMIT_MS
            )
        with self._guard:
            self._socket = connection
            self._sent = None
        self.condition.recover()
        with contextlib.suppress(OSError):
            while not self._closed.wait(_READ_PAUSE_S):
                select.select([connection], [], [])
                if not connection.recv(65536):
                    break
        with self._guard:
            self._socket = None
