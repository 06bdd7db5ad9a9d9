"""Decides when a guess that disagrees with the song's grid replaces it.

The guess may jump at any moment. The grid that beats are sent on must not, so a rival has to last,
and the longer the better the song still explains what is heard.
"""

import math
from enum import Enum, auto

from beatd.analysis.beat.follower import GridFollower
from beatd.analysis.beat.identity import Identity
from beatd.analysis.front_end.spectrum import ROUND_S
from beatd.analysis.pulse.grid import Grid, agree, fit, is_across, is_kin, same_tempo
from beatd.analysis.pulse.guesser import Guess
from beatd.analysis.pulse.history import OnsetHistory

# How long a rival must last, if it is certain.
PATIENCE_S = 0.05
PATIENCE_PER_SUPPORT = 0.9  # where the song explains it
PATIENCE_DISPUTED_S = 3.0  # where the strokes and the sound, or the operator, disagree
PATIENCE_CHANGED_S = 0.35  # where the song itself has changed its tempo, or jumped
MAX_SUPPORT_S = 20.0  # of certain guesses that have agreed with the grid
SLIP_S = 4.0  # after a sign of a slip, in which the guesser may confirm it
RECOVERY_S = 2.0  # that the guesser needs to find the beat again after lost audio
CLEARLY_BETTER = 0.25  # in the share of the latest strokes that lie on a grid


class Pin(Enum):
    """What the operator has set."""

    NOTHING = auto()
    TEMPO = auto()
    TEMPO_AND_PHASE = auto()


def _weight(guess: Guess) -> float:
    """In a fill a guess wanders, but is seldom sure there."""
    return guess.certainty**2 + 0.01


class Rivalry:
    """Lasts as long as one grid."""

    def __init__(
        self, history: OnsetHistory, follower: GridFollower, identity: Identity, pin: Pin
    ) -> None:
        self._history, self._follower, self._identity, self.pin = history, follower, identity, pin
        self._support_s = self._doubt = 0.0
        self._last_guess = Grid(0.0, 1.0)
        self._recovered_at_s, self._slipped_s = 0.0, -math.inf
        self._is_confirmed = False  # by a guess, since the guesser recovered

    def bridge_gap(self, now_s: float) -> None:
        """Keep the grid while the guesser recovers from lost audio that ended at `now_s`."""
        if self._is_confirmed:  # or a run of dropouts would keep a wrong grid for ever
            self._recovered_at_s, self._is_confirmed = now_s + RECOVERY_S, False

    def suspect_slip(self, now_s: float) -> None:
        """Be quick to take a guess at the same tempo, since the music seems to have jumped."""
        self._slipped_s = now_s

    def is_won_by(self, guess: Guess, now_s: float) -> bool:
        """Take the guess of a round in which a beat is heard."""
        last, self._last_guess = self._last_guess, guess.grid
        if agree(self._follower.grid, guess.grid):
            self._doubt = 0.0
            self._support_s = min(MAX_SUPPORT_S, self._support_s + ROUND_S * _weight(guess))
            self._is_confirmed = now_s > self._recovered_at_s
        elif now_s > self._recovered_at_s:
            # A roll or a loop leaves the network some doubt of the pulse, and a new record none.
            self._doubt += ROUND_S * guess.pulse**8 / self._patience_s(guess, now_s)
            return self._doubt >= 1 and agree(last, guess.grid)
        return False

    def _patience_s(self, guess: Guess, now_s: float) -> float:
        is_same_tempo = same_tempo(self._follower.grid, guess.grid)
        if self._follower.fixed_period_s and not is_same_tempo:
            return math.inf
        if self.pin is Pin.TEMPO_AND_PHASE or (self.pin is Pin.TEMPO and not is_same_tempo):
            return self._pinned_patience_s(guess.grid, now_s)
        if is_same_tempo and now_s < self._slipped_s + SLIP_S:
            return PATIENCE_CHANGED_S
        return self._earned_patience_s(guess, now_s)

    def _pinned_patience_s(self, rough: Grid, now_s: float) -> float:
        """The operator's grid stands while the music fits it."""
        if self._identity.sounds_new():
            return PATIENCE_CHANGED_S
        if self._follower.fits_latest_strokes(now_s):
            return math.inf
        grid, rival = self._follower.grid, fit(rough, None, self._history).grid
        is_overruled = is_across(grid, rival) and is_kin(grid, rival)  # the reason for the taps
        return math.inf if is_overruled else PATIENCE_DISPUTED_S

    def _earned_patience_s(self, guess: Guess, now_s: float) -> float:
        """A grid stands for as long as it has been backed, unless the strokes or sound differ."""
        follower, grid, weight = self._follower, self._follower.grid, _weight(guess)
        long_s = PATIENCE_S + PATIENCE_PER_SUPPORT * self._support_s / weight
        if agree(Grid(grid.time_s(0.5), grid.period_s), guess.grid):
            return long_s  # even a loose band seldom turns the beat round
        if not follower.is_steady and not is_across(grid, guess.grid):
            return PATIENCE_S
        rival = fit(guess.grid, None, self._history).grid
        # A pulse that slides fits neither grid, and accents or a looped slice fit both.
        to_beat = max(follower.share_on(grid.near(now_s)) + CLEARLY_BETTER, follower.needed_share)
        is_better = follower.share_on(rival) > to_beat
        if self._identity.sounds_new(is_likely=is_better):
            return PATIENCE_S / weight if is_better else min(long_s, PATIENCE_DISPUTED_S)
        if is_better and (same_tempo(grid, guess.grid) or not is_kin(grid, rival)):
            return min(long_s, PATIENCE_CHANGED_S / weight)
        return long_s
