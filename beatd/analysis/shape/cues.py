"""Turns the subband energies and the beats into cues. Without music there is only `energy`."""

import math

import numpy as np

from beatd.analysis.front_end.spectrum import HOPS_PER_ROUND, ROUND_S, Floats
from beatd.analysis.front_end.subbands import FLOOR_ENERGY
from beatd.analysis.shape.drops import DropDetector
from beatd.analysis.shape.energy import EnergyMeter
from beatd.analysis.shape.phrases import PhraseCounter
from beatd.analysis.shape.songs import SHORTEST_SONG_S, SongDetector
from beatd.analysis.shape.zones import Zones
from beatd.events import Beat, Cue

ENERGY_EVERY_S = 0.25
FLOOR_SHARE = 1e-7  # of all the bands: keeps an empty one from counting
LONGEST_REST_S = 4.0  # after which the same piece may go on

_HOP_AVERAGER = np.full(HOPS_PER_ROUND, 1 / HOPS_PER_ROUND, np.float32)


class CueFinder:
    """Each method that takes sound or a beat returns the cues that it brings.

    `beat` is the tracker's next beat, where it is not said to be another.
    """

    def __init__(self, bands: int) -> None:
        self._zones = Zones(bands)
        self._energy = EnergyMeter(bands)
        self._drops = DropDetector()
        self._phrases = PhraseCounter(0.0)
        self._songs = SongDetector(bands)
        self.set_bands(bands)
        self._rest_s = math.inf  # without music
        self._resumed_s = 0.0
        self._energy_due_s = ENERGY_EVERY_S
        self.energy = 0.0  # as in the latest cue
        self.breakdown = False
        self.drop_s = 0.0  # when the latest drop's stroke began

    def set_bands(self, bands: int) -> None:
        for part in (self._zones, self._energy, self._songs):
            part.set_bands(bands)
        self._ones = np.ones(bands, np.float32)
        self._peaks_and_means = np.zeros(2 * bands, np.float32)
        self._peaks, self._means = self._peaks_and_means.reshape(2, bands)

    def hear_step(self, energies: Floats, now_s: float, beat: Beat | None) -> list[Cue]:
        """Take the newest hop's energies."""
        cues = []
        bass, rest = self._zones.add(energies)
        if now_s >= self._phrases.off_beat_s:
            self._phrases.hear_off_beat(self._zones.take_mean(), self._drops.bass_out_db)
        drop_s = self._drops.hear_step(bass, rest, now_s, beat)
        if drop_s is not None:
            self.drop_s = drop_s
            cues = [*self._breakdown_cues(now_s), Cue(now_s, "drop")]
            if beat:
                self._phrases.hear_drop(drop_s, beat)
        if now_s >= self._energy_due_s:
            self._energy_due_s = (math.floor(now_s / ENERGY_EVERY_S) + 1) * ENERGY_EVERY_S
            self.energy = round(self._energy.value, 3)
            cues.append(Cue(now_s, "energy", self.energy))
        return cues

    def hear_round(
        self,
        energies: Floats,
        notes: Floats,
        now_s: float,
        beat: Beat | None,
        locks: int,
        may_be_ending: bool,
    ) -> list[Cue]:
        """Take a round of music: its energies, hops by bands, and the tracker's count of grids.

        While the music `may_be_ending`, bass that has left is not yet a breakdown.
        """
        if self._rest_s:
            self._resumed_s = now_s - ROUND_S
        if self._rest_s > LONGEST_REST_S:
            self._drops, self._phrases = DropDetector(), PhraseCounter(self._resumed_s)
        self._rest_s = 0.0
        np.maximum.reduce(energies, out=self._peaks)
        _HOP_AVERAGER.dot(energies, self._means)
        floor = FLOOR_SHARE * float(self._peaks.dot(self._ones)) + FLOOR_ENERGY
        levels_db = 10 * np.log10(self._peaks_and_means + floor)
        self._energy.hear_round(levels_db)
        self._drops.finish_round(may_begin=beat is not None and not may_be_ending)

        bands = len(self._peaks)
        crests_db = levels_db[:bands] - levels_db[bands:]
        if not self._songs.hear_round(notes, crests_db, beat.bpm if beat else None, locks):
            return self._breakdown_cues(now_s)
        self._drops.forget_song()
        if now_s - self._resumed_s < SHORTEST_SONG_S:  # it began after a gap
            self._phrases = PhraseCounter(self._resumed_s)
        self._phrases.unpin()
        return [*self._breakdown_cues(now_s), Cue(now_s, "song")]

    def hear_no_music(self, now_s: float) -> list[Cue]:
        """Take a round of silence or talk."""
        self._rest_s += ROUND_S
        for part in (self._energy, self._songs, self._drops):
            part.pause()
        return self._breakdown_cues(now_s)

    def miss(self, duration_s: float, now_s: float) -> list[Cue]:
        """Pass over lost audio that ended at `now_s`."""
        if duration_s > LONGEST_REST_S:
            self._rest_s += duration_s
            self._drops.pause()
        return self._breakdown_cues(now_s)

    def _breakdown_cues(self, now_s: float) -> list[Cue]:
        if self.breakdown == self._drops.breakdown:
            return []
        self.breakdown = self._drops.breakdown
        return [Cue(now_s, "breakdown", float(self.breakdown))]

    def count(self, beat: Beat) -> list[Cue]:
        """Take a beat as it is reported."""
        opens = self._phrases.count(beat, self._zones.take_mean())
        return [Cue(beat.time_s, "phrase")] if opens else []

    def place_of(self, beat: Beat) -> tuple[int, int]:
        """Return the bar of `beat` in its phrase, and the index of the next phrase's first beat."""
        return self._phrases.place_of(beat)

    def mark_phrase(self, time_s: float, beat: Beat) -> None:
        self._phrases.pin(time_s, beat)

    def excuse_grid(self, locks: int) -> None:
        """Take the tracker's present grid for the operator's doing."""
        self._songs.excuse(locks)
