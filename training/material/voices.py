"""Talk and applause: recorded voices strung into speeches, in rooms, and clapping hands."""

import io
import subprocess
from collections import defaultdict
from pathlib import Path

import numpy as np
import soundfile
from scipy import signal

from training.material import sources
from training.material.instruments import band_noise, read_mono, resampled, seconds
from training.material.score import PIECE_FRAMES, PIECE_S, RATE_HZ, Samples

_NOT_VOICES = ("tone", "beep", "silence", "monkeys")
_CROWDS = ("applause.ogg", "cheer.wav", "cheering.ogg")


def in_a_room(rng: np.random.Generator, samples: Samples) -> Samples:
    decay_s = rng.uniform(0.15, 2.0)
    time_s = seconds(decay_s)
    response = band_noise(rng, len(time_s), rng.uniform(50, 250), rng.uniform(2000, 9000))
    response *= 10 ** (-3 * time_s / decay_s) * (time_s > rng.uniform(0.002, 0.02))
    response *= 10 ** rng.uniform(-1, 0.4) / np.linalg.norm(response)
    return samples + signal.oaconvolve(samples, response)[: len(samples)]


def speakers(packages: sources.Packages) -> dict[str, list[list[Path]]]:
    """Return the utterances of each package, grouped by folder or language."""
    found = {}
    for package in sources.VOICES:
        groups = defaultdict(list)
        for path in packages.files((package,), ".ogg", ".g722"):
            if package.startswith("tuxpaint"):
                if "_desc" in path.stem:  # the others are animals and machines
                    groups[path.stem.rpartition("_desc")[2]].append(path)
            elif package.startswith("hedgewars") and "voices" not in path.parts:
                continue
            elif not any(word in str(path) for word in _NOT_VOICES):
                groups[path.parent].append(path)
        found[package] = [paths for paths in groups.values() if len(paths) >= 12]
    return found


def _utterances(paths: list[Path]) -> list[Samples]:
    if paths[0].suffix != ".g722":
        return [read_mono(path, 12) for path in paths if soundfile.info(path).frames > 2000]
    coded = [path.read_bytes()[:96_000] for path in paths]
    command = [
        "ffmpeg",
        "-v",
        "error",
        "-f",
        "g722",
        "-i",
        "-",
        "-ar",
        str(RATE_HZ),
        "-f",
        "au",
        "-",
    ]
    decoded = subprocess.run(command, input=b"".join(coded), capture_output=True, check=True)
    samples, _ = soundfile.read(io.BytesIO(decoded.stdout), dtype="float32")
    ends = np.cumsum([len(data) for data in coded]) * RATE_HZ // 8000
    return np.split(samples, ends[:-1])


def talk(rng: np.random.Generator, utterances: list[Path]) -> Samples:
    """String utterances together, from a breathless patter to a speech with long pauses."""
    parts, pause_s = [], rng.choice([0.02, 0.1, 0.25, 0.5])
    speed = rng.uniform(0.8, 1.15)
    while sum(map(len, parts)) < PIECE_FRAMES * speed + 2:
        for spoken in _utterances(list(rng.choice(utterances, 6))):
            loud = np.flatnonzero(abs(spoken) > 0.04 * abs(spoken).max())
            if len(loud) > 1000:
                spoken = spoken[max(0, loud[0] - 300) : loud[-1] + 1200]
                gap_s = min(1.3, rng.exponential(pause_s))
                gain = np.float32(10 ** rng.normal(0, 0.1) / spoken.std())
                parts += [spoken * gain, np.zeros(round(gap_s * RATE_HZ), np.float32)]
    samples = resampled(np.concatenate(parts), speed)[:PIECE_FRAMES]
    if rng.random() < 0.2:  # an overdriven microphone
        samples = np.tanh(samples * rng.uniform(0.2, 1.2))
    return in_a_room(rng, samples) if rng.random() < 0.55 else samples


def crowd_recordings(packages: sources.Packages) -> list[Samples]:
    paths = packages.files(sources.CROWDS, ".wav", ".ogg")
    return [read_mono(path, 10) for path in paths if path.name in _CROWDS]


def applause(rng: np.random.Generator, recordings: list[Samples]) -> Samples:
    """Let a few people or a hall clap, each in their own time."""
    samples = np.zeros(PIECE_FRAMES + 15 * RATE_HZ, np.float32)
    if rng.random() < 0.2:
        for start in rng.integers(PIECE_FRAMES, size=30):
            sound = resampled(recordings[rng.integers(len(recordings))], rng.uniform(0.75, 1.3))
            samples[start : start + len(sound)] += sound
        return samples[:PIECE_FRAMES]
    time_s, unevenness = seconds(0.04), rng.uniform(0.04, 0.25)
    for _ in range(round(np.exp(rng.uniform(np.log(3), np.log(90))))):
        centre_hz, width = rng.uniform(600, 3000), rng.uniform(1.2, 3)
        clap = band_noise(rng, len(time_s), centre_hz / width, centre_hz * width)
        clap *= np.exp(-time_s / rng.uniform(0.002, 0.009)) * rng.lognormal(0, 0.5)
        starts_s = np.cumsum(rng.uniform(0.17, 0.5) * rng.lognormal(0, unevenness, 200))
        for start in (starts_s[starts_s < PIECE_S] * RATE_HZ).astype(int):
            samples[start : start + len(clap)] += clap * rng.uniform(0.5, 1)
    samples = samples[:PIECE_FRAMES]
    return in_a_room(rng, samples) if rng.random() < 0.85 else samples
