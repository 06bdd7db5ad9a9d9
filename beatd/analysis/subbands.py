"""Each subband's energy against its own history, after Patin's "Beat Detection Algorithms".

A band is excited when its energy e exceeds C times its mean <E>. C falls as the band's variance
V rises. Patin's constants belong to an unstated sample scale; V / <E>² is used here instead,
which does not depend on gain, and C is clamped, since his line goes negative.
"""

import numpy as np

from beatd.analysis.settings import AnalysisSettings
from beatd.analysis.spectrum import (
    FRAMES_PER_ROUND,
    HOP_S,
    HOPS_PER_FRAME,
    HOPS_PER_ROUND,
    HOPS_PER_STEP,
    Floats,
)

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


class EnergyHistory:
    """The recent energies of each band, and the `threshold` C·<E> that follows from them."""

    def __init__(self, settings: AnalysisSettings, bands: int) -> None:
        frames = history_frames(settings.history_s)
        hops = frames * HOPS_PER_FRAME
        self._history = np.zeros((hops, 2, bands), np.float32)  # e², and e
        self._rows = self._history.reshape(hops, -1)
        self._slots = [(slot[:, 0], slot[:, 1]) for slot in np.split(self._history, frames)]
        self._next_slot = 0
        self._averager = np.full(hops, 1 / hops, np.float32)
        moments = np.r_[np.zeros(2 * bands), FLOOR_ENERGY].astype(np.float32)
        self._moments, self._mean_and_floor = moments[:-1], moments[bands:]
        self._mean_square, self.mean = self._moments.reshape(2, bands)
        self.threshold = np.full(bands, FLOOR_ENERGY, np.float32)

        # C·<E> is slope·<E²> / <E> + intercept·<E>, held between c_min·<E> and c_max·<E>.
        # One product gives every multiple of <E> that this takes, with its floor added.
        # The slope is a divisor there, so a fixed C gets a tiny one in place of zero.
        slope = min((settings.c_min - settings.c_max) / (LIVELY_VARIANCE - STEADY_VARIANCE), -1e-9)
        intercept = settings.c_max - slope * (1 + STEADY_VARIANCE)
        floored = np.r_[np.eye(bands) + FLOOR_SHARE / bands, np.ones((1, bands))]
        factors = (1 / slope, intercept, settings.c_min, settings.c_max)
        overall = np.r_[np.full((bands, bands), 1 / bands), np.zeros((1, bands))]
        self._multiplier = np.hstack([*(f * floored for f in factors), overall]).astype(np.float32)
        self._multiples = np.zeros(self._multiplier.shape[1], np.float32)
        *self._terms, self.overall_mean = self._multiples.reshape(-1, bands)  # of all the bands

    def fill(self, energies: Floats) -> None:
        """Make as if each band had had this energy all along."""
        self._history[:] = energies**2, energies
        self.add(self._history[:HOPS_PER_FRAME, 1])

    def add(self, frame_energies: Floats) -> None:
        """Take one frame's energies, hops by bands, and rewrite `threshold`."""
        squares, energies = self._slots[self._next_slot]
        self._next_slot = (self._next_slot + 1) % len(self._slots)
        energies[...] = frame_energies
        np.square(frame_energies, squares)
        self._averager.dot(self._rows, self._moments)
        self._mean_and_floor.dot(self._multiplier, self._multiples)

        threshold, (over_slope, intercept, lowest, highest) = self.threshold, self._terms
        np.divide(self._mean_square, over_slope, threshold)
        np.add(threshold, intercept, threshold)
        np.maximum(threshold, lowest, out=threshold)
        np.minimum(threshold, highest, out=threshold)


class Subbands:
    """Collects a round of energies, and compares each frame with the history before it.

    Write each step into `step_energies`, then call `finish_step`. Every array is allocated once
    and rewritten in place; `features`, `excess`, `rises` and `mean_rises` change once a round.
    """

    def __init__(self, settings: AnalysisSettings, bands: int | None = None) -> None:
        bands, rows = bands or settings.bands, RISE_HOPS + HOPS_PER_FRAME
        self.history = EnergyHistory(settings, bands)
        self.threshold = self.history.threshold

        energies = np.zeros((RISE_HOPS + HOPS_PER_ROUND, bands), np.float32)
        self._carried, self.round_energies = energies[:RISE_HOPS], energies[RISE_HOPS:]
        self._steps = [
            (step, step[-1]) for step in self.round_energies.reshape(-1, HOPS_PER_STEP, bands)
        ]
        self._step = 0
        self.step_energies, self.newest_energies = self._steps[0]

        # For each frame, over its threshold: the step before it, itself, and the mean of all bands.
        self._logs = np.zeros((FRAMES_PER_ROUND, rows + 1, bands), np.float32)
        self._earlier, self.excess = self._logs[:, :HOPS_PER_FRAME], self._logs[:, RISE_HOPS:rows]
        self._frames = [
            (
                energies[start : start + rows],
                energies[start + RISE_HOPS : start + rows],
                logs[:rows],
                logs[rows],
            )
            for start, logs in zip(
                range(0, HOPS_PER_ROUND, HOPS_PER_FRAME), self._logs, strict=True
            )
        ]
        self._band_averager = np.full(bands, 1 / bands, np.float32)
        self.rises = np.zeros((HOPS_PER_ROUND, bands), np.float32)
        self._frame_rises = self.rises.reshape(FRAMES_PER_ROUND, HOPS_PER_FRAME, bands)
        self.mean_rises = [0.0] * HOPS_PER_ROUND  # over the bands
        self._feature_rows = np.zeros((FRAMES_PER_ROUND, FEATURE_ROWS, bands), np.float32)
        self._feature_parts = (self._logs[:, HOPS_PER_FRAME:], self._frame_rises)
        self.features = self._feature_rows.reshape(FRAMES_PER_ROUND, -1)

    def rebuilt(self, settings: AnalysisSettings) -> "Subbands":
        """Return subbands for other settings, whose history starts at the present means."""
        other, bands = Subbands(settings), len(self.threshold)
        places = np.linspace(0, bands - 1, settings.bands)
        mean = np.interp(places, np.arange(bands), self.history.mean) * bands / settings.bands
        other.history.fill(mean.astype(np.float32))
        other._carried[:] = other.round_energies[:] = mean
        while other._step != self._step:
            other.finish_step()
        return other

    def finish_step(self) -> bool:
        """Move on to the next step, and return whether that completes a round."""
        done = self._step + 1
        self._step = done % len(self._steps)
        self.step_energies, self.newest_energies = self._steps[self._step]
        frames, within = divmod(done * HOPS_PER_STEP, HOPS_PER_FRAME)
        if within:
            return False
        with_lead_in, energies, ratios, overall_ratios = self._frames[frames - 1]
        np.divide(with_lead_in, self.threshold, ratios)
        np.divide(self.history.overall_mean, self.threshold, overall_ratios)
        self.history.add(energies)
        if self._step:
            return False
        self._finish_round()
        return True

    def _finish_round(self) -> None:
        logs = self._logs
        np.minimum(logs, MAX_RATIO, out=logs)
        np.add(logs, SOFTENING, logs)
        np.log(logs, logs)
        np.subtract(self.excess, self._earlier, self._frame_rises)
        np.maximum(self.rises, 0, out=self.rises)
        self.mean_rises = self.rises.dot(self._band_averager).tolist()
        np.concatenate(self._feature_parts, axis=1, out=self._feature_rows)
        self._carried[:] = self.round_energies[-RISE_HOPS:]
