"""Breaks to put into any song, which then goes on in time; and a drummer's count-in."""

import numpy as np
from scipy import signal

from tests import music, night


def _high_passed(samples, hz, rate_hz):
    pole = np.exp(-2 * np.pi * hz / rate_hz)
    return signal.lfilter(pole**2 * np.array([1, -2, 1]), [1, -2 * pole, pole**2], samples)


def _add(samples, sound, start):
    room = samples[max(0, round(start)) :][: len(sound)]
    room += sound[: len(room)]


# Each takes the song from the break's first beat on, and the frames of a beat and of the break.


def silence(song, beat, length, rate_hz):
    return np.zeros(length)


def voice(song, beat, length, rate_hz, speech=None):
    """Syllables on the eighths, as loud as the song."""
    if speech is None:
        speech = signal.resample_poly(night.talk(30, "rms"), rate_hz, music.RATE_HZ)
    loudness = signal.fftconvolve(abs(speech), np.hanning(rate_hz // 12), "same")
    peaks, _ = signal.find_peaks(loudness, 0.3 * loudness.max(), distance=rate_hz // 7)
    rng, samples, half = np.random.default_rng(2), np.zeros(length), round(beat / 2)
    for number, peak in enumerate(np.resize(peaks[2:-2], length // half)):
        if rng.random() < 0.88:
            syllable = speech[peak - rate_hz // 15 :][:half]
            syllable = syllable * signal.windows.tukey(len(syllable), 0.2)
            _add(samples, syllable, number * beat / 2 + rng.normal(0, 0.015) * rate_hz)
    return samples * 0.8 * song[:length].std() / samples.std()


def snare_roll(song, beat, length, rate_hz):
    """From one stroke a beat to eight, smoothly, over the song with its bass out."""
    samples = 0.4 * _high_passed(song[:length], 500, rate_hz)
    turns = np.cumsum(np.geomspace(1, 8, length)) / beat
    for start in np.flatnonzero(np.diff(np.floor(turns), prepend=-1)):
        _add(samples, music.snare(rate_hz) * (0.2 + 0.5 * start / length), start)
    return samples


def loop_roll(song, beat, length, rate_hz, beats=1 / 3):
    return song[(np.arange(length) % (beats * beat)).astype(int)]


def echo_out(song, beat, length, rate_hz):
    """The first half beat dies away in echoes, three quarters of a beat apart."""
    samples, slice_ = np.zeros(length), _high_passed(song[: round(beat / 2)], 200, rate_hz)
    for number, start in enumerate(np.arange(0, length, 0.75 * beat)):
        _add(samples, slice_ * 0.82**number, start)
    return samples


def cheering(song, beat, length, rate_hz):
    """The fader is down, and the crowd has the room."""
    claps = night.applause(length / rate_hz + 1, 25)
    return signal.resample_poly(claps, rate_hz, music.RATE_HZ)[:length]


def announcement(song, beat, length, rate_hz):
    """Somebody talks, with no regard to the beat."""
    talk = night.talk(length / rate_hz + 1, "slt")
    return signal.resample_poly(talk, rate_hz, music.RATE_HZ)[:length]


def spinback(song, beat, length, rate_hz):
    """The record is flung backwards through its next bars, and slows to a stop."""
    speeds = np.linspace(2, 0, length) ** 2
    frames = speeds.sum() - np.cumsum(speeds)
    return np.interp(frames, np.arange(len(song)), song) * np.minimum(1, 4 * speeds)


BREAKS = {  # and their lengths in beats
    "a silent bar": (silence, 4),
    "two silent bars": (silence, 8),
    "four bars of a voice alone": (voice, 16),
    "eight bars of a voice alone": (voice, 32),
    "a snare roll that speeds up": (snare_roll, 32),
    "a loop of a third of a beat": (loop_roll, 16),
    "an echo of three quarters of a beat": (echo_out, 16),
    "four bars of cheering": (cheering, 16),
    "an announcement that ends on beat three": (announcement, 22),
    "two bars of a spinback": (spinback, 8),
}


def with_break(samples, rate_hz, beats_s, make):
    """Return the samples with a break from the first of these beats to the last."""
    start, end = (round(at_s * rate_hz) for at_s in (beats_s[0], beats_s[-1]))
    edited = samples + night.hiss(len(samples) / music.RATE_HZ, -70)
    beat = (end - start) / (len(beats_s) - 1)
    edited[start:end] += make(samples[start:], beat, end - start, rate_hz) - samples[start:end]
    return edited


def count_in(period_s, rate_hz, clicks=4, length_s=10.0, seed=0):
    """Return a quiet stage, and then stick clicks that lead up to its end."""
    rng = np.random.default_rng(seed)
    samples = night.at_level(rng.normal(size=round(length_s * rate_hz)), -65)
    for beats_ahead in range(1, clicks + 1):
        stick = music.noise(0.06, rate_hz, 1400, 4200, seed + beats_ahead)
        stick *= 0.1 * np.exp(-music.seconds(0.06, rate_hz) / 0.008)
        _add(samples, stick, (length_s - beats_ahead * period_s + rng.normal(0, 0.008)) * rate_hz)
    return samples
