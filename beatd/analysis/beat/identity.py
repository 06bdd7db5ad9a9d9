"""Notices another piece: the grid breaks, and what follows has a sound of its own.

Neither sign will do alone. A tracker slips within a song, and a bridge may differ from its verse
as much as one song from the next. So a mix that keeps the beat passes unnoticed.
"""

import math
from collections import deque

import numpy as np

from beatd.analysis.front_end.harmony import SEMITONES
from beatd.analysis.front_end.spectrum import ROUND_S, Floats
from beatd.analysis.pulse.grid import Grid, is_kin, octave_ratio

KEPT_ROUNDS = round(36 / ROUND_S)
NEW_ROUNDS = round(3.3 / ROUND_S)
BETWEEN_ROUNDS = round(4.2 / ROUND_S)  # of neither the new sound nor the old
WEIGHING_S = 7.0  # for which a break of the grid counts
SLIP_S = 0.05  # by which it must have left its course in that time
# Fitted on the tuning halves, to strange high notes, another key, other dynamics, and variety.
NOVELTY_WEIGHTS, NOVELTY_BIAS = (14.8, 5.7, 2.7, 4.5), -11.1
NEEDED_NOVELTY = (0.5, -0.7)  # in log-odds; the second where the pulse speaks for a new piece


def _unit(sounds: Floats, lowest: int = 0) -> Floats:
    """Return the notes of sounds from a semitone up, less their mean and of unit length."""
    notes = sounds[..., lowest:SEMITONES]
    centred = notes - notes.mean(axis=-1, keepdims=True)
    unit: Floats = centred / np.sqrt(np.square(centred).sum(axis=-1, keepdims=True) + 1e-9)
    return unit


class Identity:
    """Remembers the sound and the grid of the rounds in which a song's beat was heard."""

    def __init__(self) -> None:
        self._sounds = deque[Floats]([], KEPT_ROUNDS)
        self._grids = deque[tuple[Grid, bool]]([], round(WEIGHING_S / ROUND_S))
        self._doubted_rounds = 0  # the latest, which may be another piece's

    def excuse(self) -> None:
        """Take the present grid for the operator's doing, and all sound so far for the song's."""
        self._grids.clear()
        self._doubted_rounds = 0

    def hear(self, notes: Floats, crests_db: Floats) -> None:
        sound = np.concatenate((notes, crests_db))
        if self._sounds and len(self._sounds[0]) != len(sound):  # another number of bands
            self._sounds.clear()
        self._sounds.append(sound)
        self._doubted_rounds = min(self._doubted_rounds + 1, NEW_ROUNDS + BETWEEN_ROUNDS)

    def notes_between(self, from_ago_s: float, to_ago_s: float) -> list[Floats]:
        """Return the notes of some of the latest rounds."""
        ages = range(round(to_ago_s / ROUND_S), min(round(from_ago_s / ROUND_S), len(self._sounds)))
        return [self._sounds[-1 - age][:SEMITONES] for age in ages]

    def sounds_new(self, is_likely: bool = False) -> bool:
        """Tell whether the latest rounds are unlike all the earlier ones."""
        if len(self._sounds) < 2 * NEW_ROUNDS + BETWEEN_ROUNDS:
            return False
        sounds = np.concatenate(self._sounds).reshape(len(self._sounds), -1)
        new, old = sounds[-NEW_ROUNDS:], sounds[: len(sounds) - self._doubted_rounds]
        new_mean, old_mean = new.mean(axis=0), old.mean(axis=0)
        middle, usual = SEMITONES // 2, _unit(new).mean(axis=0)
        differences = (
            # In its high notes, a song with the bass out is still itself.
            1 - _unit(new, middle).dot(_unit(old, middle).T).max(axis=1).mean(),
            1 - _unit(new_mean).dot(_unit(old_mean)),
            (new_mean - old_mean)[SEMITONES:].std(),
            math.log(1.02 - usual.dot(usual)),  # a looped slice has no variety
        )
        return bool(np.dot(differences, NOVELTY_WEIGHTS) + NOVELTY_BIAS > NEEDED_NOVELTY[is_likely])

    def is_another(self, grid: Grid, is_exact: bool, is_adrift: bool) -> bool:
        """Take the song's grid after each round, and tell whether the piece is another by now.

        A grid that is not exact drifts anyway, so only a jump of its tempo is a break.
        One that `is_adrift` has been left by the strokes, which is a break too.
        """
        self._grids.append((grid, is_exact))
        then, was_exact = self._grids[0]
        slip_s = abs(then.near(grid.beat_s).beat_s - grid.beat_s)
        is_broken = is_adrift or not octave_ratio(then, grid) or (was_exact and slip_s > SLIP_S)
        return is_broken and self.sounds_new(is_likely=not is_kin(then, grid))
