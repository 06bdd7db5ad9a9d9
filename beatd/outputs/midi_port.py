"""A MIDI output port, found by name and found again after it has been unplugged."""

import os
import threading
from typing import Any

from beatd.outputs.output import Condition, import_extra
from beatd.outputs.settings import MidiTarget

POLL_S = 0.5
# libjack prints several lines at every failed attempt.
_JACK_RETRY_S = 10.0
_ALSA_SEQUENCER = "/dev/snd/seq"


class MidiPort:
    def __init__(self, target: MidiTarget, condition: Condition) -> None:
        self._rtmidi = import_extra("rtmidi", "midi")
        self._wanted = target.port
        self._backend = target.backend
        self._condition = condition
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="midi", daemon=True)
        self._client: Any = None
        self._open_client: Any = None  # set only while `send` may use it
        self.name = ""  # of the open port
        self.openings = 0

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        if self._thread.is_alive():
            self._thread.join(0.1)

    def send(self, status_byte: int) -> None:
        if (client := self._open_client) is not None:
            try:
                client.send_message((status_byte,))
            except self._rtmidi.RtMidiError as error:
                self._condition.fail(f"cannot send ({error})")
                self._open_client = None

    def _watch(self) -> None:
        while not self._closed.is_set():
            try:
                self._connect()
            except (self._rtmidi.RtMidiError, OSError) as error:
                self._disconnect()
                self._condition.fail(f"cannot use {self._backend.upper()} MIDI ({error})")
            lacks_jack = self._client is None and self._backend == "jack"
            self._closed.wait(_JACK_RETRY_S if lacks_jack else POLL_S)
        self._disconnect()

    def _connect(self) -> None:
        if self.name:
            if self._open_client is not None and self.name in self._client.get_ports():
                return
            self._disconnect()
        if self._client is None:
            self._client = self._new_client()
        names = self._client.get_ports()
        matches = [name for name in names if self._wanted.casefold() in name.casefold()]
        if not matches:
            self._condition.fail(
                f"no such MIDI port; found {', '.join(map(repr, names)) or 'none'}"
            )
            return
        name = self._wanted if self._wanted in matches else matches[0]
        self._client.open_port(names.index(name), "clock")
        self.name = name
        self.openings += 1
        self._open_client = self._client
        self._condition.recover()

    def _new_client(self) -> Any:
        if self._backend == "jack":
            api = self._rtmidi.API_UNIX_JACK
        else:
            # Asked first, because alsa-lib would print its own line at every attempt.
            os.close(os.open(_ALSA_SEQUENCER, os.O_RDWR))
            api = self._rtmidi.API_LINUX_ALSA
        if api not in self._rtmidi.get_compiled_api():
            raise OSError("python-rtmidi was built without it")
        return self._rtmidi.MidiOut(api, "beatd")

    def _disconnect(self) -> None:
        client, self._client, self._open_client, self.name = self._client, None, None, ""
        if client is not None:
            client.close_port()
