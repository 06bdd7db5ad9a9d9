"""Logs what has changed since the last look, and nothing else."""

import logging
import math

from beatd.audio.source import Outage
from beatd.events import Reading, State

BPM_CHANGE = 1.0
BPM_INTERVAL_S = 5.0
REPEAT_INTERVAL_S = 60.0  # for faults that can come many times a second

_log = logging.getLogger(__name__)


class Journal:
    """Call each method a few times a second. `now_s` is monotonic time."""

    def __init__(self, logs_tracking: bool) -> None:
        self._logs_tracking = logs_tracking  # The live line shows it otherwise.
        self._input_name: str | None = None
        self._told_reasons: set[str] = set()
        self._state = State.NO_INPUT
        self._bpm = 0.0
        self._bpm_told_s = -math.inf
        self._dropouts = 0
        self._dropout_s = 0.0
        self._dropouts_told_s = -math.inf
        self._clipped_s = -math.inf

    def note_input(self, name: str, reading: Reading, outage: Outage | None) -> None:
        if outage:
            self._input_name = None
            if outage.reason not in self._told_reasons:
                self._told_reasons.add(outage.reason)
                _log.warning("no input: %s", outage.reason)
        elif reading.state is not State.NO_INPUT and name != self._input_name:
            self._input_name = name
            self._told_reasons.clear()
            _log.info("listening to %s", name)

    def note_tracking(self, reading: Reading, now_s: float) -> None:
        if reading.clipping:
            if now_s - self._clipped_s > REPEAT_INTERVAL_S:
                _log.warning("the input is clipping: turn down the mixer's send or the card's gain")
            self._clipped_s = now_s
        bpm = reading.next_beat.bpm if reading.next_beat else 0.0
        has_moved = abs(bpm - self._bpm) >= BPM_CHANGE and now_s - self._bpm_told_s > BPM_INTERVAL_S
        if reading.state is self._state and not has_moved:
            return
        self._state, self._bpm, self._bpm_told_s = reading.state, bpm, now_s
        if self._logs_tracking and reading.state is not State.NO_INPUT:
            _log.info("%s", describe(reading))

    def note_dropouts(self, count: int, total_s: float, now_s: float) -> None:
        if count > self._dropouts and now_s - self._dropouts_told_s > REPEAT_INTERVAL_S:
            _log.warning(
                "lost %.2f s of audio in %d dropout(s)",
                total_s - self._dropout_s,
                count - self._dropouts,
            )
            self._dropouts, self._dropout_s, self._dropouts_told_s = count, total_s, now_s


def describe(reading: Reading) -> str:
    """The state, with the tempo if there is one."""
    beat = reading.next_beat
    return f"{reading.state} at {beat.bpm:.1f} BPM" if beat else str(reading.state)
