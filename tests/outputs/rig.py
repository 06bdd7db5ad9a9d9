"""Drives the sender as the detector does, from an exact grid of beats."""

import contextlib
import threading
import time
from dataclasses import replace

import numpy as np

from beatd.events import Beat, Cue, Reading, State
from beatd.outputs.schedule.cursor import BeatCursor
from beatd.outputs.schedule.timeline import BeatTimeline
from beatd.outputs.sender import Sender
from beatd.outputs.settings import OscTarget, OutputSettings

CHUNK_S = 1024 / 44100
LEAD_S = 0.06


class Grid:
    """The analysis's reports for steady music. Beat 0 is a downbeat, and opens any phrase."""

    def __init__(self, bpm=240.0, first_s=0.6, beats_per_bar=4, phrase_beats=None):
        self.phrase_beats = phrase_beats
        self.lasting = {}  # the reading's cue fields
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
                self.reported.append(self._next())
                if self.phrase_beats and self.index % self.phrase_beats == 0:
                    events.append(Cue(self.next_s, "phrase"))
                self.index += 1
            self.next_s += 60 / self.bpm
            self.place = self.place % self.beats_per_bar + 1
        forecast = self._next() if is_running else None
        reading = Reading(time_s, self.state, -15.0, False, 0.75, False, forecast, **self.lasting)
        if forecast and self.phrase_beats:
            reading = replace(reading, phrase_index=self.index + -self.index % self.phrase_beats)
        return events, reading

    def report_to(self, timeline, time_s):
        events, reading = self.advance(time_s)
        for event in events:
            if isinstance(event, Beat):
                timeline.report(event, 0.0)
            else:
                timeline.report_phrase(event.time_s, 0.0)
        timeline.set_forecast(reading.next_beat, 0.0, reading.phrase_index)

    def _next(self):
        return Beat(self.next_s, self.index, self.place, self.beats_per_bar, self.bpm, 0.75)


def turn_the_clock(build_output, duration_s, disturb=lambda grid, now_s: None):
    """Play 120 BPM from 0.5 s on. `build_output` gets a cursor, and a function that records.

    Returns the records, each led by its time, and the grid.
    """
    grid, timeline, records = Grid(120.0, first_s=0.5), BeatTimeline(), []
    now_s = 0.0
    output = build_output(BeatCursor(timeline), lambda *sent, **_: records.append((now_s, *sent)))
    for step in range(round(duration_s * 2000)):
        now_s = step / 2000
        disturb(grid, now_s)
        grid.report_to(timeline, now_s)
        if tick := output.cursor.take(now_s):
            output.beat(tick, now_s)
        output.run_timers(now_s)
    return records, grid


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
