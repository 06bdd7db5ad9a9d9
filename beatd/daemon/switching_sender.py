"""A sender that can send a test tempo in the place of what is heard, even with no input."""

import logging
import threading
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from beatd.daemon.metronome import Metronome
from beatd.events import Beat, Cue, Event, Reading
from beatd.outputs.output import Bands
from beatd.outputs.sender import Sender
from beatd.outputs.settings import OutputSettings

TEST_LIMIT_S = 900.0  # so that a forgotten test does not run the show
_STEP_S = 0.02  # about a chunk
_RATE_HZ = 1000

_log = logging.getLogger(__name__)


class SwitchingSender(Sender):
    """The analysis runs on during a test, so the music's beat is back as soon as that ends."""

    def __init__(self, settings: OutputSettings) -> None:
        super().__init__(settings)
        self.test_bpm: float | None = None
        self._switch_lock = threading.Lock()
        self._test_ended = threading.Event()
        self._heard: tuple[Reading, Bands | None] = (Reading(), None)
        # Targets need beat numbers that go on rising, whichever source they come from.
        self._index_shift = 0
        self._last_heard_index = self._last_sent_index = -1

    def publish(
        self,
        events: Sequence[Event | Cue],
        reading: Reading,
        origin_s: float,
        bands: Bands | None = None,
    ) -> None:
        with self._switch_lock:
            self._heard = reading, bands
            self._last_heard_index = _last_index(events, self._last_heard_index)
            if self.test_bpm is None:
                self._forward(events, reading, origin_s, bands)

    def send_test(self, bpm: float | None) -> None:
        """Start a test at this tempo, or end it with None."""
        with self._switch_lock:
            if bpm == self.test_bpm:
                return
            self._end_test()
            if bpm:
                self.test_bpm, self._test_ended = bpm, threading.Event()
                self._index_shift = self._last_sent_index + 1
                arguments = (Metronome(_RATE_HZ, bpm), self._test_ended)
                threading.Thread(None, self._test, "test-tempo", arguments, daemon=True).start()
                _log.info("sending a test tempo of %g BPM", bpm)

    def _end_test(self) -> None:
        if self.test_bpm:
            self.test_bpm = None
            self._test_ended.set()
            self._index_shift = self._last_sent_index - self._last_heard_index
            _log.info("the test tempo has ended")

    def _test(self, metronome: Metronome, ended: threading.Event) -> None:
        origin_s = time.monotonic()
        while not ended.wait(_STEP_S):
            frames = round((time.monotonic() - origin_s - metronome.time_s) * _RATE_HZ)
            events = metronome.feed(np.zeros((frames, 1), np.float32))
            with self._switch_lock:
                if ended.is_set():
                    return
                heard, bands = self._heard
                reading = replace(
                    metronome.reading(), level_dbfs=heard.level_dbfs, clipping=heard.clipping
                )
                self._forward(events, reading, origin_s, bands)
                if metronome.time_s > TEST_LIMIT_S:
                    self._end_test()

    def _forward(
        self, events: Sequence[Event | Cue], reading: Reading, origin_s: float, bands: Bands | None
    ) -> None:
        if shift := self._index_shift:
            events = [_shifted(e, shift) if isinstance(e, Beat) else e for e in events]
            reading = replace(
                reading,
                next_beat=reading.next_beat and _shifted(reading.next_beat, shift),
                phrase_index=None if reading.phrase_index is None else reading.phrase_index + shift,
            )
        self._last_sent_index = _last_index(events, self._last_sent_index)
        super().publish(events, reading, origin_s, bands)


def _shifted(beat: Beat, shift: int) -> Beat:
    return replace(beat, index=beat.index + shift)


def _last_index(events: Sequence[Event | Cue], index: int) -> int:
    for event in events:
        if isinstance(event, Beat):
            index = event.index
    return index
