"""Finds drum strokes: moments when a group of subbands jumps above C times its history."""

import math
from typing import get_args

import numpy as np

from beatd.analysis.front_end.spectrum import Floats, band_centres_hz
from beatd.analysis.settings import AnalysisSettings
from beatd.events import Hit, HitGroup

DELAY_S = 0.03  # from a stroke to the end of the step that shows it, on average
# A group's level is its bands' mean of sqrt(e / C·<E>): the root keeps one loud tone from counting
# as a stroke. The triples are for low, mid and high.
MIN_LEVEL = (1.17, 1.15, 1.2)
SHARE_OF_RECENT = (0.7, 0.55, 0.35)  # of the last strokes' level; this parts a kick from the bass
RECENT_FADE_S = 2.0
MIN_RISE = 1.42  # within two steps
REFRACTORY_S = 0.075
FULL_LEVEL = 3.5  # on an idle line nothing less counts: hiss comes close to a soft stroke


class _Group:
    def __init__(self, name: HitGroup, min_level: float, share_of_recent: float) -> None:
        self.name, self.min_level, self._share_of_recent = name, min_level, share_of_recent
        self._recent = self._recent_s = 0.0
        self._hit_s = self._rising_s = -math.inf

    def is_stroke(self, level: float, last: float, before_last: float, now_s: float) -> bool:
        """Take a level over `min_level` and the two before it; tell whether a stroke begins."""
        if level < last:
            return False
        recent = self._recent * math.exp((self._recent_s - now_s) / RECENT_FADE_S)
        if level > recent:
            self._recent, self._recent_s = min(level, FULL_LEVEL), now_s
        if now_s - self._rising_s < DELAY_S:  # the stroke just reported is still growing
            self._rising_s = now_s
            return False
        needed = max(MIN_RISE * min(last, before_last), self._share_of_recent * recent)
        if level < needed or now_s - self._hit_s < REFRACTORY_S:
            return False
        self._hit_s = self._rising_s = now_s
        return True


class HitDetector:
    """Reports one hit for each stroke in the low, mid and high groups."""

    def __init__(self, settings: AnalysisSettings) -> None:
        centres_hz = band_centres_hz(settings.bands)
        spans_hz = (settings.low_hz, settings.mid_hz, settings.high_hz)
        self._averager = np.zeros((settings.bands, len(spans_hz)), np.float32)
        for column, (from_hz, to_hz) in enumerate(spans_hz):
            outside_hz = np.maximum(np.maximum(from_hz - centres_hz, centres_hz - to_hz), 0)
            members = outside_hz == outside_hz.min()  # the nearest band, if none is inside
            self._averager[:, column] = members / members.sum()
        strictness = 1 - 2 * settings.sensitivity
        self._groups = [
            _Group(
                name,
                level * (1.6 if strictness > 0 else 1.25) ** strictness,
                share ** (3**-strictness),
            )
            for name, level, share in zip(
                get_args(HitGroup), MIN_LEVEL, SHARE_OF_RECENT, strict=True
            )
        ]
        self._ratios = np.zeros(settings.bands, np.float32)
        self._last = self._before_last = [0.0] * len(spans_hz)

    def process(self, energies: Floats, threshold: Floats, now_s: float, idle: bool) -> list[Hit]:
        """Take the newest hop's energies, and return the hits that begin there."""
        ratios = self._ratios
        np.divide(energies, threshold, ratios)
        levels: list[float] = np.sqrt(ratios, ratios).dot(self._averager).tolist()
        last, before_last, hits = self._last, self._before_last, []
        self._last, self._before_last = levels, last
        for n, group in enumerate(self._groups):
            level = levels[n]
            if level > (FULL_LEVEL if idle else group.min_level) and group.is_stroke(
                level, last[n], before_last[n], now_s
            ):
                hits.append(
                    Hit(max(0.0, now_s - DELAY_S), group.name, min(1.0, level / FULL_LEVEL))
                )
        return hits
