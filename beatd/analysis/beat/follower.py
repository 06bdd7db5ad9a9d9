"""Keeps one steady grid on the music.

The guesser's guess may jump at any moment. The grid that beats are sent on must not, so a guess
that disagrees has to last, and the longer the better the grid still explains what is heard.
"""

import math

from beatd.analysis.front_end.spectrum import ROUND_S
from beatd.analysis.pulse.grid import Grid, fit, sixteenth_share
from beatd.analysis.pulse.guesser import Guess
from beatd.analysis.pulse.history import OnsetHistory

SAME_TEMPO = 0.06  # relative difference of periods
SAME_PHASE = 0.11  # of a beat
# A grid earns credit for each second that the music keeps strictly to it.
MAX_CREDIT_S = 20.0
STEADY_CREDIT_S = 5.0
SETTLED_FIT_BEATS = 2  # from one fit to the next, at full credit
CREDIT_SPENDING = 3.0  # a second, while the music is clearly off the grid
# How long a disagreeing guess must last, if it is certain.
PATIENCE_S = 0.05
PATIENCE_PER_SUPPORT = 0.9  # while the music still fits the grid
PATIENCE_PER_SUPPORT_AT_NEW_TEMPO = 0.25  # another piece may fit it by chance
MAX_SUPPORT_S = 20.0  # of certain guesses that have agreed with the grid
DOUBT_MEMORY = 0.5  # at each of them
PATIENCE_TAPPED_S = 4.0
PATIENCE_SLIPPED_S = 0.5
SLIP_S = 4.0  # after a sign of a slip, in which the guesser may confirm it
RECOVERY_S = 2.0  # that the guesser needs to find the beat again after a gap
STILL_FITTING = 0.5  # share of the peaks on the grid's sixteenths
FITTING_OVER_S = 1.5
BPM_FOLLOWING = (0.25, 0.4, 0.6)  # a beat, by the number of long fits passed
BPM_DEADBAND = (0.6, 0.06, 0.02)


def agree(grid: Grid, other: Grid) -> bool:
    """Tell whether `other` has the tempo of `grid`, and its beat zero on one of that grid's."""
    position = grid.position(other.beat_s)
    return same_tempo(grid, other) and abs(position - round(position)) < SAME_PHASE


def same_tempo(grid: Grid, other: Grid) -> bool:
    return abs(other.period_s / grid.period_s - 1) < SAME_TEMPO


def _weight(guess: Guess) -> float:
    """In a fill a guess wanders, but is seldom sure there. Nor does a toss-up count for much."""
    return max(0.0, guess.certainty - guess.off_beat) ** 2 + 0.01


class GridFollower:
    """Keeps `grid`, which is None until locked, on the music."""

    def __init__(self, history: OnsetHistory) -> None:
        self._history = history
        self.grid: Grid | None = None
        self.number = 0  # of the grid's beat zero, counted since the lock
        self.bpm = self._smooth_bpm = 0.0
        self.confidence = 0.0
        self.locks = 0  # rises whenever the count of beats starts afresh
        self.pieces = 0  # rises when the tempo is a new one too
        self.tempo_since_s = 0.0
        self.fixed_period_s: float | None = None  # the operator has locked the tempo
        self.pinned = False  # the operator has set the phase
        self._last_guess = Grid(0.0, 1.0)
        self._doubt = self._credit_s = self._usual_activity = 0.0
        self._recovered_at_s, self._slipped_s = 0.0, -math.inf
        self._support_s = 0.0
        self._is_confirmed = False  # by a guess, since the guesser recovered

    def let_go(self) -> None:
        """Drop the grid."""
        self.grid, self.pinned, self.confidence = None, False, 0.0

    def take(self, guess: Guess, now_s: float) -> None:
        """Lock on to a guess; if it is the grid that we had, the count goes on."""
        if not (self.grid and agree(self.grid, guess.grid)):
            self._lock(fit(guess.grid, None, self._history).grid, now_s)
        self.confidence = guess.certainty

    def pin(self, grid: Grid, now_s: float) -> None:
        """Take the operator's grid, and keep to it for as long as the music fits it."""
        self._lock(grid, now_s)
        self.pinned = True

    def bridge_gap(self, now_s: float) -> None:
        """Keep the grid while the guesser recovers from a gap that ended at `now_s`."""
        if self._is_confirmed:  # or a run of dropouts would keep a wrong grid for ever
            self._recovered_at_s, self._is_confirmed = now_s + RECOVERY_S, False

    def suspect_slip(self, now_s: float) -> None:
        """Be quick to take a guess at the same tempo, since the music seems to have jumped."""
        self._slipped_s = now_s

    def review(self, guess: Guess, is_beat_heard: bool, now_s: float) -> bool:
        """Take a round's guess, and return whether a beat has passed since the last.

        While no beat is heard the grid runs on untouched.
        """
        has_stood, self._last_guess = agree(self._last_guess, guess.grid), guess.grid
        if self.grid is None:
            return False
        if agree(self.grid, guess.grid):
            self._doubt *= DOUBT_MEMORY
            self._support_s = min(MAX_SUPPORT_S, self._support_s + ROUND_S * _weight(guess))
            self._is_confirmed = now_s > self._recovered_at_s
        elif is_beat_heard and now_s > self._recovered_at_s:
            self._doubt += ROUND_S / self._patience_s(self.grid, guess, now_s)
            if self._doubt >= 1 and has_stood:
                self._lock(fit(guess.grid, None, self._history).grid, now_s)
        passed = math.floor(self.grid.position(now_s - 0.07))  # its peak has been heard by then
        if passed < 1:
            return False
        self.number += passed
        self.grid = Grid(self.grid.time_s(passed), self.grid.period_s)
        agreed = agree(self.grid, guess.grid)
        certainty = guess.certainty * (1 if agreed and is_beat_heard else 0.3)
        self.confidence += 0.3 * (certainty - self.confidence)
        if is_beat_heard:
            self._follow(self.grid, guess, agreed)
        return True

    def _patience_s(self, grid: Grid, guess: Guess, now_s: float) -> float:
        """Return how long a guess like this one must last to replace the grid."""
        is_same_tempo = same_tempo(grid, guess.grid)
        if self.fixed_period_s and not is_same_tempo:
            return math.inf
        recent = self._history.peaks_since(now_s - FITTING_OVER_S)
        is_fitting = sixteenth_share(grid, recent) > STILL_FITTING
        if self.pinned:
            return math.inf if is_fitting else PATIENCE_TAPPED_S
        is_steady = self._credit_s > STEADY_CREDIT_S
        if is_same_tempo and now_s < self._slipped_s + SLIP_S:
            return PATIENCE_SLIPPED_S
        # Even a loose band seldom turns the beat round.
        is_off_beat = is_same_tempo and abs(grid.position(guess.grid.beat_s) % 1 - 0.5) < SAME_PHASE
        if is_fitting if is_steady else is_off_beat:
            octaves = math.log2(guess.grid.period_s / grid.period_s)
            is_kin = abs(octaves - round(octaves)) < SAME_TEMPO
            share = PATIENCE_PER_SUPPORT if is_kin else PATIENCE_PER_SUPPORT_AT_NEW_TEMPO
            return PATIENCE_S + share * self._support_s / _weight(guess)
        return PATIENCE_S / _weight(guess) if is_steady else PATIENCE_S

    def _lock(self, grid: Grid, now_s: float) -> None:
        grid = Grid(grid.beat_s, self.fixed_period_s or grid.period_s)
        if self.grid is None or not same_tempo(self.grid, grid):
            self.pieces += 1
            self.tempo_since_s = now_s
        self.locks += 1
        # Start a beat back, so that the beat under way is followed and counted like any other.
        self.grid, self.number = (
            Grid(grid.time_s(math.floor(grid.position(now_s)) - 1), grid.period_s),
            0,
        )
        self.bpm = self._smooth_bpm = 60 / grid.period_s
        self._doubt = self._credit_s = self._support_s = self._usual_activity = 0.0
        self.pinned, self._slipped_s = False, -math.inf

    def _follow(self, grid: Grid, guess: Guess, agreed: bool) -> None:
        """Refit the grid, just renumbered to the latest beat."""
        activity = float(self._history.peaks_since(grid.time_s(-2.25))[1].sum())
        self._usual_activity += 0.1 * (activity - self._usual_activity)
        if agreed and self._credit_s == MAX_CREDIT_S and self.number % SETTLED_FIT_BEATS:
            return  # it has long been right, and fitting is dear
        clarity = guess.certainty * min(1.0, activity / (self._usual_activity + 1e-9))
        self.grid = self._refitted(
            grid, guess.grid if agreed and not self.pinned else None, clarity
        )

    def _refitted(self, grid: Grid, guessed: Grid | None, clarity: float) -> Grid:
        """Return the grid moved to the music; `guessed` is the guesser's, if it agrees."""
        steady = self._credit_s > STEADY_CREDIT_S
        rough = grid if steady or not guessed else guessed.near(grid.beat_s)
        fitted, long_fits, tight = fit(rough, grid, self._history)
        if long_fits:
            self._credit_s = min(MAX_CREDIT_S, self._credit_s + grid.period_s * bool(guessed))
        else:
            self._credit_s = max(0.0, self._credit_s - CREDIT_SPENDING * clarity * grid.period_s)
            if steady and not (tight and clarity > 0.5):
                return grid  # music that has kept time is more likely in a fill than changing tempo
        if self.fixed_period_s:
            return Grid(fitted.beat_s, self.fixed_period_s)
        self._smooth_bpm += BPM_FOLLOWING[long_fits] * (60 / fitted.period_s - self._smooth_bpm)
        if abs(self._smooth_bpm - self.bpm) > BPM_DEADBAND[long_fits]:
            self.bpm = self._smooth_bpm
        return fitted
