"""Decides when to lock, what to hold through a breakdown, and when to let go.

The guesser's guess may jump at any moment. The grid that beats are sent on must not, so a guess
that disagrees has to last, and the longer the better the grid still explains what is heard.
"""

import math

from beatd.analysis.pulse.grid import Grid, fit, sixteenth_share
from beatd.analysis.pulse.guesser import Guess
from beatd.analysis.pulse.history import OnsetHistory

SAME_TEMPO = 0.06  # relative difference of periods
SAME_PHASE = 0.11  # of a beat
MIN_BELIEF = 0.5
MIN_STROKES = 3  # in the last RECENT_S, for a guess to be credible
RECENT_S = 2.5
EARLIEST_LOCK_S = 2.5  # of credible guesses
LATEST_LOCK_S = 3.6  # by now a guess is taken however uncertain
OPENING_S = 0.25  # any sound begins with onsets, which prove nothing
LOCK_CERTAINTY = 0.85
SETTLED_S = 0.3  # for which a guess must have stood
# A grid earns credit for each second that the music keeps strictly to it.
MAX_CREDIT_S = 20.0
STEADY_CREDIT_S = 3.0
CREDIT_SPENDING = 3.0  # a second, while the music is clearly off the grid
# How long a disagreeing guess must last, if it is certain.
PATIENCE_S = 0.15
PATIENCE_PER_CREDIT = 0.3  # while the music still fits the grid
PATIENCE_TAPPED_S = 4.0
RECOVERY_S = 2.0  # that the guesser needs to find the beat again after a gap
STILL_FITTING = 0.5  # share of the peaks on the grid's sixteenths
FITTING_OVER_S = 1.5
BREAKDOWN_SHARE = 0.15  # of the usual onset activity
BPM_FOLLOWING = (0.25, 0.4, 0.6)  # a beat, by the number of long fits passed
BPM_DEADBAND = (0.6, 0.06, 0.02)


def agree(grid: Grid, other: Grid) -> bool:
    """Tell whether `other` has the tempo of `grid`, and its beat zero on one of that grid's."""
    position = grid.position(other.beat_s)
    return same_tempo(grid, other) and abs(position - round(position)) < SAME_PHASE


def same_tempo(grid: Grid, other: Grid) -> bool:
    return abs(other.period_s / grid.period_s - 1) < SAME_TEMPO


class GridFollower:
    """Keeps `grid`, which is None until locked, on the music."""

    def __init__(self, history: OnsetHistory, hold_s: float) -> None:
        self._history = history
        self.hold_s = hold_s
        self.grid: Grid | None = None
        self.number = 0  # of the grid's beat zero, counted since the lock
        self.bpm = self._smooth_bpm = 0.0
        self.confidence = 0.0
        self.holding = False
        self.locks = 0  # rises whenever the count of beats starts afresh
        self.pieces = 0  # rises when the tempo is a new one too
        self.tempo_since_s = 0.0
        self.fixed_period_s: float | None = None  # the operator has locked the tempo
        self._pinned = False  # the operator has set the phase
        self._last_guess = Grid(0.0, 1.0)
        self._reviewed_s = self._search_since_s = self._credible_s = self._guess_since_s = (
            self._heard_s
        ) = 0.0
        self._doubt = self._credit_s = self._usual_activity = 0.0
        self._recovered_at_s = 0.0
        self._is_confirmed = False  # by a guess, since the guesser recovered

    def let_go(self, now_s: float) -> None:
        """Drop the grid and search again."""
        self.grid, self.holding, self.confidence = None, False, 0.0
        self._search_since_s, self._credible_s = now_s, 0.0

    def pin(self, grid: Grid, now_s: float) -> None:
        """Take the operator's grid, and keep to it for as long as the music fits it."""
        self._lock(grid, now_s)
        self._pinned = True

    def bridge_gap(self, now_s: float) -> None:
        """Keep the grid while the guesser recovers from a gap that ended at `now_s`."""
        if self._is_confirmed:  # or a run of dropouts would keep a wrong grid for ever
            self._recovered_at_s, self._is_confirmed = now_s + RECOVERY_S, False

    def review(self, guess: Guess, now_s: float) -> bool:
        """Take the guesser's latest guess; return whether a beat has passed since last time."""
        elapsed_s, self._reviewed_s = min(now_s - self._reviewed_s, 0.25), now_s
        if not agree(self._last_guess, guess.grid):
            self._guess_since_s = now_s
        self._last_guess = guess.grid
        if self.grid is None:
            self._search(guess, elapsed_s, now_s)
        elif agree(self.grid, guess.grid):
            self._doubt *= 0.5
            self._is_confirmed = now_s > self._recovered_at_s
        elif now_s > self._recovered_at_s:
            self._doubt += elapsed_s / self._patience_s(self.grid, guess, now_s)
            if self._doubt >= 1 and now_s > self._guess_since_s:
                self._lock(fit(guess.grid, None, self._history).grid, now_s)
        if self.grid is None:
            return False
        passed = math.floor(self.grid.position(now_s - 0.07))  # its peak has been heard by then
        if passed < 1:
            return False
        self.number += passed
        self._follow(Grid(self.grid.time_s(passed), self.grid.period_s), guess, now_s)
        return self.grid is not None

    def _is_credible(self, guess: Guess, now_s: float) -> bool:
        since_s = max(now_s - RECENT_S, self._search_since_s + OPENING_S)
        return (
            guess.belief > MIN_BELIEF and len(self._history.peaks_since(since_s)[0]) >= MIN_STROKES
        )

    def _search(self, guess: Guess, elapsed_s: float, now_s: float) -> None:
        if not self._is_credible(guess, now_s):
            self._credible_s = max(0.0, self._credible_s - elapsed_s / 2)
            return
        self._credible_s += elapsed_s
        needed_s = EARLIEST_LOCK_S if guess.certainty > LOCK_CERTAINTY else LATEST_LOCK_S
        if self._credible_s > needed_s and now_s - self._guess_since_s > SETTLED_S:
            self._lock(fit(guess.grid, None, self._history).grid, now_s)
            self.confidence = guess.certainty

    def _patience_s(self, grid: Grid, guess: Guess, now_s: float) -> float:
        """Return how long a guess like this one must last to replace the grid."""
        if not self._is_credible(guess, now_s) or (
            self.fixed_period_s and not same_tempo(grid, guess.grid)
        ):
            return math.inf
        if self._credit_s < STEADY_CREDIT_S and not self._pinned:
            return PATIENCE_S
        # In a fill or a sparse passage the guess wanders, but it is seldom sure of itself there.
        # Nor is a toss-up between beat and off-beat any reason to move.
        weight = max(0.0, guess.certainty - guess.off_beat) ** 2 + 0.01
        recent = self._history.peaks_since(now_s - FITTING_OVER_S)
        if self.holding or sixteenth_share(grid, recent) > STILL_FITTING:
            return math.inf if self._pinned else PATIENCE_PER_CREDIT * self._credit_s / weight
        return PATIENCE_TAPPED_S if self._pinned else PATIENCE_S / weight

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
        self._doubt = self._credit_s = self._usual_activity = 0.0
        self._heard_s, self._pinned, self.holding = now_s, False, False

    def _follow(self, grid: Grid, guess: Guess, now_s: float) -> None:
        """Refit the grid, just renumbered to the latest beat, unless the beat has dropped out."""
        agreed = agree(grid, guess.grid)
        activity = float(self._history.peaks_since(grid.time_s(-2.25))[1].sum())
        credible = self._is_credible(guess, now_s)
        faint = activity <= BREAKDOWN_SHARE * self._usual_activity
        self.holding = faint and (self._credit_s > STEADY_CREDIT_S or not credible)
        certainty = guess.certainty if agreed else 0.3 * guess.certainty
        self.confidence += 0.3 * (certainty * (0.3 if self.holding else 1) - self.confidence)
        if credible and not self.holding:
            self._heard_s = now_s
        if now_s - self._heard_s > max(self.hold_s, RECENT_S) and not (
            self.fixed_period_s or self._pinned
        ):
            self.let_go(now_s)
        elif self.holding:
            self.grid = grid
            self._usual_activity *= 0.98  # a quieter passage becomes the norm in time
        else:
            self._usual_activity += 0.1 * (activity - self._usual_activity)
            clarity = guess.certainty * min(1.0, activity / (self._usual_activity + 1e-9))
            if agreed and self._credit_s == MAX_CREDIT_S and self.number % 2:
                self.grid = grid  # it has long been right, and fitting is dear
            else:
                guessed = guess.grid if agreed and not self._pinned else None
                self.grid = self._refitted(grid, guessed, clarity)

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
