"""Turns the subband energies and the beats into cues. Without music there is only `energy`."""

import math

import numpy as np

from beatd.analysis.front_end.spectrum import HOPS_PER_ROUND, ROUND_S, Floats, band_centres_hz
from beatd.analysis.front_end.subbands import FLOOR_ENERGY
from beatd.analysis.shape.changes import ZONES
from beatd.analysis.shape.drops import DropDetector
from beatd.analysis.shape.energy import EnergyMeter
from beatd.analysis.shape.phrases import PhraseCounter
from beatd.analysis.shape.songs import SongDetector
from beatd.events import Beat, Cue

ENERGY_EVERY_S = 0.25
BASS_BELOW_HZ = 135.0
REST_ABOVE_HZ = 250.0
FLOOR_SHARE = 1e-7  # of all the bands: keeps an empty one from counting
LONGEST_REST_S = 4.0  # after which the same piece may go on

_HOP_AVERAGER = np.full(HOPS_PER_ROUND, 1 / HOPS_PER_ROUND, np.float32)


def _zone_summer(bands: int) -> Floats:
    """Return weights, bands by sums: the zones, then the bass, then the rest."""
    edges = np.arange(bands + 1)[:, None] / bands * ZONES - np.arange(ZONES)
    zones = np.diff(edges.clip(0, 1), axis=0) * bands / ZONES
    centres_hz = band_centres_hz(bands)
    sums: Floats = np.c_[zones, centres_hz < BASS_BELOW_HZ, centres_hz > REST_ABOVE_HZ]
    return sums.astype(np.float32)


class CueFinder:
    """Each method that takes sound or a beat returns the cues that it brings.

    `beat` is the tracker's next beat, where it is not said to be another.
    """

    def __init__(self, bands: int) -> None:
        self._energy, self._songs = EnergyMeter(bands), SongDetector(bands)
        self._drops, self._phrases = DropDetector(), PhraseCounter(0.0)
        self.set_bands(bands)
        self._rest_s = math.inf  # without music
        self._energy_due_s = ENERGY_EVERY_S
        self._sums = np.zeros(ZONES + 2, np.float32)
        self._zones = self._sums[:ZONES]
        self.energy = 0.0  # as in the latest cue
        self.breakdown = False
        self.drop_s = 0.0  # when the latest drop's stroke began

    def set_bands(self, bands: int) -> None:
        self._energy.set_bands(bands)
        self._songs.set_bands(bands)
        self._zone_summer = _zone_summer(bands)
        self._peaks_and_means = np.zeros(2 * bands, np.float32)
        self._peaks, self._means = self._peaks_and_means.reshape(2, bands)

    def hear_step(self, energies: Floats, now_s: float, beat: Beat | None) -> list[Cue]:
        """Take the newest hop's energies."""
        cues = []
        sums, drops = energies.dot(self._zone_summer, self._sums), self._drops
        self._phrases.hear_step(self._zones, now_s, drops.bass_out_db)
        drop_s = drops.hear_step(sums.item(ZONES), sums.item(ZONES + 1), now_s, beat)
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
        self, energies: Floats, notes: Floats, now_s: float, beat: Beat | None, locks: int
    ) -> list[Cue]:
        """Take a round of music: its energies, hops by bands, and the tracker's count of grids."""
        if self._rest_s > LONGEST_REST_S:
            self._drops, self._phrases = DropDetector(), PhraseCounter(now_s - ROUND_S)
        self._rest_s = 0.0
        np.maximum.reduce(energies, out=self._peaks)
        _HOP_AVERAGER.dot(energies, self._means)
        sum_of_peaks = sum(self._peaks.tolist()) + FLOOR_ENERGY
        levels_db = 10 * np.log10(self._peaks_and_means + FLOOR_SHARE * sum_of_peaks)
        self._energy.hear_round(levels_db, sum_of_peaks)
        self._drops.finish_round(beat is not None)

        bands = len(self._peaks)
        crests_db = levels_db[:bands] - levels_db[bands:]
        if not self._songs.hear_round(notes, crests_db, beat.bpm if beat else None, locks):
            return self._breakdown_cues(now_s)
        self._drops = DropDetector()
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
        return [Cue(beat.time_s, "phrase")] if self._phrases.count(beat) else []

    def place_of(self, beat: Beat) -> tuple[int, int]:
        """Return the bar of `beat` in its phrase, and the index of the next phrase's first beat."""
        return self._phrases.place_of(beat)

    def mark_phrase(self, time_s: float, beat: Beat) -> None:
        self._phrases.pin(time_s, beat)

    def excuse_grid(self, locks: int) -> None:
        """Take the tracker's present grid for the operator's doing."""
        self._songs.excuse(locks)
