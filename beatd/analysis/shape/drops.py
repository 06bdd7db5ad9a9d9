"""Follows the bass: a breakdown is where it has left, and a drop where it comes back at once.

Every level is taken against the song's own. A fader moves the bass and the rest alike, so the
balance between them must change too.
"""

import math
from collections import deque
from dataclasses import dataclass

from beatd.analysis.front_end.spectrum import HOP_S, HOPS_PER_ROUND, HOPS_PER_STEP, ROUND_S
from beatd.events import Beat

# 1.5 s stands in for a bar, since the beat is least sure where the drums are out.
BAR_ROUNDS = 8
PAST_BARS = 4

FULL_WITHIN_DB = 4.0
FULL_FADE_DB_PER_S = 0.05
FADER_DB_PER_S = 3.0  # how fast the full level follows music that is merely quieter
BALANCE_MEMORY_S = 4.0
BALANCE_DB = 3.0  # a smaller change of it may be the fader's doing
FADER_UP_DB = 5.0

OUT_DB = 6.0  # under the full bass, for two bars
AUDIBLE_DB = 30.0  # with the rest further under its loudest, the music has ended
LONGEST_BREAKDOWN_S = 90.0  # by then this is how the music goes

STROKE_STEPS = HOPS_PER_ROUND // HOPS_PER_STEP  # about the length of a kick
STROKE_HEARD_S = (0.03, 0.27)  # from a beat until its stroke first and last shows
RIVAL_ROUNDS = 16  # a drop's stroke must outdo those of this stretch
GAP_SHARE, DEEPEST_GAP_DB = 0.3, 10.0  # the credit for a last bar that is emptier still
DROPS_APART_S = 4.0
GROWTH_DB = 3.0  # the bass of a drop is expected to outdo that of the verse


@dataclass(frozen=True)
class _Demand:
    """What the first stroke of a drop must reach, in decibels over three levels of the bass."""

    over_before: float
    over_full: float
    over_rivals: float


# Drops come on beat one, but the count may be wrong. The last beat is where a fill leads in.
ON_DOWNBEAT = _Demand(over_before=8.5, over_full=-3.0, over_rivals=2.0)
ON_BEAT = _Demand(over_before=11.0, over_full=-2.0, over_rivals=4.0)
ON_UPBEAT = _Demand(over_before=11.0, over_full=1.0, over_rivals=4.0)


def _db(energy: float) -> float:
    return 10 * math.log10(energy + 1e-20)


def _demand_at(now_s: float, beat: Beat | None) -> _Demand:
    if beat is None:
        return ON_BEAT
    period_s, (first_s, last_s) = 60 / beat.bpm, STROKE_HEARD_S
    beats, late_s = divmod(now_s - first_s - beat.time_s, period_s)
    place = (beat.place - 1 + beats) % beat.beats_per_bar + 1
    if late_s > last_s - first_s or place == beat.beats_per_bar:
        return ON_UPBEAT
    return ON_DOWNBEAT if place == 1 else ON_BEAT


def _median_of_past_bars(rounds: deque[float]) -> float:
    """Leaves out the newest round, in which a drop may have begun."""
    bars = sorted([rounds[-2 - bar * BAR_ROUNDS] for bar in range(PAST_BARS)])
    return (bars[(PAST_BARS - 1) // 2] + bars[PAST_BARS // 2]) / 2


class DropDetector:
    """Give it every step, and end every round that holds music with `finish_round`."""

    def __init__(self) -> None:
        self.breakdown = False
        self.bass_out_db = 0.0  # how far the last bar lies under the full bass
        self._step_basses = deque([0.0] * STROKE_STEPS, STROKE_STEPS)
        self._step_rests = deque([0.0] * STROKE_STEPS, STROKE_STEPS)
        self._largest_stroke = 0.0
        # These have one entry a round.
        self._basses, self._rests = deque[float]([], BAR_ROUNDS), deque[float]([], BAR_ROUNDS)
        self._strokes = deque[float]([], RIVAL_ROUNDS)
        self._bars_db = deque[float]([], (PAST_BARS - 1) * BAR_ROUNDS + 2)

        self._full_db = self._loudest_rest_db = -math.inf
        self._full_balance_db = 0.0
        self._rounds_out = 0
        self._rival = math.inf  # the largest recent stroke; infinite while no drop can come
        self._drop_s = -math.inf

    def hear_step(self, bass: float, rest: float, now_s: float, beat: Beat | None) -> float | None:
        """Take a step's energies. If they show a drop, return when its stroke began."""
        self._step_basses.append(bass)
        self._step_rests.append(rest)
        stroke = sum(self._step_basses) / STROKE_STEPS
        if stroke > self._largest_stroke:
            self._largest_stroke = stroke
        if stroke < self._rival or now_s < self._drop_s + DROPS_APART_S:
            return None
        if _db(stroke) < self._needed_db(_demand_at(now_s, beat)) or self._is_fader(stroke):
            return None
        self._drop_s, self.breakdown, self._rounds_out = now_s, False, 0
        steps = sum(bass > stroke / 2 for bass in self._step_basses)
        return now_s - STROKE_HEARD_S[0] - steps * HOPS_PER_STEP * HOP_S

    def _is_fader(self, stroke: float) -> bool:
        """Tell whether everything has just grown louder, and the bass no more than the rest."""
        past = list(zip(self._basses, self._rests, strict=True))[:-2]
        rest_db = _db(sum(self._step_rests) / STROKE_STEPS)
        return (
            not self.breakdown
            and rest_db > max(_db(rest) for _, rest in past) + FADER_UP_DB
            and _db(stroke) - rest_db
            < max(_db(bass) - _db(rest) for bass, rest in past) + BALANCE_DB
        )

    def _needed_db(self, demand: _Demand) -> float:
        before_db = _median_of_past_bars(self._bars_db)
        before_db -= GAP_SHARE * min(DEEPEST_GAP_DB, max(0.0, before_db - self._bars_db[-2]))
        # Full bass is about as loud as all the rest, unless the song has shown it to be lighter.
        expected_db = self._loudest_rest_db
        if self.breakdown:
            expected_db += min(0.0, self._full_balance_db + GROWTH_DB)
        return max(
            before_db + demand.over_before,
            max(self._full_db, expected_db) + demand.over_full,
            _db(self._rival) + demand.over_rivals,
        )

    def finish_round(self, may_begin: bool) -> None:
        """Update `breakdown`, which begins only if it may."""
        self._basses.append(sum(self._step_basses) / STROKE_STEPS)
        self._rests.append(sum(self._step_rests) / STROKE_STEPS)
        self._strokes.append(self._largest_stroke)
        self._largest_stroke = 0.0
        if len(self._basses) < BAR_ROUNDS:
            return
        bar_db, rest_db = _db(sum(self._basses) / BAR_ROUNDS), _db(sum(self._rests) / BAR_ROUNDS)
        bars_db, balance_db = self._bars_db, bar_db - rest_db
        if self._full_db == -math.inf:
            self._full_balance_db = balance_db
        bars_db.append(bar_db)
        held_db = min(bar_db, bars_db[max(0, len(bars_db) - 1 - BAR_ROUNDS)])  # for two bars
        is_thin = balance_db < self._full_balance_db - BALANCE_DB
        self._follow_full(held_db, bar_db, rest_db, is_thin)

        self.bass_out_db = max(0.0, self._full_db - bar_db)
        is_out = is_thin and self.bass_out_db > OUT_DB
        self._rounds_out = self._rounds_out + 1 if is_out or self.breakdown else 0
        if self._rounds_out * ROUND_S > LONGEST_BREAKDOWN_S:
            self.forget_song()
        elif self.breakdown and held_db > self._full_db - FULL_WITHIN_DB:
            self.breakdown, self._rounds_out = False, 0
        elif may_begin and self._rounds_out > BAR_ROUNDS:
            self.breakdown |= _db(self._rests[-1]) > self._loudest_rest_db - AUDIBLE_DB
        if len(bars_db) == bars_db.maxlen:
            self._rival = max(list(self._strokes)[:-2])  # the newest may be the drop's own

    def _follow_full(self, held_db: float, bar_db: float, rest_db: float, is_thin: bool) -> None:
        fade_db_per_s = FULL_FADE_DB_PER_S
        if bar_db > self._full_db - FULL_WITHIN_DB:
            change_db = bar_db - rest_db - self._full_balance_db
            self._full_balance_db += change_db * ROUND_S / BALANCE_MEMORY_S
        elif not is_thin and not self.breakdown:
            fade_db_per_s = FADER_DB_PER_S
        self._full_db = max(held_db, self._full_db - fade_db_per_s * ROUND_S)
        self._loudest_rest_db = max(rest_db, self._loudest_rest_db - fade_db_per_s * ROUND_S)

    def forget_song(self) -> None:
        """Learn the full bass afresh."""
        self.breakdown, self._rounds_out = False, 0
        self._full_db = self._loudest_rest_db = -math.inf

    def pause(self) -> None:
        """End any breakdown, and take nothing for a drop, until there is music again."""
        self.breakdown, self._rounds_out = False, 0
        self._rival, self._largest_stroke = math.inf, 0.0
