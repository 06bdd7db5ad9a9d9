"""Finds drum strokes: moments when a group of subbands jumps above C times its history."""

import math
from typing import get_args

import numpy as np

from beatd.analysis.settings import AnalysisSettings
from beatd.analysis.spectrum import HOP_S, HOPS_PER_STEP, Floats, band_centres_hz
from beatd.events import Hit, HitGroup

STEP_S = HOP_S * HOPS_PER_STEP
DELAY_S = 0.03  # from a stroke to the end of the step that shows it, on average
SOFTENING = 0.1
# Levels are a group's mean of log(e / C·<E>), so a stroke must lift most of its bands.
MIN_LEVEL = (0.3, 0.35, 0.5)  # low, mid, high
MIN_RISE = 0.7  # within two steps
BELOW_RECENT = (
    0.6,
    1.2,
    2.0,
)  # how much weaker than recent strokes one may be; parts kick from bass
RECENT_FALL_PER_S = 0.25
REFRACTORY_S = 0.075
FULL_LEVEL = 2.5
IDLE_LEVEL = 2.5  # on an idle line; hiss in a few narrow bands comes close to a soft stroke


class _Group:
    def __init__(self, name: HitGroup, min_level: float, below_recent: float) -> None:
        self.name, self.min_level, self.below_recent = name, min_level, below_recent
        self._last = self._before_last = 0.0
        self._recent, self._recent_s = 0.0, 0.0
        self._peak, self._hit_s = -math.inf, -math.inf

    def strength(self, level: float, now_s: float) -> float:
        """Take one step's level, and return the strength of a stroke that begins, or zero."""
        last, before_last = self._last, self._before_last
        self._last, self._before_last = level, last
        if level < self.min_level:
            self._peak = -math.inf
            return 0.0
        recent = min(self._recent, FULL_LEVEL) - RECENT_FALL_PER_S * (now_s - self._recent_s)
        if level > recent:
            self._recent, self._recent_s = level, now_s
        if level < last:  # past its peak: the stroke is over, though it may ring on
            self._peak = -math.inf
        if (
            self._peak > -math.inf
            or level - min(last, before_last) < MIN_RISE
            or level < max(last, recent - self.below_recent)
            or now_s - self._hit_s < REFRACTORY_S
        ):
            return 0.0
        self._peak, self._hit_s = level, now_s
        return min(1.0, max(0.1, level / FULL_LEVEL))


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
        ease = 2 * settings.sensitivity - 1
        self._groups = [
            _Group(name, min_level * 2**-ease - 0.3 * ease, below_recent * 3**ease)
            for name, min_level, below_recent in zip(
                get_args(HitGroup), MIN_LEVEL, BELOW_RECENT, strict=True
            )
        ]
        self._ratios = np.zeros(settings.bands, np.float32)
        self._softening = np.full_like(self._ratios, SOFTENING)

    def process(self, energies: Floats, threshold: Floats, now_s: float, idle: bool) -> list[Hit]:
        """Take the newest hop's energies, and return the hits that begin there."""
        ratios = self._ratios
        np.divide(energies, threshold, ratios)
        np.add(ratios, self._softening, ratios)
        np.log(ratios, ratios)
        hits = []
        for group, level in zip(self._groups, ratios.dot(self._averager).tolist(), strict=True):
            if (strength := group.strength(level, now_s)) and (level > IDLE_LEVEL or not idle):
                hits.append(Hit(max(0.0, now_s - DELAY_S), group.name, strength))
        return hits
