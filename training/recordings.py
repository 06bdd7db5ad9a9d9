"""Model-labelled beats for game recordings that keep one tempo throughout.

A first network, trained on exact labels alone, is right for most of such a piece. One even grid
through its answers carries them into the passages where it is wrong, and those teach the most.
"""

import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from scipy import fft, special

from beatd.analysis.front_end.spectrum import HOP_S, HOPS_PER_FRAME, HOPS_PER_ROUND
from beatd.analysis.pulse import layers, network
from training.features import Ear
from training.material import store
from training.material.score import PIECE_S, Samples, Score, Times
from training.mixing import stem_of
from training.models import BeatModel

MIN_BPM, MAX_BPM = 88, 207  # a slower answer is too often the half of a fast piece
MIN_AGREEMENT = 0.55  # between the network's phase and the grid's, over the whole piece
MIN_BAR_AGREEMENT = 0.5
MIN_BAR_LEAD = 1.8  # over the next best count
MIN_ON_GRID = 0.06  # how strongly an excerpt's onsets must repeat on the grid's subdivisions
PIECE_CHORDS = int(PIECE_S / HOP_S / store.HOPS_PER_CHORD)


def _grid(logits: Samples, frames_s: Times) -> tuple[float, float] | None:
    """Return the first beat and the period of the even grid that the network's phases follow."""
    circle = np.exp(2j * np.pi * np.arange(network.PHASE_CLASSES) / network.PHASE_CLASSES)
    phases = special.softmax(logits[:, network.PHASE], axis=1) @ circle
    spectrum = fft.fft(phases, 2**19)
    peak = int(abs(spectrum).argmax())
    beats_hz = fft.fftfreq(len(spectrum), HOP_S * HOPS_PER_FRAME)[peak]
    agreement = abs(spectrum[peak]) / abs(phases).sum()
    if agreement < MIN_AGREEMENT or not MIN_BPM < 60 * beats_hz < MAX_BPM:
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
    second, best = sorted(agreements)[-2:]
    is_clear = best > max(MIN_BAR_AGREEMENT, MIN_BAR_LEAD * second)
    return ((np.arange(count) + place - 1) % length + 1) * is_clear, length


def labelled_excerpts(
    model: BeatModel, recording: store.Piece
) -> Iterator[tuple[Score, store.Spectra]]:
    """Yield the excerpts of a recording for which an even grid can be trusted."""
    hops = np.arange(recording.amplitudes.shape[1] // HOPS_PER_ROUND * HOPS_PER_ROUND)
    heard = Ear().hear(stem_of(recording, 0, hops))
    with torch.no_grad():
        logits, _ = model(*(torch.from_numpy(rows[None]) for rows in (heard.bands, heard.harmony)))
    logits = logits[0].numpy()
    hops_s = (hops + 1) * HOP_S - network.BEAT_DELAY_S
    frames_s = hops_s[HOPS_PER_FRAME - 1 :: HOPS_PER_FRAME]
    if not (grid := _grid(logits, frames_s)):
        return
    first_s, period_s = grid[0] - grid[1], grid[1]
    beats_s = np.arange(first_s, frames_s[-1] + 2 * period_s, period_s)
    numbers = ((frames_s - first_s) // period_s).astype(int)
    rows = heard.bands.reshape(len(logits), -1, layers.BANDS)
    onsets = rows[:, -HOPS_PER_FRAME:].mean(axis=2).ravel()
    turns = 2 * np.pi * (hops_s - first_s) / period_s
    places, length = _places(logits, numbers, len(beats_s))
    stride = PIECE_CHORDS * 3 // 4
    for first in range(0, len(hops) // store.HOPS_PER_CHORD - PIECE_CHORDS + 1, stride):
        chords = slice(first, first + PIECE_CHORDS)
        span = slice(first * store.HOPS_PER_CHORD, chords.stop * store.HOPS_PER_CHORD)
        on_grid = max(np.cos(parts * turns[span]) @ onsets[span] for parts in (1, 2, 3, 4))
        if on_grid > MIN_ON_GRID * onsets[span].sum():
            # A short bar moves the count, so an excerpt that clearly has its own keeps none.
            frames = slice(span.start // HOPS_PER_FRAME, span.stop // HOPS_PER_FRAME)
            own, _ = _places(logits[frames], numbers[frames], len(beats_s))
            agreed = places * (not own.any() or (own == places).all())
            amplitudes = recording.amplitudes[0, span], recording.semitones[0, chords]
            yield (
                Score(beats_s - span.start * HOP_S, agreed, length),
                store.Spectra(*(np.square(part, dtype=np.float32) for part in amplitudes)),
            )


def build(pieces: Path, folder: Path, model: BeatModel) -> None:
    """Label the recordings among `pieces`, and make `folder` of the excerpts that pass."""
    partial = folder.with_suffix(".partial")
    shutil.rmtree(partial, ignore_errors=True)
    partial.mkdir()
    for path in sorted(pieces.glob("whole-*.npz")):
        source = path.stem.removeprefix("whole-").removesuffix("-0")
        for number, (score, spectra) in enumerate(labelled_excerpts(model, store.read(path))):
            store.store(partial / f"recording-{source}-{number}.npz", score, [spectra])
    partial.rename(folder)
