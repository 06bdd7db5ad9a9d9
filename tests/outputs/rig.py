"""Drives the sender as the detector does, from an exact grid of beats."""

import contextlib
import threading
import time

import numpy as np

from beatd.events import Beat, Reading, State
from beatd.outputs.sender import Sender
from beatd.outputs.settings import OscTarget, OutputSettings

CHUNK_S = 1024 / 44100
LEAD_S = 0.06


class Grid:
    """The analysis's reports for steady music. Beat 0 is a downbeat."""

    def __init__(self, bpm=240.0, first_s=0.6, beats_per_bar=4):
        self.bpm = bpm
        self.beats_per_bar = beats_per_bar
        self.next_s = first_s
        self.index = 0
        self.place = 1
        self.state = State.LOCKED
        self.reported = []

    def advance(self, time_s):
        """Returns the events and the reading at a stream time."""
        events = []
        is_running = self.state in (State.LOCKED, State.HOLDING)
        while self.next_s <= time_s + LEAD_S:
            if is_running and self.next_s > time_s - CHUNK_S:
                events.append(self._next())
                self.index += 1
            self.next_s += 60 / self.bpm
            self.place = self.place % self.beats_per_bar + 1
        self.reported += events
        forecast = self._next() if is_running else None
        return events, Reading(time_s, self.state, -15.0, False, 0.75, False, forecast)

    def _next(self):
        return Beat(self.next_s, self.index, self.place, self.beats_per_bar, self.bpm, 0.75)


class Rig:
    """A running sender, fed from a thread."""

    def __init__(self, settings, **grid):
        self.sender = Sender(settings)
        self.grid = Grid(**grid)
        self.stalled = False
        self._events = []
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._feed)

    def __enter__(self):
        self.sender.start()
        self.origin_s = time.monotonic()
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._done.set()
        self._thread.join()
        self.sender.close()

    def add(self, event):
        self._events.append(event)

    def health(self, number=0):
        return self.sender.health()[number]

    def _feed(self):
        while not self._done.wait(CHUNK_S):
            if not self.stalled:
                events, reading = self.grid.advance(time.monotonic() - self.origin_s)
                with contextlib.suppress(IndexError):
                    events.append(self._events.pop(0))
                bands = ([0.25, 0.5, 0.75], [0.5] * 3) if self.sender.wants_bands else None
                self.sender.publish(events, reading, self.origin_s, bands)


def osc_to(*receivers, **target):
    return OutputSettings(osc=tuple(OscTarget(port=each.port, **target) for each in receivers))


def assert_unbroken(receiver, period_s=0.25):
    """Every beat since the first arrived exactly once."""
    counts = receiver.values("count")
    assert counts == [(counts[0] - 1 + step) % 4 + 1 for step in range(len(counts))]
    assert np.all(np.diff(receiver.beats()) < 2 * period_s)
