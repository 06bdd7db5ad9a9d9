"""Each subband's energy against its own history, after Patin's "Beat Detection Algorithms".

A band is excited when its energy e exceeds C times its mean <E>. C falls as the band's variance
V rises. Patin's constants belong to an unstated sample scale; V / <E>² is used here instead,
which does not depend on gain, and C is clamped, since his line goes negative.
"""

import numpy as np

from beatd.analysis.settings import AnalysisSettings
from beatd.analysis.spectrum import HOP_S, HOPS_PER_FRAME, HOPS_PER_STEP

STEADY_VARIANCE = 0.25  # V / <E>² at and below which C is c_max
LIVELY_VARIANCE = 4.0  # and at and above which it is c_min
FLOOR_SHARE = 1e-4  # of the mean of all bands: keeps a near-empty band from firing
FLOOR_ENERGY = 1e-16  # far below any converter's noise; its square still fits a float32
SOFTENING = 0.1  # added to e / C·<E> before the log, so that dips count for little
MAX_RATIO = 1000.0
RISE_HOPS = HOPS_PER_STEP  # a rise is measured over half a window
FEATURE_ROWS = RISE_HOPS + 1 + HOPS_PER_FRAME


def history_frames(history_s: float) -> int:
    """Return the length of the history in whole frames."""
    return round(history_s / (HOP_S * HOPS_PER_FRAME))


class Subbands:
    """Holds the energy history, and the thresholds and contrasts that follow from it.

    The spectrum writes into `step_energies[0]` and then `[1]`; `finish_frame` follows.
    All arrays are allocated once and rewritten in place.
    """

    def __init__(self, settings: AnalysisSettings, bands: int | None = None) -> None:
        bands, hops = bands or settings.bands, RISE_HOPS + HOPS_PER_FRAME
        # The last step of the frame before, this frame, and the mean of all bands.
        self._energies = np.zeros((hops + 1, bands), np.float32)
        self.frame_energies = self._energies[RISE_HOPS:hops]
        self.step_energies = np.split(self.frame_energies, HOPS_PER_FRAME // HOPS_PER_STEP)
        self.newest_energies = [rows[-1] for rows in self.step_energies]
        self._carried, self._overall = self._energies[:RISE_HOPS], self._energies[hops]
        self.threshold = np.full(bands, FLOOR_ENERGY, np.float32)

        # Softened logs of the rows above over the threshold, then each hop's rise.
        contrasts = np.zeros((hops + 1 + HOPS_PER_FRAME, bands), np.float32)
        self._logs = contrasts[: hops + 1]
        self._earlier, self.excess = contrasts[:HOPS_PER_FRAME], contrasts[RISE_HOPS:hops]
        self.rises = contrasts[hops + 1 :]
        self.features = contrasts[-FEATURE_ROWS:].reshape(-1)
        self.mean_rises = [0.0] * HOPS_PER_FRAME  # over the bands
        self._rise_averager = np.full(bands, 1 / bands, np.float32)

        frames = history_frames(settings.history_s)
        history = np.zeros((2, frames * HOPS_PER_FRAME, bands), np.float32)  # e, and e²
        self._history = history
        self._slots = [tuple(slot) for slot in np.split(history, frames, axis=1)]
        self._next_slot = 0
        self._averager = np.full(history.shape[1], 1 / history.shape[1], np.float32)
        self._moments = np.zeros((2, bands), np.float32)
        self.mean, self._mean_square = self._moments
        self._band_averager = np.full((bands, bands), 1 / bands, np.float32)
        self._floored, self._c = np.zeros((2, bands), np.float32)

        # numpy takes arrays faster than scalars.
        self._softening = np.full_like(self._logs, SOFTENING)
        self._max_ratio = np.full_like(self._logs, MAX_RATIO)
        self._no_rise = np.zeros_like(self.rises)
        self._floor_energy = np.full(bands, FLOOR_ENERGY, np.float32)
        self._add_floor = np.eye(bands, dtype=np.float32) + FLOOR_SHARE * self._band_averager
        slope = (settings.c_min - settings.c_max) / (LIVELY_VARIANCE - STEADY_VARIANCE)
        intercept = settings.c_max - slope * (1 + STEADY_VARIANCE)
        self._slope, self._intercept, self._c_min = (
            np.full(bands, value, np.float32) for value in (slope, intercept, settings.c_min)
        )
        self._c_max = np.full(bands, settings.c_max, np.float32)

    def rebuilt(self, settings: AnalysisSettings) -> "Subbands":
        """Return subbands for other settings, whose history starts at the present means."""
        other, bands = Subbands(settings), len(self.mean)
        mean = np.interp(np.linspace(0, bands - 1, settings.bands), np.arange(bands), self.mean)
        other._energies[:] = other._history[0] = mean * bands / settings.bands
        other._history[1] = other._history[0] ** 2
        other._update_threshold()
        return other

    def finish_frame(self) -> None:
        """Compare the frame with the history before it, then add it to the history."""
        self._compare()
        self._remember()
        self._update_threshold()

    def _compare(self) -> None:
        logs = self._logs
        np.divide(self._energies, self.threshold, logs)
        np.minimum(logs, self._max_ratio, out=logs)
        np.add(logs, self._softening, logs)
        np.log(logs, logs)
        np.subtract(self.excess, self._earlier, self.rises)
        np.maximum(self.rises, self._no_rise, out=self.rises)
        self.mean_rises = self.rises.dot(self._rise_averager).tolist()

    def _remember(self) -> None:
        energies, squares = self._slots[self._next_slot]
        self._next_slot = (self._next_slot + 1) % len(self._slots)
        energies[:] = self.frame_energies
        np.square(energies, squares)
        self._carried[:] = self.step_energies[-1]

    def _update_threshold(self) -> None:
        floored, c = self._floored, self._c
        np.matmul(self._averager, self._history, self._moments)
        self.mean.dot(self._band_averager, self._overall)
        self.mean.dot(self._add_floor, floored)
        np.add(floored, self._floor_energy, floored)
        np.square(floored, c)
        np.divide(self._mean_square, c, c)  # 1 + V / <E>²
        np.multiply(c, self._slope, c)
        np.add(c, self._intercept, c)
        np.maximum(c, self._c_min, out=c)
        np.minimum(c, self._c_max, out=c)
        np.multiply(c, floored, self.threshold)
