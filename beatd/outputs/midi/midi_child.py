"""The process that owns a MIDI port.

python-rtmidi holds the interpreter while it opens or closes a port, long enough to cost other
targets a beat, so it runs here. Stdin carries the messages to send. Each line on stdout is
`open NAME` or `fault TEXT`. The process ends with its stdin, and first releases what is pressed, so
that even a daemon that is killed leaves no note on. Given no port's name, it lists the ports.
"""

import contextlib
import os
import select
import signal
import sys
import time
from typing import Any

import rtmidi

POLL_S = 0.5
_NOTE_OFF, _NOTE_ON, _FIRST_REAL_TIME = 0x80, 0x90, 0xF8
_APIS = {"alsa": rtmidi.API_LINUX_ALSA, "jack": rtmidi.API_UNIX_JACK}


class _Connection:
    def __init__(self, backend: str, wanted: str) -> None:
        self._backend = backend
        self._wanted = wanted
        self._client: Any = None
        self._name = ""  # of the open port
        self._unsent = b""  # the start of a message that a read has cut in two
        self._releases: set[tuple[int, int, int]] = set()  # one for each pressed key

    def send(self, stream: bytes) -> None:
        """Messages are real-time ones of one byte, or notes and controllers of three."""
        self._unsent += stream
        while self._unsent:
            length = 1 if self._unsent[0] >= _FIRST_REAL_TIME else 3
            if len(self._unsent) < length:
                return
            message, self._unsent = self._unsent[:length], self._unsent[length:]
            if self._name:
                self._client.send_message(message)
                if length == 3:
                    self._note_key(*message)

    def release_keys(self) -> None:
        self.send(b"".join(map(bytes, self._releases)))

    def _note_key(self, status: int, number: int, value: int) -> None:
        if status & 0xF0 == _NOTE_ON:
            status += _NOTE_OFF - _NOTE_ON
        if value:
            self._releases.add((status, number, 0))
        else:
            self._releases.discard((status, number, 0))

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
    text = " ".join(line.splitlines())
    with contextlib.suppress(ConnectionError):  # the daemon has gone, which the next read shows
        os.write(sys.stdout.fileno(), f"{text}\n".encode(errors="replace"))


def _read() -> bytes:
    try:
        return os.read(sys.stdin.fileno(), 4096)
    except ConnectionResetError:  # the daemon has gone, and left a report unread
        return b""


def print_ports(backend: str) -> None:
    if _APIS[backend] in rtmidi.get_compiled_api():
        for name in rtmidi.MidiOut(_APIS[backend], "beatd").get_ports():
            _report(name)


def main(backend: str, wanted: str) -> None:
    # Outlive a signal to the whole group, so that the daemon's last Stop gets through.
    for number in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    connection = _Connection(backend, wanted)
    check_s = 0.0
    while True:
        try:
            if select.select([sys.stdin], [], [], max(check_s - time.monotonic(), 0))[0]:
                if not (stream := _read()):
                    break
                connection.send(stream)
            if time.monotonic() >= check_s:
                check_s = time.monotonic() + POLL_S
                connection.check()
        except (rtmidi.RtMidiError, OSError) as error:
            connection.drop(f"cannot use {backend.upper()} MIDI ({error})")
    connection.release_keys()
    time.sleep(0.05)  # JACK sends the last bytes in its next period
    connection.close()


if __name__ == "__main__":
    if len(sys.argv) == 2:
        print_ports(sys.argv[1])
    else:
        main(*sys.argv[1:])
