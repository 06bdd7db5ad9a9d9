"""The process that owns a MIDI port.

python-rtmidi holds the interpreter while it opens or closes a port, long enough to cost other
targets a beat, so it runs here. Each byte on stdin is a message to send. Each line on stdout is
`open NAME` or `fault TEXT`. The process ends with its stdin.
"""

import os
import select
import signal
import sys
import time
from typing import Any

import rtmidi

POLL_S = 0.5
_APIS = {"alsa": rtmidi.API_LINUX_ALSA, "jack": rtmidi.API_UNIX_JACK}


class _Connection:
    def __init__(self, backend: str, wanted: str) -> None:
        self._backend = backend
        self._wanted = wanted
        self._client: Any = None
        self._name = ""  # of the open port

    def send(self, status_bytes: bytes) -> None:
        if self._name:
            for status_byte in status_bytes:
                self._client.send_message((status_byte,))

    def check(self) -> None:
        if self._name and self._name in self._client.get_ports():
            return
        if self._name:
            self.drop("the port has gone")
        if self._client is None:
            if _APIS[self._backend] not in rtmidi.get_compiled_api():
                raise OSError("python-rtmidi was built without it")
            self._client = rtmidi.MidiOut(_APIS[self._backend], "beatd")
        names = self._client.get_ports()
        matches = [name for name in names if self._wanted.casefold() in name.casefold()]
        if not matches:
            self.drop(f"no such MIDI port; found {', '.join(map(repr, names)) or 'none'}")
            return
        self._name = self._wanted if self._wanted in matches else matches[0]
        self._client.open_port(names.index(self._name), "clock")
        _report(f"open {self._name}")

    def drop(self, problem: str) -> None:
        _report(f"fault {problem}")
        self.close()

    def close(self) -> None:
        # A client is never reused, since one whose server has restarted stays deaf.
        if self._client is not None:
            self._client.delete()
        self._client, self._name = None, ""


def _report(line: str) -> None:
    os.write(sys.stdout.fileno(), f"{' '.join(line.splitlines())}\n".encode(errors="replace"))


def main(backend: str, wanted: str) -> None:
    # Outlive a signal to the whole group, so that the daemon's last Stop gets through.
    for number in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    connection = _Connection(backend, wanted)
    check_s = 0.0
    while True:
        try:
            if select.select([sys.stdin], [], [], max(check_s - time.monotonic(), 0))[0]:
                if not (status_bytes := os.read(sys.stdin.fileno(), 4096)):
                    break
                connection.send(status_bytes)
            if time.monotonic() >= check_s:
                check_s = time.monotonic() + POLL_S
                connection.check()
        except (rtmidi.RtMidiError, OSError) as error:
            connection.drop(f"cannot use {backend.upper()} MIDI ({error})")
    time.sleep(0.05)  # JACK sends the last bytes in its next period
    connection.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
