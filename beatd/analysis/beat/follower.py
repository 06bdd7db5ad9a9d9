"""Keeps one steady grid on the music, by fitting it to the onsets at each beat."""

import math

from beatd.analysis.pulse.grid import NEARBY_S, Grid, agree, fit, on_grid_share, same_tempo
from beatd.analysis.pulse.guesser import Guess
from beatd.analysis.pulse.history import OnsetHistory

# A grid earns credit for each second that the music keeps strictly to it.
MAX_CREDIT_S = 20.0
STEADY_CREDIT_S = 5.0
CREDIT_SPENDING = (0.7, 3.0)  # a second off the grid: for a pulse that slides, and a steady one
STEADY_SHARE, STEADY_OVER_S = 0.75, 2.0
FITTING_SHARE, FITTING_OVER_S = 0.5, 1.5
PEAK_HEARD_S = 0.07  # after its beat
# By the number of long fits passed: the share of the way that the BPM goes, and its dead band.
BPM_FOLLOWING = ((0.25, 0.6), (0.4, 0.06), (0.6, 0.02))


class GridFollower:
    def __init__(self, history: OnsetHistory, grid: Grid, now_s: float) -> None:
        self._history = history
        self.fixed_period_s: float | None = None  # the operator has locked the tempo
        self.grid, self.tempo_since_s = grid, now_s
        self.move_to(grid, now_s)

    @property
    def is_steady(self) -> bool:
        return self.credit_s > STEADY_CREDIT_S

    @property
    def needed_share(self) -> float:
        """Of `share_on`, for strokes to keep time about as well as the song's used to."""
        return STEADY_SHARE * self._usual_share

    def move_to(self, grid: Grid, now_s: float) -> None:
        """Take another grid, and number its beats afresh."""
        grid = Grid(grid.beat_s, self.fixed_period_s or grid.period_s)
        if not same_tempo(self.grid, grid):
            self.tempo_since_s = now_s
        # Start a beat back, so that the beat under way is followed and counted like any other.
        self.grid = Grid(grid.time_s(math.floor(grid.position(now_s)) - 1), grid.period_s)
        self.number = 0  # of the grid's beat zero
        self.bpm = self._smooth_bpm = 60 / grid.period_s
        self.credit_s = self._usual_activity = 0.0
        self._usual_share, self.keeps_time = 0.5, True
        self._note_on_beat_share()

    def _note_on_beat_share(self) -> None:
        peaks = self._history.peaks_since(self.grid.beat_s - STEADY_OVER_S)
        self.on_beat_share = on_grid_share(self.grid, peaks, 1, NEARBY_S)

    def share_on(self, grid: Grid) -> float:
        """Return the share of the latest strokes on a grid's sixteenths, or on its triplets."""
        peaks = self._history.peaks_since(grid.beat_s - STEADY_OVER_S)
        return max(on_grid_share(grid, peaks, parts) for parts in (3, 4))

    def fits_latest_strokes(self, now_s: float) -> bool:
        peaks = self._history.peaks_since(now_s - FITTING_OVER_S)
        return on_grid_share(self.grid, peaks) > FITTING_SHARE

    def count_on(self, now_s: float) -> bool:
        """Number the grid from its latest beat, and return whether that is a new one."""
        passed = math.floor(self.grid.position(now_s - PEAK_HEARD_S))
        if passed > 0:
            self.number += passed
            self.grid = Grid(self.grid.time_s(passed), self.grid.period_s)
        return passed > 0

    def follow(self, guess: Guess, is_pinned: bool) -> None:
        """Move the grid to the music, just after `count_on` has passed a beat."""
        grid, is_steady, agreed = self.grid, self.is_steady, agree(self.grid, guess.grid)
        activity = float(self._history.peaks_since(grid.time_s(-2.25))[1].sum())
        self._usual_activity += 0.1 * (activity - self._usual_activity)
        if agreed and self.credit_s == MAX_CREDIT_S and self.number % 2:
            return  # it has long been right, and fitting is dear
        self._note_on_beat_share()
        clarity = guess.certainty * min(1.0, activity / (self._usual_activity + 1e-9))
        is_guided = agreed and not is_pinned
        rough = guess.grid.near(grid.beat_s) if is_guided and not is_steady else grid
        fitted, long_fits = fit(rough, grid, self._history)
        share = self.share_on(fitted)
        self.keeps_time = keeps_time = share > self.needed_share
        if long_fits and keeps_time:
            self.credit_s = min(MAX_CREDIT_S, self.credit_s + grid.period_s * is_guided)
            self._usual_share += 0.1 * (share - self._usual_share)
        else:
            spent_s = CREDIT_SPENDING[keeps_time] * clarity * grid.period_s
            self.credit_s = max(0.0, self.credit_s - spent_s)
            if (is_steady or (is_pinned and not agreed)) and not (keeps_time and clarity > 0.5):
                return  # music that has kept time is more likely in a fill than changing tempo
        if not self.fixed_period_s:
            step, dead_band = BPM_FOLLOWING[long_fits]
            step = max(step, 1 / self.number)  # a young grid has only a rough period to keep
            self._smooth_bpm += step * (60 / fitted.period_s - self._smooth_bpm)
            if abs(self._smooth_bpm - self.bpm) > dead_band:
                self.bpm = self._smooth_bpm
        # Not the fitted period: the first strokes of a break bend it, and it must last the break.
        self.grid = Grid(fitted.beat_s, self.fixed_period_s or 60 / self._smooth_bpm)
