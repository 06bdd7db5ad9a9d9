"""Pieces laid out in bars, and the cues that they give."""

from functools import cache

import numpy as np

from beatd import BeatTracker, Cue
from tests.music import RATE_HZ, Piece, snare

BPM = 150
BAR_S = 4 * 60 / BPM
START_S = 0.1


def empty(bars, bpm=BPM):
    return Piece(START_S + np.arange(4 * bars) * 60 / bpm)


@cache
def loop(bars):
    return empty(bars).band().stabs((0.5, 1.75)).samples


@cache
def with_breakdown(start, drop, bars):
    """A band, of which only the pad plays from bar `start` to `drop`, with a roll at its end."""
    piece = empty(bars).band([*range(start), *range(drop, bars)]).pad(range(start, drop))
    return piece.repeat(snare(RATE_HZ), np.arange(0, 4, 0.25), 0.6, [drop - 1]).samples


def at_bar(bar):
    return round((START_S + bar * BAR_S) * RATE_HZ)


def cues_of(samples, rate_hz=RATE_HZ):
    return [e for e in BeatTracker(rate_hz).feed(samples, cues=True) if isinstance(e, Cue)]


def bars_of(events, name, value=1.0):
    """Return when each such cue came, in bars from the start."""
    cues = [e for e in events if isinstance(e, Cue) and (e.name, e.value) == (name, value)]
    return [(cue.time_s - START_S) / BAR_S for cue in cues]
