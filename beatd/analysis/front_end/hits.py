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
# A stroke that climbs steeply from one hop to the next has only begun to fill the window. Waiting
# for its full size would make the hit a step late, so some of the climb is expected again.
STEEP_DB, TO_COME_SHARE, MOST_TO_COME_DB = 3.0, 0.5, 5.0
RECENT_S = 4.0
SONG_FADE_DB_PER_S = 0.1
MIX_ABOVE_HZ = 200.0
MIX_SWAY_DB = 3.0  # a further fall of the mix is taken for the fader's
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
    "low": _Drum(rise_db=3.0, level=1.22, under_recent_db=5.0, under_song_db=8.0),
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


class _Group:
    """Judges the rises of one group against its earlier strokes.

    Each size is kept as it was, and against the mix. The lower demand of the two holds, so that
    the hits go on when the fader is pulled down.
    """

    def __init__(self, name: HitGroup, span_hz: tuple[float, float], bands: int) -> None:
        self.name, self.averager = name, band_averager(bands, span_hz)
        octaves = float(self.averager.dot(np.log2(band_centres_hz(bands) / AUDIBLE_UP_TO_HZ)))
        self._slope_db = AUDIBLE_DB_PER_OCTAVE * max(0.0, octaves)
        self._song_db = self._song_over_mix_db = self.hit_s = -math.inf
        self._song_s = 0.0
        self.forget_recent()

    def set_sensitivity(self, sensitivity: float) -> None:
        drum, lenience = DRUMS[self.name], 2 * sensitivity - 1
        self.rise_db = drum.rise_db * 1.3**-lenience
        self.min_level = drum.level * (1.6 if lenience < 0 else 1.25) ** -lenience
        self.audible_db = AUDIBLE_DB + self._slope_db - (4 if lenience < 0 else 15) * lenience
        self._under_recent_db = drum.under_recent_db * 2.5**lenience
        self._under_song_db = drum.under_song_db * 2.5**lenience

    def forget_recent(self) -> None:
        self._times_s, self._sizes_db, self._over_mix_db = (deque[float]() for _ in range(3))

    def grow(self, size_db: float) -> None:
        """Take a further rise of the latest stroke."""
        if self._sizes_db and (growth_db := size_db - self._sizes_db[-1]) > 0:
            self._sizes_db[-1] = size_db
            self._over_mix_db[-1] += growth_db

    def is_hit(self, size_db: float, to_come_db: float, mix_db: float, now_s: float) -> bool:
        """Take a stroke, and tell whether it is large enough for a drum's."""
        full_db = size_db + to_come_db
        if full_db < mix_db + self.audible_db:
            return False
        times_s, sizes_db, over_mix_db = self._times_s, self._sizes_db, self._over_mix_db
        while times_s and times_s[0] < now_s - RECENT_S:
            del times_s[0], sizes_db[0], over_mix_db[0]
        if times_s and now_s - times_s[-1] < REFRACTORY_S:
            self.grow(size_db)
        else:
            times_s.append(now_s)
            sizes_db.append(size_db)
            over_mix_db.append(size_db - mix_db)
        # The second largest, so that one crash does not silence the drums after it.
        rank, swayed_db = -2 if len(times_s) > 1 else -1, mix_db + MIX_SWAY_DB
        usual_db = min(sorted(sizes_db)[rank], sorted(over_mix_db)[rank] + swayed_db)
        faded_db = SONG_FADE_DB_PER_S * (now_s - self._song_s)
        if len(times_s) > 2 and usual_db > self._song_db - faded_db:
            self._song_db, self._song_over_mix_db, self._song_s = usual_db, usual_db - mix_db, now_s
            faded_db = 0.0
        song_db = min(self._song_db, self._song_over_mix_db + swayed_db) - faded_db
        if full_db < usual_db - self._under_recent_db or full_db < song_db - self._under_song_db:
            return False
        self.hit_s = now_s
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
            self._lay_out(settings.bands, spans_hz)
        for group in self._groups:
            group.set_sensitivity(settings.sensitivity)

    def _lay_out(self, bands: int, spans_hz: tuple[tuple[float, float], ...]) -> None:
        self._groups = [_Group(*group, bands) for group in zip(DRUMS, spans_hz, strict=True)]
        self._last_db = self._before_last_db = [math.inf] * len(DRUMS)
        low, mid, high = (group.averager for group in self._groups)
        snare = mid + RATTLE_SHARE * (band_averager(bands, RATTLE_HZ) - mid)
        # From the bands' logarithms to each group's level in decibels, and then each one's size.
        self._to_db: Floats = 10 / math.log(10) * np.c_[low, mid, high, low, snare, high]
        self._mix_averager = band_averager(bands, (MIX_ABOVE_HZ, math.inf))
        self._floor = np.full((HOPS_PER_STEP, bands), FLOOR_ENERGY, np.float32)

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
            hop_db = newest_db if newest_db[n] > early_db[n] else early_db  # either may be the peak
            from_db = hop_db[n] - group.rise_db
            if (from_db < last_db[n] and from_db < before_last_db[n]) or hop_db[n] <= last_db[n]:
                continue
            size_db = hop_db[len(DRUMS) + n]
            if now_s - group.hit_s < REFRACTORY_S:
                group.grow(size_db)
                continue
            ratios = energies[1 if hop_db is newest_db else 0] / threshold
            level = float(np.sqrt(ratios, ratios).dot(group.averager))
            if level < (FULL_LEVEL if idle else group.min_level):
                continue
            mix_db = 10 * math.log10(threshold.dot(self._mix_averager))
            climb_db = max(0.0, newest_db[n] - early_db[n] - STEEP_DB)
            to_come_db = min(MOST_TO_COME_DB, TO_COME_SHARE * climb_db)
            if group.is_hit(size_db, to_come_db, mix_db, now_s):
                strength = min(1.0, level / FULL_LEVEL)
                hits.append(Hit(max(0.0, now_s - DELAY_S), group.name, strength))
        return hits
