"""An even grid of beats, and its precise fit to the onset peaks.

The phase filter knows the period to a hop, which is 3 BPM. A line through many beats knows it to
hundredths, but only while the music keeps time, so the fit grows only as long as that holds.
"""

from typing import NamedTuple

import numpy as np

from beatd.analysis.front_end.spectrum import Doubles
from beatd.analysis.pulse.history import OnsetHistory

Peaks = tuple[Doubles, Doubles]  # times and heights

SAME_TEMPO = 0.06  # relative difference of periods
SAME_PHASE = 0.11  # of a beat
KIN_RATIOS, KIN_WITHIN = (1, 2, 1 / 2, 3 / 2, 2 / 3, 4 / 3, 3 / 4), 0.015
# Beats fitted, and how far from the grid a peak still counts.
SHORT_FIT = (7, 0.025)
LONG_FITS = ((20, 0.012), (64, 0.009))
RECENT_BEATS = 6
ON_TIME_S, NEARBY_S = 0.01, 0.03
OFFBEAT_WEIGHT = 0.3
LONG_FIT_SUPPORT = 0.88  # of the short fit's, that a longer one must keep on the recent beats
TIGHT = 0.7  # share of the nearby peaks that are on time; a third by chance
# Weights of the starting grid, in peaks.
ROUGH_WEIGHT = 0.3
CURRENT_WEIGHT = 2.0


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


def same_tempo(grid: Grid, other: Grid) -> bool:
    return abs(other.period_s / grid.period_s - 1) < SAME_TEMPO


def agree(grid: Grid, other: Grid) -> bool:
    """Tell whether `other` has the tempo of `grid`, and its beat zero on one of that grid's."""
    position = grid.position(other.beat_s)
    return same_tempo(grid, other) and abs(position - round(position)) < SAME_PHASE


def octave_ratio(grid: Grid, other: Grid) -> float | None:
    """Return the period of `other` over that of `grid`, if it is about a half, one or two."""
    ratios = (r for r in (0.5, 1.0, 2.0) if same_tempo(Grid(0, grid.period_s * r), other))
    return next(ratios, None)


def agree_at_any_level(grid: Grid, other: Grid) -> bool:
    """Tell whether `other` is `grid`, or its half or double, with beats that meet."""
    ratio = octave_ratio(grid, other)
    return ratio is not None and agree(
        Grid(grid.beat_s, grid.period_s * min(ratio, 1)),
        Grid(other.beat_s, other.period_s / max(ratio, 1)),
    )


def is_kin(grid: Grid, other: Grid, within: float = KIN_WITHIN) -> bool:
    """Tell whether one piece of music can have both tempi, as a cross-rhythm or a loop has."""
    return any(abs(other.period_s / grid.period_s / ratio - 1) < within for ratio in KIN_RATIOS)


def is_across(grid: Grid, other: Grid) -> bool:
    """Tell whether one tempo has about three beats to the other's two or four."""
    return not octave_ratio(grid, other) and is_kin(grid, other, SAME_TEMPO)


class Fit(NamedTuple):
    grid: Grid
    long_fits: int  # how many of `LONG_FITS` it passed


class _Matches:
    """Each peak paired with the grid's nearest beat or off-beat."""

    def __init__(self, grid: Grid, peaks: Peaks) -> None:
        self._grid = grid
        halves = (peaks[0] - grid.beat_s) * (2 / grid.period_s)
        self._halves = np.rint(halves)
        self._errors = halves - self._halves
        self._squares = np.square(self._errors)
        self._heights = peaks[1] * _BY_PARITY.take(self._halves.astype(np.intp) & 1)

    def _nearness(self, width_s: float) -> Doubles:
        return np.exp(self._squares * (-0.125 * (self._grid.period_s / width_s) ** 2))

    def support(self, width_s: float = ON_TIME_S) -> float:
        """Return how much of the peaks' height lies within about `width_s` of the grid."""
        return float(self._nearness(width_s).dot(self._heights))

    def refitted(self, width_s: float, own_weight: float) -> Grid:
        """Return the weighted least-squares line through the peaks near the grid."""
        weights = self._nearness(width_s) * self._heights
        moments = weights * self._halves
        total, first = float(weights.sum()) + own_weight, float(weights.dot(self._halves))
        second = float(moments.dot(self._halves)) + own_weight * 8**2
        error, trend = float(weights.dot(self._errors)), float(moments.dot(self._errors))
        determinant = total * second - first * first
        shift = (second * error - first * trend) / determinant
        stretch = (total * trend - first * error) / determinant
        return Grid(self._grid.time_s(shift / 2), self._grid.period_s * (1 + stretch))


_BY_PARITY = np.array([1, OFFBEAT_WEIGHT])


def _refit(
    grid: Grid, history: OnsetHistory, beats: int, width_s: float, own_weight: float
) -> Grid:
    return _Matches(grid, history.peaks_since(grid.time_s(-beats - 0.25))).refitted(
        width_s, own_weight
    )


def on_grid_share(grid: Grid, peaks: Peaks, parts: int = 4, width_s: float = ON_TIME_S) -> float:
    """Return the share of the peaks' height that lies on the grid, with each beat in `parts`."""
    times_s, heights = peaks
    positions = (times_s - grid.beat_s) * (parts / grid.period_s)
    errors_s = (positions - np.rint(positions)) * (grid.period_s / parts)
    return float(np.exp(-0.5 * (errors_s / width_s) ** 2).dot(heights) / (heights.sum() + 1e-9))


def fit(rough: Grid, current: Grid | None, history: OnsetHistory) -> Fit:
    """Return the best grid near `rough`.

    `current` is the grid in use, if it agrees with `rough`. Both count from their latest beat.
    """
    grid = _refit(rough, history, *SHORT_FIT, ROUGH_WEIGHT)
    recent = history.peaks_since(grid.time_s(-RECENT_BEATS - 0.25))
    matches = _Matches(grid, recent)
    support, tight_support = matches.support(), TIGHT * matches.support(NEARBY_S) + 0.1
    needed = max(LONG_FIT_SUPPORT * support, tight_support)
    start = current if current and _Matches(current, recent).support() >= needed else grid
    own_weight = CURRENT_WEIGHT if start is current else ROUGH_WEIGHT
    for passed, (beats, width_s) in enumerate(LONG_FITS):
        start = _refit(start, history, beats, width_s, own_weight)
        if _Matches(start, recent).support() < needed:
            return Fit(grid, passed)
        grid = start
    return Fit(grid, len(LONG_FITS))
