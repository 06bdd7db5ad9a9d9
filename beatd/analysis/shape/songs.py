"""Notices another piece: the beat breaks off, and what follows sounds different.

Neither sign will do alone. A tracker slips within a song, and a bridge may differ from its verse
as much as one song from the next. So a mix that keeps the beat passes unnoticed.
"""

import math

import numpy as np

from beatd.analysis.front_end.harmony import SEMITONES
from beatd.analysis.front_end.spectrum import ROUND_S, Floats

KEPT_ROUNDS = round(36 / ROUND_S)
NEW_ROUNDS = round(4.5 / ROUND_S)
BETWEEN_ROUNDS = round(1.5 / ROUND_S)  # of neither the new sound nor the old
SHORTEST_SONG_S = 12.0
STEADY_S = 6.0  # a grid that broke sooner was never sure
WEIGHING_S = 7.0  # after a break of the beat
SHORTEST_GAP_S = 1.0  # without music, after which any new grid is another piece
# A tracker that slips within a song lands on one of these multiples of its tempo.
KIN_TEMPI = (1, 2, 1 / 2, 3 / 2, 2 / 3, 4 / 3, 3 / 4)
KIN_WITHIN = 0.015
NOVELTY_AT_KIN_TEMPO = 0.85
NOVELTY_AT_NEW_TEMPO = 0.5


def _novelty(new: Floats, old: Floats) -> float:
    """Return about 1 for unrelated sounds, given as notes followed by the bands' crests in dB."""
    new_notes, old_notes = (row[:SEMITONES] - row[:SEMITONES].mean() for row in (new, old))
    sizes = math.sqrt(new_notes.dot(new_notes) * old_notes.dot(old_notes))
    likeness = float(new_notes.dot(old_notes)) / (sizes + 1e-9)
    return (1 - likeness + float((new - old)[SEMITONES:].std())) / 2


class SongDetector:
    def __init__(self, bands: int) -> None:
        self.set_bands(bands)
        self._song_s = 0.0  # of music so far
        self._locks: int | None = None
        self._bpm = self._bpm_before_break = 0.0
        self._locked_s = 0.0
        self._break_s = -math.inf
        self._gap_s = 0.0  # without music, since the last beat

    def set_bands(self, bands: int) -> None:
        self._sounds = np.zeros((KEPT_ROUNDS, SEMITONES + bands), np.float32)
        self._rounds = self._first_round = 0

    def pause(self) -> None:
        """Take a round without music."""
        self._gap_s += ROUND_S

    def excuse(self, locks: int) -> None:
        """Take the present grid for the operator's doing, and no sign of another piece."""
        self._locks, self._break_s = locks, -math.inf

    def hear_round(self, notes: Floats, crests_db: Floats, bpm: float | None, locks: int) -> bool:
        """Take a round of music and the tracker's count of grids; tell whether a piece is new."""
        row = self._sounds[self._rounds % KEPT_ROUNDS]
        row[:SEMITONES], row[SEMITONES:] = notes, crests_db
        self._rounds += 1
        self._song_s += ROUND_S
        if bpm is None:
            return False
        is_break = self._locks is not None and locks != self._locks
        follows_gap = is_break and self._gap_s >= SHORTEST_GAP_S
        if is_break:
            if self._song_s - self._locked_s > STEADY_S:
                self._break_s, self._bpm_before_break = self._song_s, self._bpm
            self._locked_s = self._song_s
        self._locks, self._bpm, self._gap_s = locks, bpm, 0.0
        if self._song_s < SHORTEST_SONG_S or not (follows_gap or self._sounds_new()):
            return False
        self._song_s, self._locked_s, self._break_s = 0.0, 0.0, -math.inf
        self._first_round = self._rounds - BETWEEN_ROUNDS
        return True

    def _sounds_new(self) -> bool:
        if self._song_s > self._break_s + WEIGHING_S:
            return False
        rounds = np.arange(max(self._first_round, self._rounds - KEPT_ROUNDS, 0), self._rounds)
        sounds = self._sounds[rounds % KEPT_ROUNDS]
        new, old = sounds[-NEW_ROUNDS:], sounds[: -NEW_ROUNDS - BETWEEN_ROUNDS]
        if len(old) < NEW_ROUNDS:
            return False
        ratio = self._bpm / self._bpm_before_break
        is_kin = any(abs(ratio / kin - 1) < KIN_WITHIN for kin in KIN_TEMPI)
        needed = NOVELTY_AT_KIN_TEMPO if is_kin else NOVELTY_AT_NEW_TEMPO
        return _novelty(new.mean(axis=0), old.mean(axis=0)) > needed
