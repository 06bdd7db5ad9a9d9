"""Every output with a real far end, the page, a stalled client, and a flood of control packets."""

import contextlib
import os
import socket
import subprocess
import time

import numpy as np

from beatd.outputs.midi.midi_clock import CLOCK
from beatd.outputs.osc.profile import built_in_profiles
from tests.control.phone import phone
from tests.outputs import jack
from tests.outputs.test_link import join_as_peer

JACK_PERIOD_FRAMES = 128
FIRST_PORT = 7100
FLOOD_PACKETS = 250
CONFIG = """
link.enabled = true
control.enabled = true
web.enabled = true
midi = [{ port = "desk", backend = "jack", notes = { beat = 60, "hit/low" = 36 } }]
os2l = [{ port = 9996 }]
"""


class FullRig(contextlib.ExitStack):
    def __init__(self, folder):
        super().__init__()
        self._folder = folder
        self._link_samples = []
        self.config = CONFIG

    def __enter__(self):
        os.environ.update(jack.ENVIRONMENT)
        self.enter_context(jack.JackServer(JACK_PERIOD_FRAMES))
        self._desk = self.enter_context(jack.MidiDesk(self._folder / "midi"))
        self._peer = join_as_peer(97)
        self._os2l = self.enter_context(socket.create_server(("127.0.0.1", 9996)))  # never read
        for port, profile in enumerate(built_in_profiles(), FIRST_PORT):
            self.config += f'[[osc]]\nport = {port}\nprofile = "{profile}"\n'
            if profile == "touchdesigner":
                self.config += "phase_hz = 60\nbands_hz = 20\n"
            dump = subprocess.Popen(["oscdump", str(port)], stdout=subprocess.DEVNULL)
            self.enter_context(dump)
            self.callback(dump.kill)
        return self

    def open_clients(self):
        self._page = self.enter_context(phone())
        self._page.goto("http://127.0.0.1:8080/")
        stalled = self.enter_context(socket.socket())
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stalled.connect(("127.0.0.1", 8080))
        stalled.sendall(b"GET /page.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 1000)

    def sample(self):
        before_s, phase, after_s = time.monotonic(), self._peer.phase, time.monotonic()
        if after_s - before_s < 0.0002:  # else the bench was held up between its readings
            self._link_samples.append((before_s, phase, self._peer.tempo))

    def flood(self):
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
            for _ in range(FLOOD_PACKETS):
                sender.sendto(b"not OSC", ("127.0.0.1", 9001))

    def rows(self, receiver, from_s, to_s):
        """Link and MIDI, against the beats and tempo that the OSC receiver got."""
        assert self._page.inner_text("#state").lower() == "locked", "the page is not live"
        assert self._page.locator("#targets .failing").count() == 0, "a target is failing"
        beats = list(
            zip(receiver.beats(), receiver.values("count"), receiver.values("bpm"), strict=False)
        )
        phase_errors_ms, tempo_errors_bpm = [], []
        for time_s, phase, tempo in self._link_samples:
            beat_s, count, bpm = max(beat for beat in beats if beat[0] < time_s)
            error_beats = (phase - (count - 1) - (time_s - beat_s) * bpm / 60 + 2) % 4 - 2
            phase_errors_ms.append(abs(error_beats) * 60_000 / bpm)
            tempo_errors_bpm.append(abs(tempo - bpm))
        phase_ms, tempo_bpm = max(phase_errors_ms), max(tempo_errors_bpm)
        pulses_s = [t for t, *sent in self._desk.received if sent == [CLOCK] and from_s < t < to_s]
        gaps_ms = np.diff(pulses_s) * 1000
        uneven_ms = np.percentile(np.abs(gaps_ms - gaps_ms.mean()), 95)
        pulses_a_beat = 60_000 / beats[-1][2] / gaps_ms.mean()
        return [
            ("  Link peer's phase, worst", f"{phase_ms:.2f} ms"),
            ("  Link peer's tempo, worst", f"{tempo_bpm:.3f} BPM"),
            ("  MIDI pulses a beat", f"{pulses_a_beat:.2f}"),
            ("  MIDI gap off even, 95 %, through JACK", f"{uneven_ms:.2f} ms"),
        ]
