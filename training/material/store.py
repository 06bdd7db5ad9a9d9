"""Pieces on disk: each stem's subband and semitone amplitudes, and the beats."""

import zlib
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import fft

from beatd.analysis.front_end import harmony, spectrum
from beatd.analysis.pulse.layers import BANDS
from training.material.score import RATE_HZ, Samples, Score, Times, bpm_of

HOPS_PER_CHORD = 8  # semitones are stored twice a round, so that they can be stretched


class Spectra(NamedTuple):
    """Powers, as the daemon's front end measures them."""

    bands: Samples  # a row for each hop
    semitones: Samples  # a row for every `HOPS_PER_CHORD`


class Piece(NamedTuple):
    kind: str
    amplitudes: Samples  # stems, hops, bands
    semitones: Samples  # amplitudes too
    beats_s: Times
    places: Times
    beats_per_bar: int
    electronic: bool

    @property
    def bpm(self) -> float:
        return bpm_of(self.beats_s)


@cache
def _banks(rate_hz: int) -> tuple[Samples, Samples]:
    length = spectrum.window_frames(rate_hz)
    return (
        spectrum.filter_bank(rate_hz, length, BANDS),
        harmony.semitone_bank(rate_hz, harmony.WINDOWS * length),
    )


def _powers(samples: Samples, length: int, stride: int, bank: Samples) -> Samples:
    if not samples.any():
        return np.zeros((len(samples) // stride, bank.shape[1]), np.float32)
    padded = np.r_[np.zeros(length - stride, np.float32), samples.astype(np.float32)]
    windows = np.lib.stride_tricks.sliding_window_view(padded, length)[::stride]
    window = spectrum.hann_window(length)
    blocks = np.array_split(windows, len(windows) // 64 + 1)  # that fit the cache
    return np.concatenate([abs(fft.rfft(b * window)[:, : len(bank)]) ** 2 @ bank for b in blocks])


def spectra_of(samples: Samples, rate_hz: int = RATE_HZ) -> Spectra:
    """Return what `Spectrum` and `Harmony` would, for a whole piece at once."""
    length, hop = spectrum.window_frames(rate_hz), round(spectrum.HOP_S * rate_hz)
    band_bank, semitone_bank = _banks(rate_hz)
    return Spectra(
        _powers(samples, length, hop, band_bank),
        _powers(samples, harmony.WINDOWS * length, HOPS_PER_CHORD * hop, semitone_bank),
    )


def store(path: Path, score: Score, stems: list[Spectra]) -> None:
    """Write a piece whole or not at all, with every stem at the same level."""
    bands, semitones = (np.stack(part) for part in zip(*stems, strict=True))
    levels = bands.mean(axis=(1, 2), keepdims=True) + 1e-20
    partial = path.with_suffix(".partial")
    with partial.open("wb") as file:
        np.savez(
            file,
            amplitudes=np.sqrt(bands / levels).astype(np.float16),
            semitones=np.sqrt(semitones / levels).astype(np.float16),
            beats_s=score.beats_s,
            places=score.places,
            beats_per_bar=score.beats_per_bar,
            electronic=score.electronic,
        )
    partial.rename(path)


def read(path: Path) -> Piece:
    with np.load(path) as stored:
        arrays = [stored[name] for name in ("amplitudes", "semitones", "beats_s", "places")]
        kind = path.name.split("-")[0]
        return Piece(kind, *arrays, int(stored["beats_per_bar"]), bool(stored["electronic"]))


def load(*folders: Path) -> tuple[list[Piece], list[Piece]]:
    """Return the training and validation pieces; one source in twenty is held out whole.

    Files are named KIND-SOURCE-NUMBER.
    """
    split: tuple[list[Piece], list[Piece]] = [], []
    for path in sorted(path for folder in folders for path in folder.glob("*.npz")):
        split[zlib.crc32(path.stem.rpartition("-")[0].encode()) % 20 == 0].append(read(path))
    return split
