"""Finds drum strokes in three groups of subbands.

A stroke is a sudden rise that stands out from the last second, by Patin's e against C·<E>. That
alone would follow the music down and fire on anything, so it must also be about as large as the
strokes before it, and as the song's drums.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from beatd.analysis.front_end.spectrum import HOPS_PER_STEP, Floats, band_centres_hz
from beatd.analysis.front_end.subbands import FLOOR_ENERGY
from beatd.analysis.settings import AnalysisSettings
from beatd.events import Hit, HitGroup

DELAY_S = 0.03  # from a stroke to the end of the step that shows it, on average
REFRACTORY_S = 0.075
FULL_LEVEL = 3.5  # on an idle line nothing less counts: hiss comes close to a soft stroke
RECENT_S = 4.0
SONG_FADE_DB_PER_S = 0.1
MIX_ABOVE_HZ = 200.0
MIX_SWAY_DB = 3.0  # a further fall of the mix is taken for the fader's, and lowers the drums too
# A group must be audible in the mix, which asks much of the bass and little of the treble.
AUDIBLE_DB, AUDIBLE_UP_TO_HZ, AUDIBLE_DB_PER_OCTAVE = -5.0, 80.0, -12.0
RATTLE_SHARE = 0.3  # of a mid stroke's size lies in the treble; it parts a snare from a guitar
RATTLE_HZ = (5000.0, 10_500.0)


@dataclass(frozen=True)
class _Drum:
    """What a stroke needs, at the middle sensitivity."""

    rise_db: float  # within two steps
    level: float  # the mean of sqrt(e / C·<E>); the root keeps one loud tone from counting
    under_recent_db: float
    under_song_db: float


DRUMS: dict[HitGroup, _Drum] = {
    "low": _Drum(rise_db=3.0, level=1.13, under_recent_db=5.0, under_song_db=8.0),
    "mid": _Drum(rise_db=3.5, level=1.1, under_recent_db=3.2, under_song_db=8.0),
    # Cymbals ring on, so a stroke of the hi-hat seldom reaches their mean.
    "high": _Drum(rise_db=2.0, level=0.6, under_recent_db=14.0, under_song_db=20.0),
}


def band_averager(bands: int, span_hz: tuple[float, float]) -> Floats:
    """Return weights for the mean of the bands in a span, or the nearest band if it holds none."""
    centres_hz = band_centres_hz(bands)
    outside_hz = np.maximum(np.maximum(span_hz[0] - centres_hz, centres_hz - span_hz[1]), 0)
    members = outside_hz == outside_hz.min()
    weights: Floats = (members / members.sum()).astype(np.float32)
    return weights


@dataclass(slots=True)
class _Stroke:
    time_s: float
    size_db: float
    mix_db: float

    def size_at(self, mix_db: float) -> float:
        """Return the size that it would have in a mix at this level."""
        fall_db = self.mix_db - mix_db - MIX_SWAY_DB
        return self.size_db - fall_db if fall_db > 0 else self.size_db


class _Group:
    """Judges the rises of one group against its earlier strokes."""

    def __init__(self, name: HitGroup) -> None:
        self.name = name
        self._recent: deque[_Stroke] = deque()
        self._song = _Stroke(0.0, -math.inf, -math.inf)
        self._hit_s = -math.inf

    def configure(self, span_hz: tuple[float, float], settings: AnalysisSettings) -> None:
        drum, lenience = DRUMS[self.name], 2 * settings.sensitivity - 1
        self.averager = band_averager(settings.bands, span_hz)
        self.rise_db = drum.rise_db * 1.3**-lenience
        self.min_level = drum.level * (1.6 if lenience < 0 else 1.25) ** -lenience
        self._under_recent_db = drum.under_recent_db * 2.5**lenience
        self._under_song_db = drum.under_song_db * 2.5**lenience
        octaves = self.averager.dot(np.log2(band_centres_hz(settings.bands) / AUDIBLE_UP_TO_HZ))
        slope_db = AUDIBLE_DB_PER_OCTAVE * max(0.0, float(octaves))
        self._audible_db = AUDIBLE_DB + slope_db - (4 if lenience < 0 else 15) * lenience

    def forget_recent(self) -> None:
        self._recent.clear()

    def is_hit(self, size_db: float, mix_db: float, now_s: float) -> bool:
        """Take a step in which the group rises, and tell whether a drum's stroke begins."""
        if size_db < mix_db + self._audible_db:
            return False
        recent = self._recent
        while recent and recent[0].time_s < now_s - RECENT_S:
            recent.popleft()
        if recent and now_s - recent[-1].time_s < REFRACTORY_S:  # the same stroke, still growing
            recent[-1].size_db = max(recent[-1].size_db, size_db)
        else:
            recent.append(_Stroke(now_s, size_db, mix_db))
        if now_s - self._hit_s < REFRACTORY_S:
            return False
        # The second largest, so that one crash does not silence the drums after it.
        usual_db = sorted([stroke.size_at(mix_db) for stroke in recent])[-2:][0]
        song = self._song
        faded_db = SONG_FADE_DB_PER_S * (now_s - song.time_s)
        if len(recent) > 2 and usual_db > song.size_db - faded_db:
            self._song = _Stroke(now_s, usual_db, mix_db)
        song_db = song.size_at(mix_db) - faded_db
        if size_db < max(usual_db - self._under_recent_db, song_db - self._under_song_db):
            return False
        self._hit_s = now_s
        return True


class HitDetector:
    """Reports one hit for each stroke in the low, mid and high groups."""

    def __init__(self, settings: AnalysisSettings) -> None:
        self._layout: object = None
        self.configure(settings)
        self._last_db = self._before_last_db = [-math.inf] * len(DRUMS)  # the first sound rises

    def configure(self, settings: AnalysisSettings) -> None:
        """Change settings. The song's drums are forgotten only if the groups' bands change."""
        spans_hz = (settings.low_hz, settings.mid_hz, settings.high_hz)
        if self._layout != (settings.bands, spans_hz):
            self._layout = (settings.bands, spans_hz)
            self._groups = [_Group(name) for name in DRUMS]
            self._last_db = self._before_last_db = [math.inf] * len(DRUMS)
        for group, span_hz in zip(self._groups, spans_hz, strict=True):
            group.configure(span_hz, settings)
        low, mid, high = (group.averager for group in self._groups)
        snare = mid + RATTLE_SHARE * (band_averager(settings.bands, RATTLE_HZ) - mid)
        # From the bands' logarithms to each group's level in decibels, and then each one's size.
        self._to_db: Floats = 10 / math.log(10) * np.c_[low, mid, high, low, snare, high]
        self._mix_averager = band_averager(settings.bands, (MIX_ABOVE_HZ, math.inf))
        self._floor = np.full((HOPS_PER_STEP, settings.bands), FLOOR_ENERGY, np.float32)

    def hear_drop(self) -> None:
        """Forget the build-up, whose rolls and risers may be louder than the drums that follow."""
        for group in self._groups:
            group.forget_recent()

    def process(self, energies: Floats, threshold: Floats, now_s: float, idle: bool) -> list[Hit]:
        """Take a step's energies, hops by bands, and return the hits that begin there."""
        early_db, newest_db = np.log(energies + self._floor).dot(self._to_db).tolist()
        last_db, before_last_db, hits = self._last_db, self._before_last_db, []
        self._last_db, self._before_last_db = newest_db, last_db
        for n, group in enumerate(self._groups):
            # A short stroke may peak in either hop.
            hop = int(newest_db[n] > early_db[n])
            levels_db = newest_db if hop else early_db
            level_db = levels_db[n]
            if (
                level_db <= last_db[n]
                or level_db < min(last_db[n], before_last_db[n]) + group.rise_db
            ):
                continue
            level = float(np.sqrt(energies[hop] / threshold).dot(group.averager))
            if level < (FULL_LEVEL if idle else group.min_level):
                continue
            mix_db = 10 * math.log10(threshold.dot(self._mix_averager))
            if group.is_hit(levels_db[len(DRUMS) + n], mix_db, now_s):
                hits.append(
                    Hit(max(0.0, now_s - DELAY_S), group.name, min(1.0, level / FULL_LEVEL))
                )
        return hits
