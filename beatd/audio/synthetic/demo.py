"""The built-in piece: sixteen bars of house and a breakdown of eight, synthesised once and looped.

The return to the start is the drop.
Beat n falls on frame `n * BEAT_FRAMES`, and frame 0 is a downbeat.
"""

import itertools
import random
import threading
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from beatd.audio.source import CHUNK_FRAMES, Chunk, Samples, paced

RATE_HZ = 44_100
BPM = 126.0
BEAT_FRAMES = round(RATE_HZ * 60 / BPM)  # exactly 21000
BARS = 8  # of the groove
_STEP_FRAMES = BEAT_FRAMES // 4

_Sound = NDArray[np.float64]

# Bass note and chord of each bar, as MIDI note numbers: Am, F, C, G.
_HARMONY = ((33, (57, 60, 64)), (29, (57, 60, 65)), (36, (55, 60, 64)), (31, (55, 59, 62)))


class DemoSource:
    """Plays the piece for ever."""

    name = f"the demo piece, {BPM:g} BPM"

    def __init__(self) -> None:
        self._sections = sections()

    def stream(self, stop: threading.Event) -> Iterator[Chunk]:
        return paced(looped(*self._sections), RATE_HZ, stop)


def looped(*loops: Samples) -> Iterator[Samples]:
    """Cut an endless repetition of `loops`, one after the other, into chunks."""
    rest = loops[0][:0]
    for loop in itertools.cycle(loops):
        start = CHUNK_FRAMES - len(rest)
        yield np.concatenate([rest, loop[:start]])
        while start + CHUNK_FRAMES <= len(loop):
            yield loop[start : start + CHUNK_FRAMES]
            start += CHUNK_FRAMES
        rest = loop[start:]


def sections() -> list[Samples]:
    """The piece in mono. Sections that repeat share their memory."""
    groove, breakdown = render(), _render_breakdown()
    return [groove, groove, breakdown, breakdown]


def render() -> Samples:
    """One turn of the groove, in mono."""
    mix = _Mix(BARS)
    kick, clap = _kick(), _clap()
    closed_hat, open_hat = _cymbal(0.06, 0.012), _cymbal(0.2, 0.045)
    for bar in range(BARS):
        mix.play(kick, bar, (0, 4, 8, 12), 0.55)
        mix.play(clap, bar, (4, 12), 0.25)
        mix.play(open_hat, bar, (2, 6, 10, 14), 0.06)
        mix.play(closed_hat, bar, (0, 3, 4, 7, 8, 11, 12, 15), 0.035)
    for first_bar, (root, chord) in enumerate(_HARMONY):
        bass, stab = _pluck((root + 12,), 0.2, 6), _pluck(chord, 0.3, 8)
        pad = _pad((root + 12, *chord))
        for bar in range(first_bar, BARS, len(_HARMONY)):
            mix.play(bass, bar, (2, 6, 10, 14), 0.14)
            mix.play(stab, bar, (0,), 0.07)
            mix.play(stab, bar, (6, 11), 0.035)
            mix.play(pad, bar, (0,), 0.035)
    mix.play(_cymbal(1.6, 0.4), 0, (0,), 0.07)
    mix.play(clap, BARS - 1, (14, 15), 0.12)
    return mix.scaled_to(0.8)


def _render_breakdown() -> Samples:
    """One turn of the chords with no bass and no drums. Bells keep the beat."""
    mix = _Mix(len(_HARMONY))
    for bar, (_, chord) in enumerate(_HARMONY):
        mix.play(_pad(chord), bar, (0,), 0.035)
        mix.play(_pluck(chord, 0.3, 8), bar, (0,), 0.05)
        for beat, note in enumerate((chord[0] + 12, *reversed(chord))):
            mix.play(_pluck((note + 12,), 0.3, 8), bar, (4 * beat,), 0.06)
    return mix.scaled_to(0.35)


class _Mix:
    """Bars of sixteen steps, in which a sound that passes the end goes on at the start."""

    def __init__(self, bars: int) -> None:
        self._samples = np.zeros(bars * 16 * _STEP_FRAMES, np.float32)

    def play(self, sound: _Sound, bar: int, steps: tuple[int, ...], gain: float) -> None:
        for step in steps:
            start = (bar * 16 + step) * _STEP_FRAMES
            fitting = min(len(sound), len(self._samples) - start)
            self._samples[start : start + fitting] += gain * sound[:fitting]
            self._samples[: len(sound) - fitting] += gain * sound[fitting:]

    def scaled_to(self, peak: float) -> Samples:
        self._samples *= peak / max(self._samples.max(), -self._samples.min())
        return self._samples.reshape(-1, 1)


def _times_s(duration_s: float) -> _Sound:
    return np.arange(round(duration_s * RATE_HZ), dtype=np.float64) / RATE_HZ


def _envelope(times_s: _Sound, attack_s: float, decay_s: float) -> _Sound:
    ramps = np.minimum(times_s / attack_s, (times_s[-1] - times_s) / 0.02)
    envelope: _Sound = np.minimum(ramps, 1) * np.exp(-times_s / decay_s)
    return envelope


def _noise(frames: int, short_taps: int, long_taps: int) -> _Sound:
    """Band-passed noise: the difference of two moving averages."""
    white = np.frombuffer(random.Random(frames).randbytes(2 * frames), "<i2") / 32768
    short, long = (
        np.convolve(white, np.ones(taps) / taps, "same") for taps in (short_taps, long_taps)
    )
    noise: _Sound = (short - long) / (2 * np.std(short - long))
    return noise


def _kick() -> _Sound:
    times_s = _times_s(0.3)
    turns = 50 * times_s + 130 * 0.022 * (1 - np.exp(-times_s / 0.022))  # 180 Hz, falling to 50
    click = 0.2 * _noise(len(times_s), 3, 15) * np.exp(-times_s / 0.003)
    body: _Sound = np.tanh(1.6 * np.sin(2 * np.pi * turns) * _envelope(times_s, 0.0005, 0.08))
    return body + click


def _clap() -> _Sound:
    times_s = _times_s(0.22)
    slaps = np.where(times_s < 0.02, np.exp(-(times_s % 0.01) / 0.005), 1)
    return _noise(len(times_s), 9, 41) * slaps * _envelope(times_s, 0.0005, 0.05)


def _cymbal(duration_s: float, decay_s: float) -> _Sound:
    times_s = _times_s(duration_s)
    return _noise(len(times_s), 1, 5) * _envelope(times_s, 0.0005, decay_s)


def _saws(notes: tuple[int, ...], times_s: _Sound, harmonics: int) -> _Sound:
    """Dull sawtooth waves, read from a table of one cycle."""
    turn = np.arange(2048) / 2048
    cycle = np.sum([np.sin(2 * np.pi * n * turn) / n for n in range(1, harmonics + 1)], axis=0)
    sound = np.zeros(len(times_s))
    for note in notes:
        pitch_hz = 440 * 2 ** ((note - 69) / 12)
        sound += cycle[(times_s * (pitch_hz * len(cycle))).astype(np.intp) % len(cycle)]
    return sound


def _pluck(notes: tuple[int, ...], duration_s: float, harmonics: int) -> _Sound:
    times_s = _times_s(duration_s)
    return _saws(notes, times_s, harmonics) * _envelope(times_s, 0.006, duration_s / 2)


def _pad(notes: tuple[int, ...]) -> _Sound:
    times_s = _times_s(4 * 60 / BPM)
    return _saws(notes, times_s, 4) * _envelope(times_s, 0.02, 2.0)
