"""A MIDI output port, found by name and found again after it has been unplugged."""

import contextlib
import socket
import subprocess
import sys
import threading
from pathlib import Path

from beatd.outputs.output import Condition, require_extra
from beatd.outputs.settings import MidiTarget

RESTART_S = 2.0
_CHILD = [sys.executable, "-P", str(Path(__file__).with_name("midi_child.py"))]
_LISTING_LIMIT_S = 5.0


def list_ports(backend: str) -> list[str]:
    """The names of the ports that can be sent to now; none if MIDI does not work here."""
    try:
        listing = subprocess.run([*_CHILD, backend], capture_output=True, timeout=_LISTING_LIMIT_S)
    except (OSError, subprocess.TimeoutExpired):
        return []
    return listing.stdout.decode(errors="replace").splitlines()


class MidiPort:
    """The daemon's end of `midi_child`, which it starts again if a driver brings it down."""

    def __init__(self, target: MidiTarget, condition: Condition) -> None:
        require_extra("rtmidi", "midi")
        self._command = [*_CHILD, target.backend, target.port]
        self._condition = condition
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._keep_running, name="midi", daemon=True)
        self._guard = threading.Lock()  # the line is not closed during a write
        self._line: socket.socket | None = None
        self.name = ""  # of the open port
        self.openings = 0

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        with self._guard, contextlib.suppress(OSError):
            if self._line:
                self._line.shutdown(socket.SHUT_RDWR)

    def send(self, *message: int) -> None:
        with self._guard:
            if self._line and self.name:
                try:
                    self._line.send(bytes(message), socket.MSG_DONTWAIT)
                except OSError:  # the child has died, or is stuck and will be replaced
                    with contextlib.suppress(OSError):
                        self._line.shutdown(socket.SHUT_RDWR)

    def _keep_running(self) -> None:
        while not self._closed.is_set():
            try:
                self._run_child()
                problem = "the MIDI driver has stopped"
            except OSError as error:
                problem = f"the MIDI driver has stopped ({error.strerror})"
            if not self._closed.is_set():
                self._condition.fail(problem)
            self._closed.wait(RESTART_S)

    def _run_child(self) -> None:
        line, far_end = socket.socketpair()
        with line, line.makefile(encoding="utf-8") as reports:
            with far_end:
                # ALSA and JACK print several lines at every failed attempt.
                end = far_end.fileno()
                child = subprocess.Popen(
                    self._command, stdin=end, stdout=end, stderr=subprocess.DEVNULL
                )
            try:
                with self._guard:
                    self._line = line
                while not self._closed.is_set() and (report := reports.readline()):
                    self._note(*report.rstrip("\n").split(" ", 1))
            finally:
                with self._guard:
                    self._line, self.name = None, ""
                with contextlib.suppress(OSError, subprocess.TimeoutExpired):
                    line.shutdown(socket.SHUT_RDWR)
                    child.wait(1)
                child.kill()
                child.wait()

    def _note(self, kind: str, text: str) -> None:
        if kind == "open":
            self.name = text
            self.openings += 1  # last, so that whoever sees it can send
            self._condition.recover()
        else:
            self.name = ""
            self._condition.fail(text)
