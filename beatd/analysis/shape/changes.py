"""Measures, half a beat at a time, how far the sound departs from that of the bars before."""

import numpy as np

from beatd.analysis.front_end.spectrum import Floats

ZONES = 12  # of the spectrum, each of several subbands
KEPT_HALVES = 48  # six bars of four
RANGE_DB = 25.0  # under a zone's peak; what is fainter makes no difference to the ear
PEAK_FADE_DB = 0.05  # each half beat
FALL_WEIGHT = 0.4  # a part that enters marks a phrase better than one that leaves
DOWNBEAT_WEIGHT = 0.3
FILL_HALVES = 3
LOOP_BARS = 4
LOOP_SLACK = 2.0
UNHEARD_DB = 0.3  # a difference that the ear would not notice


class _Usual:
    """The running mean of a difference in decibels, in which no one value counts for much."""

    def __init__(self, memory: int) -> None:
        self._memory, self._count, self._mean_db = memory, 0, 0.0

    def times(self, difference_db: float) -> float:
        """Take in a difference, and return how many times the usual one it is."""
        self._count = min(self._count + 1, self._memory)
        self._mean_db += (min(difference_db, 3 * self._mean_db + 2) - self._mean_db) / self._count
        return difference_db / (self._mean_db + UNHEARD_DB)


class ChangeMeter:
    """Its measures are multiples of what is usual in this music."""

    def __init__(self) -> None:
        self._halves_db = np.zeros((KEPT_HALVES, ZONES), np.float32)  # the newest first
        self._heard = 0
        self._floors_db = np.full(ZONES, -np.inf, np.float32)
        self._usual_change, self._usual_fill = _Usual(64), _Usual(16)

    def hear_half(self, energies: Floats) -> None:
        """Take each zone's mean energy over half a beat."""
        levels_db = 10 * np.log10(energies + 1e-20)
        self._floors_db = np.maximum(self._floors_db - PEAK_FADE_DB, levels_db - RANGE_DB)
        self._halves_db[1:] = self._halves_db[:-1]
        np.maximum(levels_db, self._floors_db, out=self._halves_db[0])
        self._heard += 1

    def change(self, beats_per_bar: int) -> float:
        """Return how much the sound changed a bar ago."""
        bar = 2 * beats_per_bar
        if self._heard < 2 * bar:
            return 0.0
        halves_db = self._halves_db
        rises_db: list[float] = np.add.reduce(halves_db[:bar] - halves_db[bar : 2 * bar]).tolist()
        change_db = sum([rise if rise > 0 else -FALL_WEIGHT * rise for rise in rises_db]) / bar
        before, after = halves_db[bar : bar + 2], halves_db[bar - 2 : bar]
        change_db += DOWNBEAT_WEIGHT * max(0.0, sum((after - before).ravel().tolist()) / 2)
        return self._judged(self._usual_change, change_db / ZONES, 2 * bar, bar)

    def fill(self, beats_per_bar: int) -> float:
        """Return how much the last beats differ from the same ones of both bars before."""
        bar = 2 * beats_per_bar
        if self._heard < 2 * bar + FILL_HALVES:
            return 0.0
        fill_db = min(self._distance_db(FILL_HALVES, back) for back in (bar, 2 * bar))
        return self._judged(self._usual_fill, fill_db, FILL_HALVES, bar)

    def _judged(self, usual: _Usual, difference_db: float, halves: int, bar: int) -> float:
        """What comes round in just the same way every four bars is part of the loop."""
        times = usual.times(difference_db)
        if times < 1 or self._heard < halves + LOOP_BARS * bar:
            return times
        return times * min(
            1.0, LOOP_SLACK * self._distance_db(halves, LOOP_BARS * bar) / difference_db
        )

    def _distance_db(self, halves: int, back: int) -> float:
        differences_db = self._halves_db[:halves] - self._halves_db[back : back + halves]
        return float(np.add.reduce(abs(differences_db), None)) / differences_db.size
