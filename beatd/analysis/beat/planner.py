"""Turns the followed grid into numbered beats, at the level and place that the user wants."""

import math

from beatd.analysis.beat.bars import Bars
from beatd.analysis.beat.follower import GridFollower
from beatd.analysis.pulse.levels import KEPT_SLACK, fold
from beatd.events import Beat

LEAD_S = 0.06  # a beat is settled this long before it, which covers a chunk and a late callback
MIN_GAP = 0.55  # of a period, so that a jump of the grid never doubles a flash
SLOWEST_BPM, FASTEST_BPM = 20.0, 500.0  # that the operator can reach


class BeatPlanner:
    """Plans the next beat whenever the grid changes, and reports it when it is nearly due."""

    def __init__(self) -> None:
        self.next_beat: Beat | None = None
        self.bars = Bars()
        self.ratio = 1.0  # beats sent for each beat followed
        self._ratio_is_operators = False
        self._downbeat: float | None = None  # the operator's, as a beat number
        self._nudge_s = 0.0
        self._index = 0
        self._last_s = -math.inf

    def new_count(self) -> None:
        """Forget the bar, since the follower's beat numbers have started afresh."""
        self.bars, self._downbeat = Bars(), None

    def new_piece(self) -> None:
        """Forget the operator's corrections, which were meant for another tempo."""
        self.ratio, self._ratio_is_operators, self._nudge_s = 1.0, False, 0.0

    def set_ratio(self, ratio: float, bpm: float) -> None:
        """Send `ratio` beats for each beat at `bpm`, whatever the BPM range."""
        if SLOWEST_BPM <= ratio * bpm <= FASTEST_BPM:
            self.ratio, self._ratio_is_operators = ratio, True

    def use_range(self) -> None:
        """Let the BPM range choose the level again."""
        self._ratio_is_operators = False

    def set_downbeat(self, number: float) -> None:
        """Count bars from this beat number, and stop detecting them."""
        self._downbeat, self.bars.pinned = number, True

    def nudge(self, shift_s: float) -> None:
        """Send this piece's beats later by `shift_s`."""
        self._nudge_s += shift_s

    def fit_range(self, bpm: float, min_bpm: float, max_bpm: float) -> bool:
        """Choose the level for the range; return False if no level lies in it."""
        if self._ratio_is_operators or fold(bpm * self.ratio, min_bpm, max_bpm, KEPT_SLACK) == 1:
            return True
        ratio = fold(bpm, min_bpm, max_bpm)
        self.ratio = ratio or 1.0
        return ratio is not None

    def plan(self, follower: GridFollower, now_s: float) -> None:
        """Work out `next_beat` from the follower's grid."""
        grid = follower.grid
        if grid is None:
            self.next_beat = None
            return
        earliest_s = max(now_s, self._last_s + MIN_GAP * grid.period_s / self.ratio)
        downbeat = -self.bars.offset if self._downbeat is None else self._downbeat
        shift = follower.number - downbeat
        count = math.ceil((grid.position(earliest_s - self._nudge_s) + shift) * self.ratio)
        self.next_beat = Beat(
            time_s=grid.time_s(count / self.ratio - shift) + self._nudge_s,
            index=self._index,
            place=count % self.bars.beats_per_bar + 1,
            beats_per_bar=self.bars.beats_per_bar,
            bpm=round(follower.bpm * self.ratio, 2),
            confidence=follower.confidence,
        )

    def take_due(self, now_s: float) -> Beat | None:
        """Return `next_beat` if it is nearly due; `plan` must follow."""
        beat = self.next_beat
        if beat is None or beat.time_s - now_s > LEAD_S:
            return None
        self._index, self._last_s, self.next_beat = self._index + 1, beat.time_s, None
        return beat
