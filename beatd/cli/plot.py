"""The picture of `beatd analyze --plot`: bands, hits, beats and tempo over one time axis."""

import math
import warnings
from pathlib import Path
from typing import get_args

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from beatd.analysis.pipeline import Pipeline
from beatd.events import Beat, Event, Hit, HitGroup

MAX_COLUMNS = 4096
_ROWS = ("bar", "beat", *get_args(HitGroup))


class Plot:
    """Gathers columns of time. Past MAX_COLUMNS it merges them in pairs, so memory is bounded."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._column_s = 0.025
        self._band_count = len(pipeline.band_centres_hz)
        # Band levels, then the strength of each of _ROWS, then BPM and confidence.
        self._columns = np.full((MAX_COLUMNS, self._band_count + len(_ROWS) + 2), np.nan)
        self._first_unfilled = 0

    def add(self, events: list[Event]) -> None:
        """Take in the events of one block, and the pipeline's state after it."""
        for event in events:
            if isinstance(event, Hit):
                self._mark(event.time_s, event.group, event.strength)
            elif isinstance(event, Beat):
                self._mark(event.time_s, "beat", 1.0)
                if event.place == 1:
                    self._mark(event.time_s, "bar", 1.0)
        reading = self._pipeline.reading()
        last = self._column_at(reading.time_s)
        columns = self._columns[min(self._first_unfilled, last) : last + 1]
        levels = columns[:, : self._band_count]
        np.fmax(levels, self._pipeline.bands()[0], out=levels)
        columns[:, -2:] = reading.next_beat.bpm if reading.next_beat else np.nan, reading.confidence
        self._first_unfilled = last + 1

    def save(self, path: Path, title: str) -> None:
        columns = self._columns[: self._first_unfilled]
        times_s = (np.arange(len(columns)) + 0.5) * self._column_s
        figure = Figure(figsize=(16, 8), layout="constrained")
        bands, marks, tempo = figure.subplots(3, sharex=True, height_ratios=(3, 1.5, 1.5))
        bands.set_title(title, parse_math=False)
        self._draw_bands(bands, columns[:, : self._band_count])

        for row, strengths in enumerate(columns[:, self._band_count : -2].T):
            marked = ~np.isnan(strengths)
            tops = row + 0.85 * strengths[marked]
            marks.vlines(times_s[marked], row, tops, color=f"C{row}", linewidth=0.8)
        labels = [name if name in ("bar", "beat") else f"{name} hit" for name in _ROWS]
        marks.set_yticks(np.arange(len(_ROWS)) + 0.4, labels)

        tempo.plot(times_s, columns[:, -2], color="C0")
        tempo.set_xlabel("seconds")
        tempo.set_ylabel("BPM", color="C0")
        lowest, highest = tempo.get_ylim()
        tempo.set_ylim(max(lowest - 1, 0), highest + 1)
        confidence = tempo.twinx()
        confidence.plot(times_s, columns[:, -1], color="C7", linewidth=0.8)
        confidence.set_ylabel("confidence", color="C7")
        confidence.set_ylim(0, 1.05)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure.savefig(path, dpi=110)

    def _draw_bands(self, axes: Axes, levels: np.ndarray) -> None:
        extent = (0, len(levels) * self._column_s, -0.5, self._band_count - 0.5)
        axes.imshow(levels.T, origin="lower", aspect="auto", extent=extent, cmap="magma")
        labelled = range(0, self._band_count, math.ceil(self._band_count / 8))
        axes.set_yticks(labelled, [f"{self._pipeline.band_centres_hz[n]:.0f}" for n in labelled])
        axes.set_ylabel("band (Hz)")

    def _mark(self, time_s: float, row: str, strength: float) -> None:
        cell = self._column_at(time_s), self._band_count + _ROWS.index(row)
        self._columns[cell] = np.fmax(self._columns[cell], strength)

    def _column_at(self, time_s: float) -> int:
        while time_s >= MAX_COLUMNS * self._column_s:
            self._columns[: MAX_COLUMNS // 2] = np.fmax(self._columns[::2], self._columns[1::2])
            self._columns[MAX_COLUMNS // 2 :] = np.nan
            self._column_s *= 2
            self._first_unfilled //= 2
        return max(int(time_s / self._column_s), 0)
