"""Measures on synthesised sound, whose beats and kicks are known exactly."""

import mir_eval
import numpy as np

from beatd import Hit
from bench.accuracy.trackers import Track
from tests import music
from tests.music import RATE_HZ, Piece

LOOP_TEMPI_BPM = (61.0, 75.0, 87.3, 100.0, 112.7, 123.0, 127.5, 133.0, 146.2, 160.0, 174.0, 198.0)
LOOP_RATES_HZ = (22_050, 44_100, 48_000, 96_000)
BREAKDOWN_TEMPI_BPM = (96.0, 110.0, 124.0, 128.0, 140.0, 174.0)
MIXES = range(100, 140)


def steady_loops(track: Track) -> tuple[float, float, float]:
    """Return the worst BPM and time errors after 20 s, and the share of loops on their level."""
    bpm_errors, time_errors_s, on_level = [], [], []
    for bpm in LOOP_TEMPI_BPM:
        for rate_hz in LOOP_RATES_HZ:
            piece = Piece.steady(bpm, 32, rate_hz=rate_hz).drums()
            rows = track(piece.samples, rate_hz)
            times_s, _, bpms = rows[(rows[:, 0] > 20) & (rows[:, 0] < 31)].T
            if not len(bpms):
                return np.inf, np.inf, 0.0
            ratio = 2 ** np.rint(np.log2(np.median(bpms) / bpm))
            step_s = 60 / bpm / max(ratio, 1)
            on_level.append(ratio == 1)
            bpm_errors.append(abs(bpms - bpm * ratio).max())
            time_errors_s.append(
                abs((times_s - piece.beats_s[0] + step_s / 2) % step_s - step_s / 2).max()
            )
    return max(bpm_errors), max(time_errors_s), float(np.mean(on_level))


def drops(track: Track) -> tuple[float, float]:
    """Return the share of breakdowns with tempo and count held, and the worst miss of a drop."""
    held, misses_s = [], []
    for bpm in BREAKDOWN_TEMPI_BPM:
        for roll in (False, True):
            piece = music.breakdown(bpm, roll)
            rows = track(piece.samples, RATE_HZ)
            times_s, places, bpms = rows[
                (rows[:, 0] > piece.beats_s[60]) & (rows[:, 0] < piece.beats_s[104])
            ].T
            even = np.ptp(np.diff(times_s)) < 0.05 and np.ptp(bpms) < 0.2
            held.append(even and (np.diff(places) % 4 == 1).all())
            misses_s.append(abs(times_s - piece.beats_s[96]).min())
    return float(np.mean(held)), max(misses_s)


def idle_lines(track: Track) -> tuple[int, float]:
    """Return the beats in a minute of each idle line, and the latest beat after music ends."""
    piece, beats, latest_s = Piece.steady(124, 20).band(), 0, 0.0
    for kind in music.IDLE_LINES:
        line = music.idle_line(kind, 60)
        beats += len(track(line, RATE_HZ))
        latest_s = max(latest_s, track(np.r_[piece.samples, line], RATE_HZ)[-1, 0] - piece.end_s)
    return beats, latest_s


def kick_f_measure(**settings: float) -> float:
    """Return the mean F-measure of low hits against kicks, within 50 ms."""
    figures = []
    for piece in map(music.full_mix, MIXES):
        hits = music.events_of(piece.samples, kind=Hit, **settings)
        lows_s = np.array([hit.time_s for hit in hits if hit.group == "low"])
        figures.append(mir_eval.onset.f_measure(np.sort(piece.kicks_s), lows_s, 0.05)[0])
    return float(np.mean(figures))
