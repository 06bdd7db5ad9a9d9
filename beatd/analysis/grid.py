"""An even grid of beats, and its precise fit to the onset peaks.

The phase filter knows the period to a hop, which is 3 BPM. A line through many beats knows it to
hundredths, but only while the music keeps time, so the fit grows only as long as that holds.
"""

import math
from typing import NamedTuple

import numpy as np

from beatd.analysis.history import OnsetHistory
from beatd.analysis.spectrum import Doubles

# Beats fitted, and how far from the grid a peak still counts.
SHORT_FITS = ((6, 0.03), (8, 0.018))
LONG_FITS = ((20, 0.012), (64, 0.009))
OFFBEAT_WEIGHT = 0.3
RECENT_BEATS = 6
RECENT_WIDTH_S = 0.012
LONG_FIT_SUPPORT = 0.88  # of the short fit's support that a longer one must keep
PRIOR_WEIGHT = 0.15  # of the starting grid, in peaks


class Grid(NamedTuple):
    beat_s: float  # the time of beat number zero
    period_s: float

    def position(self, time_s: float) -> float:
        """Return a time as a count of beats."""
        return (time_s - self.beat_s) / self.period_s

    def time_s(self, position: float) -> float:
        """Return the time of a count of beats."""
        return self.beat_s + position * self.period_s

    def near(self, time_s: float) -> "Grid":
        """Return the same grid, numbered from its beat nearest to `time_s`."""
        return Grid(self.time_s(round(self.position(time_s))), self.period_s)


def _matches(
    grid: Grid, peaks: tuple[Doubles, Doubles], width_s: float
) -> tuple[Doubles, Doubles, Doubles]:
    """Return each peak's nearest half beat, its distance from it in half beats, and its weight."""
    times_s, heights = peaks
    halves = (times_s - grid.beat_s) * (2 / grid.period_s)
    nearest = np.rint(halves)
    errors = halves - nearest
    exponents = np.square(errors) * (-0.125 * (grid.period_s / width_s) ** 2)
    exponents += nearest % 2 * math.log(OFFBEAT_WEIGHT)
    return nearest, errors, np.exp(exponents) * heights


def _refit(grid: Grid, history: OnsetHistory, beats: int, width_s: float) -> Grid:
    """Return the weighted least-squares line through the peaks near the grid."""
    peaks = history.peaks_since(grid.time_s(-beats - 0.25))
    halves, errors, weights = _matches(grid, peaks, width_s)
    moments = weights * halves
    total, first = float(weights.sum()) + PRIOR_WEIGHT, float(weights.dot(halves))
    second = float(moments.dot(halves)) + PRIOR_WEIGHT * 12**2
    error, trend = float(weights.dot(errors)), float(moments.dot(errors))
    determinant = total * second - first * first
    shift, stretch = (
        (second * error - first * trend) / determinant,
        (total * trend - first * error) / determinant,
    )
    return Grid(grid.beat_s + shift * grid.period_s / 2, grid.period_s * (1 + stretch))


def support(grid: Grid, peaks: tuple[Doubles, Doubles]) -> float:
    """Return how much of the peaks' height lies on the grid's beats and off-beats."""
    return float(_matches(grid, peaks, RECENT_WIDTH_S)[2].sum())


def sixteenth_share(grid: Grid, peaks: tuple[Doubles, Doubles]) -> float:
    """Return 1 if all peaks lie on the grid's sixteenths, and about 0 if they are unrelated."""
    times_s, heights = peaks
    turns = (times_s - grid.beat_s) * (8 * math.pi / grid.period_s)
    return float(np.cos(turns).dot(heights) / (heights.sum() + 0.1))


def fit(rough: Grid, current: Grid | None, history: OnsetHistory) -> tuple[Grid, int]:
    """Return the best grid near `rough`, and how many of the `LONG_FITS` it passed.

    `current` is the grid in use, if it agrees with `rough`. Both count from their latest beat.
    """
    grid = rough
    for beats, width_s in SHORT_FITS:
        grid = _refit(grid, history, beats, width_s)
    recent = history.peaks_since(grid.time_s(-RECENT_BEATS - 0.25))
    needed = LONG_FIT_SUPPORT * support(grid, recent)
    start = current if current and support(current, recent) >= needed else grid
    for passed, (beats, width_s) in enumerate(LONG_FITS):
        start = _refit(start, history, beats, width_s)
        if support(start, recent) < needed:
            return grid, passed
        grid = start
    return grid, len(LONG_FITS)
