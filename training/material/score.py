"""A piece as notes and beats, before it has a sound."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float32]
Times = NDArray[np.float64]

RATE_HZ = 22_050
PIECE_S = 28.0
PIECE_FRAMES = round(PIECE_S * RATE_HZ)
STEMS = ("drums", "bass", "chords", "lead")
VOICE = 53  # the General MIDI program that marks a sung line

# General MIDI drum keys.
KICK, RIM, SNARE, CLAP, HAT, OPEN_HAT, CRASH, RIDE = 36, 37, 38, 39, 42, 46, 49, 51
TOMS = (41, 43, 45, 47, 48, 50)
PERCUSSION = (54, 56, 60, 62, 63, 64, 69, 70, 75)


class Note(NamedTuple):
    start_s: float
    length_s: float
    pitch: int
    velocity: float  # 0..1
    program: int  # General MIDI


@dataclass
class Score:
    """Notes by stem, with the beats that they were written to."""

    beats_s: Times  # empty for sound that has no beat
    places: NDArray[np.int64]  # 1 is the downbeat, 0 unknown
    beats_per_bar: int
    stems: dict[str, list[Note]] = field(default_factory=lambda: {stem: [] for stem in STEMS})
    electronic: bool = False

    @classmethod
    def without_beats(cls, electronic: bool = False) -> "Score":
        return cls(np.zeros(0), np.zeros(0, np.int64), 0, electronic=electronic)


def beat_times(rng: np.random.Generator, bpm: float, drift: float) -> Times:
    """Return beats from before the piece to past its end, their period wandering by `drift`."""
    count = int((PIECE_S + 16) * bpm / 60)
    wander = np.convolve(rng.normal(size=count + 7), np.ones(8) / 8**0.5, "valid")
    periods_s = 60 / bpm * np.exp(drift * wander)
    return np.cumsum(periods_s) - rng.uniform(1, 9) * 60 / bpm


def bpm_of(beats_s: Times) -> float:
    return 60 / float(np.median(np.diff(beats_s)))


def time_of(beats_s: Times, position: float) -> float:
    """Return the time of a position counted in beats."""
    return float(np.interp(position, np.arange(len(beats_s)), beats_s))
