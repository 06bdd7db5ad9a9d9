"""MIDI clock: 24 pulses a beat, Start before a downbeat, and Stop when the beats end."""

from collections.abc import Callable

from beatd.outputs.schedule.cursor import BeatCursor, Tick
from beatd.outputs.schedule.steps import BeatSteps

PULSES_PER_BEAT = 24
CLOCK, START, STOP = 0xF8, 0xFA, 0xFC


class MidiClock:
    def __init__(self, cursor: BeatCursor, send: Callable[[int], None]) -> None:
        self.start_stop = True
        self._cursor = cursor
        self._send = send
        self._pulses = BeatSteps(PULSES_PER_BEAT, cursor, self._pulse)
        self._playing = False
        self._in_step = False  # the receiver's bars are ours

    def beat(self, tick: Tick, now_s: float) -> None:
        self._pulses.finish(tick, now_s)
        self._in_step &= tick.follows(self._pulses.tick)
        self._pulses.begin(tick, now_s)

    def run_timers(self, now_s: float) -> float:
        next_s = self._pulses.run(now_s)
        if self._pulses.tick is None:
            self._stop()
        return next_s

    def lose_step(self) -> None:
        """The receiver has missed pulses, so start it again at a downbeat."""
        self._in_step = False

    def rest(self) -> None:
        self._pulses.stop()
        self._stop()

    def _pulse(self, tick: Tick, number: int, now_s: float) -> None:
        self._send(CLOCK)
        if self._in_step or not self.start_stop or not self._cursor.upcoming:
            return
        # A receiver takes the first pulse after Start as its downbeat.
        if number == PULSES_PER_BEAT and tick.place == tick.beats_per_bar:
            self._stop()
            self._send(START)
            self._playing = self._in_step = True

    def _stop(self) -> None:
        if self._playing:
            self._send(STOP)
        self._playing = self._in_step = False
