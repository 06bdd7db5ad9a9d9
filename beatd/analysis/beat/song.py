"""One piece of music: its tempo, phase, level and bar, and the operator's corrections to them.

It counts on through anything, whether its beats are sent or not.
"""

import math

from beatd.analysis.beat.confidence import Confidence
from beatd.analysis.beat.count import Count
from beatd.analysis.beat.follower import FITTING_OVER_S, PEAK_HEARD_S, GridFollower
from beatd.analysis.beat.identity import WEIGHING_S, Identity
from beatd.analysis.beat.rivalry import Pin, Rivalry
from beatd.analysis.front_end.spectrum import HOP_S, Floats
from beatd.analysis.pulse.grid import (
    ON_TIME_S,
    Grid,
    agree,
    agree_at_any_level,
    fit,
    octave_ratio,
    on_grid_share,
    same_tempo,
)
from beatd.analysis.pulse.guesser import Guess, Guesser
from beatd.analysis.pulse.history import ENVELOPE_HOPS
from beatd.analysis.pulse.levels import LOYALTY_GROWTH_S, fold
from beatd.analysis.pulse.tempo.candidates import CANDIDATES_BPM
from beatd.events import Beat

BY_CHANCE = 0.38  # up to this share of the strokes lie on any grid's sixteenths
ADRIFT = 0.1  # with no more than this share on its beats, the music has left a grid


class Song:
    def __init__(self, guesser: Guesser, grid: Grid, certainty: float, now_s: float) -> None:
        self._guesser = guesser
        self.follower = GridFollower(guesser.history, grid, now_s)
        self.count, self.identity = Count(), Identity()
        self.heard_s = now_s  # when its beat last was
        self.corrected_s = self._relistened_s = -math.inf
        self.rested_s = math.inf  # when there was last no music at all, if since it was trusted
        self.is_proven = False  # it has kept strict time, so that its doubtful passages are safe
        self.confidence = Confidence(self.follower, certainty)  # each move of the grid lowers it
        self._start_afresh(Pin.NOTHING, now_s)

    def _start_afresh(self, pin: Pin, now_s: float) -> None:
        self.rivalry = Rivalry(self._guesser.history, self.follower, self.identity, pin)
        self.is_trusted = False  # its beats were being sent when it was last heard
        self.moved_s = now_s  # when the grid last jumped
        self.count.restart()
        if pin is not Pin.NOTHING:
            self.identity.excuse()

    @property
    def grid(self) -> Grid:
        return self.follower.grid

    @property
    def is_tempo_locked(self) -> bool:
        return self.follower.fixed_period_s is not None

    @property
    def is_pinned(self) -> bool:
        return self.rivalry.pin is not Pin.NOTHING

    def number_at(self, time_s: float) -> float:
        return self.follower.number + self.grid.position(time_s)

    def stroke_from(self, earliest_s: float) -> tuple[float, int]:
        """Return the time and the place of the first beat from then on, as the music has it."""
        number, place = self.count.first_sent(self.number_at(earliest_s))
        return self.grid.time_s(number - self.follower.number), place

    def beat_from(self, earliest_s: float, index: int) -> Beat:
        """Return the first beat to send at or after `earliest_s`."""
        follower, count = self.follower, self.count
        stroke_s, place = self.stroke_from(earliest_s - count.nudge_s)
        return Beat(
            time_s=stroke_s + count.nudge_s,
            index=index,
            place=place,
            beats_per_bar=count.bars.beats_per_bar,
            bpm=round(follower.bpm * count.ratio, 2),
            confidence=self.confidence.chance,
        )

    def follow(self, guess: Guess, notes: Floats, may_move: bool, now_s: float) -> bool:
        """Take a round in which a beat is heard, and return whether one has passed."""
        follower, rivalry, self.heard_s = self.follower, self.rivalry, now_s
        self.confidence.hear(guess)
        if may_move and rivalry.is_won_by(guess, now_s):
            self.take(guess, now_s)
            self.confidence.doubt()
        if has_beat_passed := follower.count_on(now_s):
            follower.follow(guess, self.is_pinned)
            self.is_proven |= follower.is_steady
            self._count_beat(guess, now_s)
            if follower.is_steady and not follower.keeps_time and agree(self.grid, guess.grid):
                self._listen_afresh(now_s)
        self.count.bars.hear_notes(notes)
        return has_beat_passed

    def lose_pulse(self, now_s: float) -> None:
        """Take a round of music with no pulse."""
        from_s = now_s - FITTING_OVER_S
        is_lost = self.heard_s < from_s or not self.follower.fits_latest_strokes(now_s)
        if is_lost and len(self._guesser.history.peaks_since(from_s)[0]) > 2:
            self._listen_afresh(now_s)

    def _listen_afresh(self, now_s: float) -> None:
        """The strokes have left the grid. The network counts on through that, and so past a cut."""
        if now_s > self._relistened_s + WEIGHING_S:
            self._relistened_s = now_s
            self._guesser.forget_phase()

    def _count_beat(self, guess: Guess, now_s: float) -> None:
        guesser, grid = self._guesser, self.grid
        agreed = agree(grid, guess.grid)
        rises = guesser.rises_up_to(now_s - grid.beat_s, grid.period_s)
        chances = guesser.place_chances() if same_tempo(grid, guess.grid) else None
        if self.count.observe(self.follower.number, rises, chances):
            self.rivalry.suspect_slip(now_s)
            if agreed:  # it may only be counting on from before the slip
                guesser.forget_phase()

    def meet(self, guess: Guess, now_s: float) -> None:
        """Take a clear beat after a break. The count goes on if that is this song's."""
        if not agree_at_any_level(self.grid, guess.grid):
            self.take(guess, now_s)
            self.confidence = Confidence(self.follower, guess.certainty)

    def count_in(self, clicks: Grid, now_s: float) -> None:
        """Take a count-in whose entry is now. Claps in a steady song only mark its bar."""
        if not (agree_at_any_level if self.follower.is_steady else agree)(self.grid, clicks):
            self.move_to(clicks, now_s)
        self.count.start_bar(round(self.number_at(clicks.beat_s)))
        self.follower.tempo_since_s -= LOYALTY_GROWTH_S  # the drummer has named the level

    def is_belied_since(self, stroke_s: float) -> bool:
        """Tell whether the strokes after this one lie on the grid no better than by chance."""
        peaks = self._guesser.history.peaks_since(stroke_s + PEAK_HEARD_S)
        width_s = ON_TIME_S if self.follower.is_steady else 2 * ON_TIME_S
        return len(peaks[0]) > 1 and on_grid_share(self.grid, peaks, 4, width_s) < BY_CHANCE

    def take(self, guess: Guess, now_s: float) -> None:
        self.move_to(fit(guess.grid, None, self._guesser.history).grid, now_s)

    def move_to(self, grid: Grid, now_s: float, pin: Pin = Pin.NOTHING) -> None:
        """Take another grid. The operator's level outlasts that, but not a change of tempo."""
        count, old = self.count, self.grid
        self.follower.move_to(grid, now_s)
        if count.is_operators_ratio and (octave := octave_ratio(old, self.grid)):
            count.ratio *= octave
        elif octave_ratio(old, self.grid) != 1:
            count.end_level()
        self._start_afresh(pin, now_s)

    def has_become_another(self) -> bool:
        """Ask once a round. A correction must not outlive its song, so then any slip counts."""
        is_corrected = self.corrected_s > -math.inf
        is_exact = self.follower.is_steady or is_corrected
        is_adrift = is_corrected and self.follower.on_beat_share < ADRIFT
        is_another = self.identity.is_another(self.grid, is_exact, is_adrift)
        return is_another or self.moved_s > self.rested_s

    def turn_out_new(self, now_s: float) -> None:
        """Find that the music has become another piece, which owes nothing to the last."""
        is_corrected = now_s - WEIGHING_S < self.moved_s <= self.corrected_s  # since it began
        self.identity, self.is_proven, self.rested_s = Identity(), False, math.inf
        pin = self.rivalry.pin if is_corrected else Pin.NOTHING
        self.rivalry = Rivalry(self._guesser.history, self.follower, self.identity, pin)
        if is_corrected:
            return
        ratio, self.follower.tempo_since_s, self.corrected_s = self.count.ratio, now_s, -math.inf
        self.count.end_corrections()
        if self.is_tempo_locked:
            self.count.set_ratio(ratio, self.follower.bpm)

    def set_tempo(self, wanted: Grid, pin: Pin, now_s: float) -> None:
        """Send the operator's beats, for as long as the music fits them."""
        # Follow at the level that the guesser has, if the operator's is an octave of it.
        folded = fold(60 / wanted.period_s, CANDIDATES_BPM[-1], CANDIDATES_BPM[0]) or 1
        ratio = octave_ratio(wanted, self.grid) or 1 / folded
        if self.is_tempo_locked:
            self.follower.fixed_period_s = wanted.period_s * ratio
        self.move_to(Grid(wanted.beat_s, wanted.period_s * ratio), now_s, pin)
        self.count.end_level()
        self.count.set_ratio(ratio, self.follower.bpm)
        self.count.count_from(round(self.number_at(wanted.beat_s)))
        self._count_past_beats(now_s)
        self.heard_s = now_s

    def _count_past_beats(self, now_s: float) -> None:
        """Seek the bar in what has been heard, since the network may not follow this grid."""
        period_s, ago_s = self.grid.period_s, now_s - self.grid.beat_s
        for back in reversed(range(int((ENVELOPE_HOPS * HOP_S - ago_s) / period_s) - 1)):
            beat_ago_s = ago_s + back * period_s
            self.count.observe(-back, self._guesser.rises_up_to(beat_ago_s, period_s), None)
            for notes in self.identity.notes_between(beat_ago_s, beat_ago_s - period_s):
                self.count.bars.hear_notes(notes)

    def scale_tempo(self, factor: float) -> None:
        self.count.set_ratio(self.count.ratio * factor, self.follower.bpm)

    def mark_downbeat(self, time_s: float, now_s: float) -> None:
        """Make the beat nearest to `time_s` beat one; marked between beats, move them there."""
        per_beat, position = max(1.0, self.count.ratio), self.grid.position(time_s)
        if per_beat == 1 and abs(position % 1 - 0.5) < 0.2:
            between = Grid(self.grid.time_s(math.floor(position) + 0.5), self.grid.period_s)
            self.move_to(between, now_s, Pin.TEMPO_AND_PHASE)
        self.count.set_downbeat(round(self.number_at(time_s) * per_beat) / per_beat)

    def lock_tempo(self, locked: bool) -> None:
        self.follower.fixed_period_s = 60 / self.follower.bpm if locked else None
