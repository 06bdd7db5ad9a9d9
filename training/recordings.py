"""Model-labelled beats for game recordings that keep one tempo throughout.

A first network, trained on exact labels alone, is right for most of such a piece. One even grid
through its answers carries them into the passages where it is wrong, and those teach the most.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile
import torch
from scipy import fft, signal, special

from beatd.analysis.front_end.spectrum import HOP_S, HOPS_PER_FRAME
from beatd.analysis.pulse import network
from training import sources
from training.batches import features
from training.fit import Model
from training.material import band_energies, store
from training.score import PIECE_S, RATE_HZ, Samples, Score, Times

LONGEST_S = 170
MIN_AGREEMENT = 0.55  # between the network's phase and the grid's, over the whole piece
MIN_BAR_AGREEMENT = 0.55
MIN_ON_GRID = 0.06  # how strongly an excerpt's onsets must repeat on the grid's subdivisions
PIECE_HOPS = round(PIECE_S / HOP_S)


def decode(path: Path) -> Samples:
    """Return the band energies of a recording's start, in whole frames."""
    with soundfile.SoundFile(path) as file:
        samples = file.read(LONGEST_S * file.samplerate, dtype="float32", always_2d=True)
        energies = band_energies(
            signal.resample_poly(samples.mean(axis=1), RATE_HZ, file.samplerate)
        )
    return energies[: len(energies) // HOPS_PER_FRAME * HOPS_PER_FRAME]


def _grid(logits: Samples, frames_s: Times) -> tuple[float, float] | None:
    """Return the first beat and the period of the even grid that the network's phases follow."""
    circle = np.exp(2j * np.pi * np.arange(network.PHASE_CLASSES) / network.PHASE_CLASSES)
    phases = special.softmax(logits[:, network.PHASE], axis=1) @ circle
    spectrum = fft.fft(phases, 2**19)
    peak = int(abs(spectrum).argmax())
    beats_hz = fft.fftfreq(len(spectrum), HOP_S * HOPS_PER_FRAME)[peak]
    if abs(spectrum[peak]) < MIN_AGREEMENT * abs(phases).sum() or not 1 < beats_hz < 3.3:
        return None
    return frames_s[0] - np.angle(spectrum[peak]) / (2 * np.pi * beats_hz), 1 / beats_hz


def _places(logits: Samples, numbers: np.ndarray, count: int) -> tuple[np.ndarray, int]:
    """Return the beats' places and the bar length; zeros unless one count clearly leads."""
    chances, frames = special.softmax(logits[:, network.PLACE], axis=1), np.arange(len(logits))
    agreements = [
        chances[frames, way - place + 1 + (place - 1 + numbers) % length].mean()
        for way, (length, place) in enumerate(network.BAR_PLACES)
    ]
    length, place = network.BAR_PLACES[int(np.argmax(agreements))]
    return ((np.arange(count) + place - 1) % length + 1) * (
        max(agreements) > MIN_BAR_AGREEMENT
    ), length


def labelled_excerpts(model: Model, energies: Samples) -> Iterator[tuple[Score, Samples]]:
    """Yield the excerpts of a recording for which an even grid can be trusted."""
    if len(energies) < PIECE_HOPS:
        return
    heard = features(energies)
    with torch.no_grad():
        logits = model(torch.from_numpy(heard[None]))[0][0].numpy()
    hops_s = (np.arange(len(energies)) + 1) * HOP_S - network.BEAT_DELAY_S
    frames_s = hops_s[HOPS_PER_FRAME - 1 :: HOPS_PER_FRAME]
    if not (grid := _grid(logits, frames_s)):
        return
    first_s, period_s = grid[0] - grid[1], grid[1]
    beats_s = np.arange(first_s, frames_s[-1] + 2 * period_s, period_s)
    places, length = _places(logits, ((frames_s - first_s) // period_s).astype(int), len(beats_s))
    onsets = heard.reshape(len(heard), -1, network.BANDS)[:, -HOPS_PER_FRAME:].mean(axis=2).ravel()
    turns = 2 * np.pi * (hops_s - first_s) / period_s
    for start in range(0, len(energies) - PIECE_HOPS + 1, PIECE_HOPS * 3 // 4):
        span = slice(start, start + PIECE_HOPS)
        on_grid = max(np.cos(parts * turns[span]) @ onsets[span] for parts in (1, 2, 3, 4))
        if on_grid > MIN_ON_GRID * onsets[span].sum():
            yield Score(beats_s - start * HOP_S, places, length), energies[span]


def build(packages: sources.Packages, folder: Path, model: Model) -> None:
    """Label the recordings with `model`, and add those that pass to `folder`."""
    for path in packages.files(sources.RECORDINGS, ".ogg"):
        if path.stat().st_size < 400_000:  # a sound effect
            continue
        for number, (score, energies) in enumerate(labelled_excerpts(model, decode(path))):
            name = f"recording-{path.stem}{path.stat().st_size}-{number}.npz"
            store(folder / name, score, {"chords": energies})
