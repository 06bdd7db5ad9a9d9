"""MIDI clock: 24 pulses a beat, Start before a downbeat, and Stop when the beats end."""

from beatd.outputs.midi.midi_port import MidiPort
from beatd.outputs.output import NEVER, Output
from beatd.outputs.schedule.cursor import BeatCursor, Tick
from beatd.outputs.settings import MidiTarget, OutputSettings, Target

PULSES_PER_BEAT = 24
CLOCK, START, STOP = 0xF8, 0xFA, 0xFC


class MidiOutput(Output):
    """A receiver finds its place by counting pulses, so every beat gets all 24."""

    def __init__(self, target: MidiTarget, cursor: BeatCursor) -> None:
        super().__init__(f"midi {target.port}", cursor)
        self._port = MidiPort(target, self.condition)
        self._start_stop = target.start_stop
        self._tick: Tick | None = None
        self._pulses_left = 0
        self._pulse_s = 0.0  # when the latest pulse was due
        self._playing = False
        self._in_step = False  # the receiver's bars are ours
        self._openings = 0

    def start(self) -> None:
        self._port.start()

    def configure(self, target: Target, settings: OutputSettings) -> None:
        assert isinstance(target, MidiTarget)
        self._start_stop = target.start_stop

    def beat(self, tick: Tick, now_s: float) -> None:
        if tick.follows(self._tick) and self._openings == self._port.openings:
            while self._pulses_left:  # the beat has come early
                self._pulse()
        else:
            self._in_step = False
        self._openings = self._port.openings
        self._tick = tick
        self._pulse_s = tick.time_s
        self._pulses_left = PULSES_PER_BEAT
        self._pulse()

    def run_timers(self, now_s: float) -> float:
        if (tick := self._tick) is None:
            return NEVER
        upcoming = self.cursor.upcoming
        goes_on = upcoming is not None and upcoming.time_s < tick.time_s + 2.5 * tick.period_s
        end_s = upcoming.time_s if upcoming and goes_on else tick.time_s + tick.period_s
        if not goes_on and now_s >= end_s:
            self.rest()
            return NEVER
        while self._pulses_left:
            # The rest are spread evenly up to the next beat, wherever that has moved.
            due_s = self._pulse_s + (end_s - self._pulse_s) / (self._pulses_left + 1)
            if due_s > now_s:
                return due_s
            self._pulse()
            # After a hold-up, spread the backlog too, instead of sending it in a burst.
            self._pulse_s = due_s if now_s - due_s < tick.period_s / PULSES_PER_BEAT else now_s
        return NEVER if goes_on else end_s

    def rest(self) -> None:
        self._stop()
        self._tick = None
        self._pulses_left = 0

    def close(self) -> None:
        self._port.close()

    def note(self) -> str:
        return self._port.name

    def _pulse(self) -> None:
        self._port.send(CLOCK)
        self._pulses_left -= 1
        if self._pulses_left or self._in_step or not self._start_stop:
            return
        # A receiver takes the first pulse after Start as its downbeat.
        if self._tick and self._tick.place == self._tick.beats_per_bar and self.cursor.upcoming:
            self._stop()
            self._port.send(START)
            self._playing = self._in_step = True

    def _stop(self) -> None:
        if self._playing:
            self._port.send(STOP)
        self._playing = self._in_step = False
