"""The part of sounddevice that beatd uses, playing the cards that `tests.audio.cards` describes.

Like the real one it lists devices once, at import. Its time stamps are always zero.
"""

import json
import os
import threading
import time
from pathlib import Path
from types import SimpleNamespace


def _script():
    return json.loads(Path(os.environ["FAKE_CARDS"]).read_text())


_AT_IMPORT = _script()
if _AT_IMPORT["library"] == "missing":
    raise OSError("PortAudio library not found")
while _AT_IMPORT["library"] == "stuck":
    time.sleep(60)

default = SimpleNamespace(device=(0 if _AT_IMPORT["cards"] else -1, -1))


class PortAudioError(Exception):
    pass


def query_devices():
    return [
        {"name": card["name"], "max_input_channels": card["channels"], "default_samplerate": 44100}
        for card in _AT_IMPORT["cards"]
    ]


class RawInputStream:
    def __init__(self, device, samplerate, channels, blocksize, callback, finished_callback, **_):
        self._card = _AT_IMPORT["cards"][device]
        if self._card.get("busy"):
            raise PortAudioError("Error opening RawInputStream: Device unavailable")
        if channels != self._card["channels"]:
            raise PortAudioError("Error opening RawInputStream: Invalid number of channels")
        if samplerate != self._card["rate_hz"]:
            raise PortAudioError("Error opening RawInputStream: Invalid sample rate")
        self.samplerate = samplerate
        self._frames = blocksize
        self._callback = callback
        self._finished = finished_callback
        self._sound = Path(self._card["sound"]).read_bytes() * 2

    def start(self):
        threading.Thread(target=self._run, daemon=True).start()

    def _fault(self):
        cards = [card for card in _script()["cards"] if card["name"] == self._card["name"]]
        return cards[0].get("fault") if cards else "end"

    def _run(self):
        epoch_s, frame_bytes = _AT_IMPORT["epoch_s"], 4 * self._card["channels"]
        frame = round((time.monotonic() - epoch_s) * self.samplerate)
        stamps = SimpleNamespace(inputBufferAdcTime=0.0, currentTime=0.0)
        calls = 0
        while (fault := self._fault()) in (None, "overflow"):
            calls += 1
            overflows = fault == "overflow" and calls % 64 == 0
            frame += round(0.05 * self.samplerate) * overflows
            due_s = epoch_s + (frame + self._frames) / self.samplerate
            time.sleep(max(due_s - time.monotonic(), 0))
            start = frame * frame_bytes % (len(self._sound) // 2)
            data = self._sound[start : start + self._frames * frame_bytes]
            self._callback(data, self._frames, stamps, SimpleNamespace(input_overflow=overflows))
            frame += self._frames
        if fault == "end":
            self._finished()
        if fault == "abort":
            os._exit(134)
        while fault == "spin":
            os.write(2, b"Expression 'alsa_snd_pcm_prepare' failed\n")
