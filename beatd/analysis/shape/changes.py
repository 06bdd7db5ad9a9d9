"""Measures, half a beat at a time, how far the sound departs from that of the bars before."""

from functools import cache

import numpy as np

from beatd.analysis.front_end.spectrum import Doubles, Floats
from beatd.analysis.shape.zones import ZONES

KEPT_HALVES = 48  # six bars of four
MASKED_SHARE = 1e-3  # of all the zones; what is fainter makes no difference to the ear
EDGE_WEIGHT = 0.3
FILL_HALVES = 3
# What comes round in just the same way every four bars is part of the loop, and no change.
LOOP_BARS = 4
LOOP_SLACK = 4.0
BAR_NOISE_DB, HALF_NOISE_DB = 0.4, 0.8  # by which two turns of a loop differ, being cut in steps
UNHEARD_DB = 1.0  # a difference that the ear would not notice

_ZONE_AVERAGER = np.full(ZONES, 1 / ZONES, np.float32)


@cache
def _comparisons(bar: int) -> Floats:
    """Return weights over the halves that give the differences which `change` needs."""

    def mean(start: int, length: int = bar) -> Doubles:
        weights = np.zeros(KEPT_HALVES)
        weights[start : start + length] = 1 / length
        return weights

    loop = LOOP_BARS * bar
    rows = (
        mean(0) - mean(bar),
        mean(bar - 2, 2) - mean(bar, 2),  # the two beats at the bar line
        mean(0) - mean(loop),
        mean(bar) - mean(bar + loop),
    )
    return np.array(rows, np.float32)


class _Usual:
    """The running mean of a difference in decibels, in which no one value counts for much."""

    def __init__(self, memory: int) -> None:
        self._memory, self._count, self._mean_db = memory, 0, 0.0

    def times(self, difference_db: float) -> float:
        """Take in a difference, and return it as a multiple of one just larger than usual."""
        difference_db = max(0.0, difference_db)
        self._count = min(self._count + 1, self._memory)
        self._mean_db += (min(difference_db, 3 * self._mean_db + 2) - self._mean_db) / self._count
        return difference_db / (self._mean_db + UNHEARD_DB)


class ChangeMeter:
    """Its measures are about 1 for a difference a decibel over what is usual in this music."""

    def __init__(self) -> None:
        self._halves_db = np.zeros((KEPT_HALVES, ZONES), np.float32)  # the newest first
        self._heard = 0
        self._usual_change, self._usual_fill = _Usual(64), _Usual(16)

    def hear_half(self, energies: Floats) -> None:
        """Take each zone's mean energy over half a beat."""
        floor = MASKED_SHARE * sum(energies.tolist()) + 1e-20
        self._halves_db[1:] = self._halves_db[:-1]
        self._halves_db[0] = 10 * np.log10(energies + floor)
        self._heard += 1

    def change(self, beats_per_bar: int) -> float:
        """Return how much the sound changed a bar ago."""
        bar = 2 * beats_per_bar
        if self._heard <= (LOOP_BARS + 2) * bar:
            return 0.0
        differences_db = _comparisons(bar).dot(self._halves_db).tolist()
        rises_db, edge_rises_db, *loops_db = differences_db
        change_db = (sum(map(abs, rises_db)) + EDGE_WEIGHT * max(0.0, sum(edge_rises_db))) / ZONES
        loop_db = max([sum(map(abs, zones_db)) for zones_db in loops_db]) / ZONES
        return self._usual_change.times(min(change_db, LOOP_SLACK * (loop_db - BAR_NOISE_DB)))

    def fill(self, beats_per_bar: int) -> float:
        """Return how much the end of a bar differs from earlier ones, more than its start does."""
        bar = 2 * beats_per_bar
        if self._heard <= (LOOP_BARS + 1) * bar:
            return 0.0
        bars_db = self._halves_db[: (LOOP_BARS + 1) * bar].reshape(-1, bar, ZONES)
        distances_db = abs(bars_db[1:] - bars_db[0]).dot(_ZONE_AVERAGER).tolist()
        ends_db = [sum(halves[:FILL_HALVES]) / FILL_HALVES for halves in distances_db]
        starts_db = [
            sum(halves[FILL_HALVES:-1]) / (bar - 1 - FILL_HALVES) for halves in distances_db
        ]
        fill_db = min(ends_db[:2]) - min(starts_db[:2])
        return self._usual_fill.times(min(fill_db, LOOP_SLACK * (ends_db[-1] - HALF_NOISE_DB)))
