"""The picture of `beatd analyze --plot`: bands, hits, beats, cues and tempo on one time axis."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import get_args

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from beatd.analysis.pipeline import Pipeline
from beatd.events import Beat, Cue, Event, Hit, HitGroup

MAX_COLUMNS = 4096
_STROKES = ("bar", "beat", *get_args(HitGroup))
_MOMENTS = {"phrase": "C7", "drop": "C3", "song": "C2"}  # with their colours
_SPANS = {"breakdown": "C0", "talk": "C1"}
_SERIES = (*_STROKES, *_MOMENTS, *_SPANS, "energy", "bpm", "confidence")


class Plot:
    """Gathers columns of time. Past MAX_COLUMNS it merges them in pairs, so memory is bounded."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._column_s = 0.025
        self._band_count = len(pipeline.band_centres_hz)
        # Band levels, then a value for each of _SERIES.
        self._columns = np.full((MAX_COLUMNS, self._band_count + len(_SERIES)), np.nan)
        self._first_unfilled = 0

    def add(self, events: Sequence[Event | Cue]) -> None:
        """Take in the events of one block, and the pipeline's state after it."""
        for event in events:
            if isinstance(event, Hit):
                self._mark(event.time_s, event.group, event.strength)
            elif isinstance(event, Beat):
                self._mark(event.time_s, "beat", 1.0)
                if event.place == 1:
                    self._mark(event.time_s, "bar", 1.0)
            elif isinstance(event, Cue) and event.name in _MOMENTS:
                self._mark(event.time_s, event.name, 1.0)
        reading = self._pipeline.reading()
        last = self._column_at(reading.time_s)
        columns = self._columns[min(self._first_unfilled, last) : last + 1]
        levels = columns[:, : self._band_count]
        np.fmax(levels, self._pipeline.bands()[0], out=levels)
        bpm = reading.next_beat.bpm if reading.next_beat else np.nan
        lasting = reading.breakdown, reading.talk, reading.energy, bpm, reading.confidence
        columns[:, -len(lasting) :] = lasting
        self._first_unfilled = last + 1

    def save(self, path: Path, title: str) -> None:
        columns = self._columns[: self._first_unfilled]
        times_s = (np.arange(len(columns)) + 0.5) * self._column_s
        series = dict(zip(_SERIES, columns[:, self._band_count :].T, strict=True))
        figure = Figure(figsize=(16, 10), layout="constrained")
        bands, strokes, cues, tempo = figure.subplots(4, sharex=True, height_ratios=(2, 1, 1, 1))
        bands.set_title(title, parse_math=False)
        self._draw_bands(bands, columns[:, : self._band_count])
        _draw_strokes(strokes, times_s, series)
        _draw_cues(cues, times_s, series)
        _draw_tempo(tempo, times_s, series)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure.savefig(path, dpi=110)

    def _draw_bands(self, axes: Axes, levels: np.ndarray) -> None:
        extent = (0, len(levels) * self._column_s, -0.5, self._band_count - 0.5)
        axes.imshow(levels.T, origin="lower", aspect="auto", extent=extent, cmap="magma")
        labelled = range(0, self._band_count, math.ceil(self._band_count / 8))
        axes.set_yticks(labelled, [f"{self._pipeline.band_centres_hz[n]:.0f}" for n in labelled])
        axes.set_ylabel("band (Hz)")

    def _mark(self, time_s: float, name: str, strength: float) -> None:
        cell = self._column_at(time_s), self._band_count + _SERIES.index(name)
        self._columns[cell] = np.fmax(self._columns[cell], strength)

    def _column_at(self, time_s: float) -> int:
        while time_s >= MAX_COLUMNS * self._column_s:
            self._columns[: MAX_COLUMNS // 2] = np.fmax(self._columns[::2], self._columns[1::2])
            self._columns[MAX_COLUMNS // 2 :] = np.nan
            self._column_s *= 2
            self._first_unfilled //= 2
        return max(int(time_s / self._column_s), 0)


def _draw_strokes(axes: Axes, times_s: np.ndarray, series: dict[str, np.ndarray]) -> None:
    for row, name in enumerate(_STROKES):
        marked = ~np.isnan(series[name])
        tops = row + 0.85 * series[name][marked]
        axes.vlines(times_s[marked], row, tops, color=f"C{row}", linewidth=0.8)
    labels = [name if name in ("bar", "beat") else f"{name} hit" for name in _STROKES]
    axes.set_yticks(np.arange(len(_STROKES)) + 0.4, labels)


def _draw_cues(axes: Axes, times_s: np.ndarray, series: dict[str, np.ndarray]) -> None:
    axes.plot(times_s, series["energy"], color="black", linewidth=1, label="energy")
    for name, colour in _SPANS.items():
        spans = series[name] == 1
        axes.fill_between(times_s, 0, 1, where=spans, color=colour, alpha=0.25, lw=0, label=name)
    for name, colour in _MOMENTS.items():
        # A phrase stays visible under the drop that falls on it.
        bottom, width = (0, 1) if name == "phrase" else (0.25, 2.5)
        axes.vlines(times_s[series[name] == 1], bottom, 1, color=colour, lw=width, label=name)
    axes.set_ylim(0, 1.05)
    axes.set_ylabel("cues")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")


def _draw_tempo(axes: Axes, times_s: np.ndarray, series: dict[str, np.ndarray]) -> None:
    axes.plot(times_s, series["bpm"], color="C0")
    axes.set_xlabel("seconds")
    axes.set_ylabel("BPM", color="C0")
    lowest, highest = axes.get_ylim()
    axes.set_ylim(max(lowest - 1, 0), highest + 1)
    confidence = axes.twinx()
    confidence.plot(times_s, series["confidence"], color="C7", linewidth=0.8)
    confidence.set_ylabel("confidence", color="C7")
    confidence.set_ylim(0, 1.05)
