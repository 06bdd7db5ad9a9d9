"""Turns the subband energies and the beats into cues. Without music there is only `energy`."""

import math

from beatd.analysis.front_end.levels import RoundLevels
from beatd.analysis.front_end.spectrum import ROUND_S, Floats
from beatd.analysis.shape.breakdowns import BreakdownFinder
from beatd.analysis.shape.drops import DropDetector
from beatd.analysis.shape.energy import EnergyMeter
from beatd.analysis.shape.phrases import PhraseCounter
from beatd.analysis.shape.zones import Zones, range_summer
from beatd.events import Beat, Cue

ENERGY_EVERY_S = 0.25
LONGEST_REST_S = 4.0  # after which the bass is learned afresh
SHORTEST_SONG_S = 12.0


class CueFinder:
    """Each method that takes sound or a beat returns the cues that it brings.

    `beat` is the tracker's next beat, where it is not said to be another.
    """

    def __init__(self, bands: int) -> None:
        self._zones = Zones(bands)
        self._energy = EnergyMeter(bands)
        self._drops, self._breakdowns = DropDetector(), BreakdownFinder()
        self._phrases = PhraseCounter(0.0)
        self._to_ranges = range_summer(bands)
        self._song_s = 0.0  # of music, since the piece began
        self._has_had_beats = False  # since the music resumed
        self._has_had_song = False
        self._rest_s = math.inf  # without music
        self._resumed_s = 0.0
        self._energy_due_s = ENERGY_EVERY_S
        self.energy = 0.0  # as in the latest cue
        self.breakdown = False
        self.drop_s = 0.0  # when the latest drop's stroke began

    def set_bands(self, bands: int) -> None:
        self._zones.set_bands(bands)
        self._to_ranges = range_summer(bands)
        self._energy.set_bands(bands)

    def hear_step(self, energies: Floats, now_s: float, beat: Beat | None) -> list[Cue]:
        """Take the newest hop's energies."""
        cues = []
        ranges = self._zones.add(energies)
        if now_s >= self._phrases.off_beat_s:
            self._phrases.hear_off_beat(self._zones.take_mean())
        drop_s = self._drops.hear_step(ranges, now_s, beat)
        if drop_s is not None and not self._rest_s:
            self.drop_s = drop_s
            self._breakdowns.end()
            cues = [*self._breakdown_cues(now_s), Cue(now_s, "drop")]
            if beat:
                self._phrases.hear_drop(drop_s, beat)
        if now_s >= self._energy_due_s:
            self._energy_due_s = (math.floor(now_s / ENERGY_EVERY_S) + 1) * ENERGY_EVERY_S
            self.energy = round(self._energy.value, 3)
            cues.append(Cue(now_s, "energy", self.energy))
        return cues

    def hear_round(self, levels: RoundLevels, now_s: float, may_break_down: bool) -> list[Cue]:
        """Take a round of music."""
        if self._rest_s:
            self._resumed_s, self._has_had_beats = now_s - ROUND_S, False
        if self._rest_s > LONGEST_REST_S:
            self._breakdowns = BreakdownFinder()
            self._drops.forget()
        self._rest_s, self._song_s = 0.0, self._song_s + ROUND_S
        self._energy.hear_round(levels.decibels)
        bass, *rest = levels.means.dot(self._to_ranges).tolist()
        self._breakdowns.hear_round(bass, sum(rest), may_break_down)
        return self._breakdown_cues(now_s)

    def begin_song(self, now_s: float) -> list[Cue]:
        """Take the news that another piece is playing."""
        if not self._has_had_beats or now_s - self._resumed_s < SHORTEST_SONG_S:  # after a gap
            self._phrases = PhraseCounter(self._resumed_s)
        self._phrases.unpin()
        if not self._has_had_song or self._song_s < SHORTEST_SONG_S:
            self._has_had_song = True
            return []
        self._song_s = 0.0
        self._breakdowns.forget_song()
        return [*self._breakdown_cues(now_s), Cue(now_s, "song")]

    def hear_no_music(self, now_s: float) -> list[Cue]:
        """Take a round of silence or talk."""
        self._rest_s += ROUND_S
        self._energy.pause()
        self._breakdowns.end()
        return self._breakdown_cues(now_s)

    def miss(self, duration_s: float, now_s: float) -> list[Cue]:
        """Pass over lost audio that ended at `now_s`."""
        if duration_s > LONGEST_REST_S:
            self._rest_s += duration_s
            self._breakdowns.end()
        return self._breakdown_cues(now_s)

    def _breakdown_cues(self, now_s: float) -> list[Cue]:
        if self.breakdown == self._breakdowns.is_on:
            return []
        self.breakdown = self._breakdowns.is_on
        return [Cue(now_s, "breakdown", float(self.breakdown))]

    def count(self, beat: Beat) -> list[Cue]:
        """Take a beat as it is reported."""
        self._has_had_beats = True
        opens = self._phrases.count(beat, self._zones.take_mean())
        return [Cue(beat.time_s, "phrase")] if opens else []

    def place_of(self, beat: Beat) -> tuple[int, int]:
        """Return the bar of `beat` in its phrase, and the index of the next phrase's first beat."""
        return self._phrases.place_of(beat)

    def mark_phrase(self, time_s: float, beat: Beat) -> None:
        self._phrases.pin(time_s, beat)
