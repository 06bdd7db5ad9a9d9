"""What an idle line carries (hiss, hum, ticks, crackle), and the click tracks that are music."""

import numpy as np
from scipy import signal

from training.material.instruments import band_noise, seconds
from training.material.score import PIECE_FRAMES, PIECE_S, RATE_HZ, Samples, Score, beat_times


def _laid(sounds: list[Samples], times_s: np.ndarray, gains: np.ndarray) -> Samples:
    """Play the sounds in turn, one at each time."""
    samples = np.zeros(PIECE_FRAMES + RATE_HZ, np.float32)
    for number, (time_s, gain) in enumerate(zip(times_s, gains, strict=True)):
        if 0 <= time_s < PIECE_S:
            start, sound = round(time_s * RATE_HZ), sounds[number % len(sounds)]
            samples[start : start + len(sound)] += sound * gain
    return samples[:PIECE_FRAMES]


def noise_floor(rng: np.random.Generator) -> Samples:
    """Return hiss of any colour, as a rule with the hum or buzz of either mains."""
    pole = rng.choice([0, 0, rng.uniform(0.5, 0.95), rng.uniform(0.95, 0.999)])
    hiss = signal.lfilter([1], [1, -pole], rng.normal(size=PIECE_FRAMES))
    hiss = hiss / hiss.std() + rng.normal(size=PIECE_FRAMES) * 10 ** rng.uniform(-3, -0.5)
    if rng.random() < 0.45:
        return hiss.astype(np.float32)
    harmonics = np.arange(1, rng.choice([2, 4, 8, 14, 40, 120]))
    gains = harmonics ** -rng.uniform(0, 2) * rng.lognormal(0, rng.uniform(0, 1), len(harmonics))
    gains[rng.integers(2) :: 2] *= rng.choice([1, 1, 0.1])
    phases = rng.uniform(0, 2 * np.pi, len(harmonics)) * rng.choice([0, 1, 1])
    cycle = np.sin(np.outer(np.arange(4096) * 2 * np.pi / 4096, harmonics) + phases) @ gains
    cycles = np.arange(PIECE_FRAMES) * rng.choice([50, 60]) * rng.uniform(0.996, 1.004) / RATE_HZ
    hum = np.interp(cycles % 1 * 4096, np.arange(4097), np.r_[cycle, cycle[0]])
    return (hiss + hum / hum.std() * 10 ** rng.uniform(-0.7, 2.7)).astype(np.float32)


def _tick(rng: np.random.Generator) -> Samples:
    time_s, draw = seconds(0.2), rng.random()
    if draw < 0.55:
        burst = band_noise(rng, len(time_s), 10 ** rng.uniform(1.5, 3.4), rng.uniform(4000, 10_900))
        return burst * np.exp(-time_s / np.float32(10 ** rng.uniform(-4, -2.2)))
    pitch_hz = rng.uniform(30, 150) if draw < 0.68 else 10 ** rng.uniform(2.6, 3.6)
    return np.sin(2 * np.pi * pitch_hz * time_s) * np.exp(-time_s / rng.uniform(0.002, 0.02))


def ticks(rng: np.random.Generator) -> Samples:
    """Return regular ticks, crackle, or the two together, as from a record's run-out groove."""
    samples, draw = np.zeros(PIECE_FRAMES, np.float32), rng.random()
    if draw < 0.8:
        period_s = rng.choice([1.8, 4 / 3, 1, 0.5, *10 ** rng.uniform(-1.3, 0.3, 5)])
        for _ in range(rng.choice([1, 1, 1, 2])):
            times_s = np.arange(rng.uniform(0, period_s), PIECE_S, period_s)
            sounds = [_tick(rng)]
            samples += _laid(sounds, times_s, rng.lognormal(0, rng.uniform(0, 0.2), len(times_s)))
    if draw > 0.5:
        times_s = rng.uniform(0, PIECE_S, round(PIECE_S * 10 ** rng.uniform(0, 2)))
        pops = [band_noise(rng, 64, 300, 9000) * np.exp(-np.arange(64) / n) for n in (2, 4, 8, 20)]
        gains = rng.lognormal(-1.5, rng.uniform(0.3, 1), len(times_s))
        samples += _laid(pops, times_s, gains * (abs(samples).max() or 1))
    return samples


def click_track(rng: np.random.Generator) -> tuple[Score, Samples]:
    """Return a metronome, down to the slowest; its first beat may be louder or higher."""
    beats_s = beat_times(rng, rng.choice([rng.uniform(48, 75), rng.uniform(60, 205)]), 0)
    length, click = int(rng.choice([3, 4, 4, 4, 4])), _tick(rng)
    sounds, places = [click] * length, np.arange(len(beats_s)) % length + 1
    if rng.random() < 0.6:
        sounds[0] = signal.resample_poly(click, 6, rng.integers(7, 12)) * rng.uniform(1, 2)
    else:
        places *= 0
    score = Score(beats_s, places, length, electronic=True)
    return score, _laid(sounds, beats_s, np.ones(len(beats_s)))
