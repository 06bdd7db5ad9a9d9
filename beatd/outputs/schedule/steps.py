"""Equal steps within a beat, for chases and for MIDI clock."""

import math
from collections.abc import Callable

from beatd.outputs.schedule.cursor import BeatCursor, Tick

_LONGEST_GAP_BEATS = 2.5  # a next beat that is further off does not continue this one


class BeatSteps:
    """A receiver finds its place by counting, so a beat gets all its steps even if it is cut short.

    `send` gets the beat, the step's number in it (from 1), and the present time.
    """

    def __init__(
        self, count: int, cursor: BeatCursor, send: Callable[[Tick, int, float], None]
    ) -> None:
        self.tick: Tick | None = None  # the beat that is under way; None once the beats have ended
        self._count = count
        self._cursor = cursor
        self._send = send
        self._taken = 0
        self._step_s = 0.0  # when the latest step was due

    def finish(self, following: Tick, now_s: float) -> None:
        """Send what is left of the present beat, if `following` has come early."""
        if self.tick and following.follows(self.tick):
            while self._taken < self._count:
                self._step(self.tick, now_s)

    def begin(self, tick: Tick, now_s: float) -> None:
        self.tick = tick
        self._taken = 0
        self._step_s = tick.time_s
        self._step(tick, now_s)

    def run(self, now_s: float) -> float:
        """Send the steps that are due, and return when to be called again."""
        if (tick := self.tick) is None:
            return math.inf
        upcoming = self._cursor.upcoming
        latest_s = tick.time_s + _LONGEST_GAP_BEATS * tick.period_s
        goes_on = upcoming is not None and upcoming.time_s < latest_s
        end_s = upcoming.time_s if upcoming and goes_on else tick.time_s + tick.period_s
        if not goes_on and now_s >= end_s:
            self.stop()
            return math.inf
        while left := self._count - self._taken:
            # The rest are spread evenly up to the next beat, wherever that has moved.
            due_s = self._step_s + (end_s - self._step_s) / (left + 1)
            if due_s > now_s:
                return due_s
            self._step(tick, now_s)
            # After a hold-up, spread the backlog too, instead of sending it in a burst.
            self._step_s = due_s if now_s - due_s < tick.period_s / self._count else now_s
        return math.inf if goes_on else end_s

    def stop(self) -> None:
        self.tick = None

    def _step(self, tick: Tick, now_s: float) -> None:
        self._taken += 1
        self._send(tick, self._taken, now_s)
