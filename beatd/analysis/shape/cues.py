"""Turns the subband energies and the beats into cues."""

import math

import numpy as np

from beatd.analysis.front_end.spectrum import ROUND_S, Floats
from beatd.events import Beat, Cue

ENERGY_EVERY_S = 0.25
PHRASE_BARS = 8


class CueFinder:
    def __init__(self) -> None:
        self.energy = 0.0
        self.breakdown = False
        self._energy_due_s = ENERGY_EVERY_S
        self._level_db = self._usual_db = self._bass_db = self._full_db = -160.0
        self._bar = 0
        self._last_beat: Beat | None = None

    def hear_round(self, energies: Floats, now_s: float, is_music: bool) -> list[Cue]:
        levels_db = 10 * np.log10(energies.mean(axis=0) + 1e-16)
        bass_db = float(levels_db[: len(levels_db) // 5].mean())
        self._level_db += (float(levels_db.mean()) - self._level_db) * ROUND_S
        self._usual_db = max(self._level_db, self._usual_db - 0.1 * ROUND_S)
        self.energy = min(1.0, max(0.0, 1 + (self._level_db - self._usual_db) / 20)) * is_music
        self._bass_db = max(bass_db, self._bass_db - 5 * ROUND_S)
        self._full_db = max(bass_db, self._full_db - 0.1 * ROUND_S)
        if self.breakdown and (not is_music or bass_db > self._full_db - 5):
            self.breakdown = False
            return [Cue(now_s, "breakdown", 0.0), Cue(now_s, "drop")][: 1 + is_music]
        if is_music and not self.breakdown and self._bass_db < self._full_db - 14:
            self.breakdown = True
            return [Cue(now_s, "breakdown")]
        return []

    def take_due(self, now_s: float) -> list[Cue]:
        if now_s < self._energy_due_s:
            return []
        self._energy_due_s = (math.floor(now_s / ENERGY_EVERY_S) + 1) * ENERGY_EVERY_S
        return [Cue(now_s, "energy", round(self.energy, 3))]

    def count(self, beat: Beat) -> list[Cue]:
        self._last_beat = beat
        if beat.place != 1:
            return []
        self._bar = self._bar % PHRASE_BARS + 1
        return [Cue(beat.time_s, "phrase")] if self._bar == 1 else []

    def place_of(self, beat: Beat) -> tuple[int, int]:
        bar = self._bar % PHRASE_BARS + 1 if beat.place == 1 else self._bar or PHRASE_BARS
        into_phrase = (bar - 1) * beat.beats_per_bar + beat.place - 1
        return bar, beat.index + -into_phrase % (PHRASE_BARS * beat.beats_per_bar)

    def mark_phrase(self, time_s: float, beat: Beat) -> None:
        beats = beat.place - 1 + (time_s - beat.time_s) * beat.bpm / 60
        self._bar = (-round(beats / beat.beats_per_bar) - (beat.place == 1)) % PHRASE_BARS + 1
