"""Renders the training pieces and stores each as its stems' subband amplitudes and its beats."""

import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy import fft, signal

from beatd.analysis.front_end.spectrum import HOP_S, filter_bank, hann_window, window_frames
from beatd.analysis.pulse.network import BANDS
from training import sources
from training.arranger import add_tune, arrange, arrange_beatless, arrange_pulse
from training.fluid import Fluid
from training.instruments import Drums, rap, sing, synthesise
from training.midi import game_scores, groove_families, groove_score, midi_files
from training.modules import module_excerpts
from training.score import PIECE_FRAMES, RATE_HZ, STEMS, Note, Samples, Score
from training.styles import HARD_STYLES

WRITERS = {  # and the number of pieces from each
    "arranged": (arrange, 2200),
    "hard": (partial(arrange, table=HARD_STYLES), 700),
    "pulse": (arrange_pulse, 60),
    "beatless": (arrange_beatless, 90),
}
PIECES_A_FILE = {"groove": 3, "game": 4, "module": 4}
_LENGTH = window_frames(RATE_HZ)
_HOP = round(HOP_S * RATE_HZ)
_WINDOW = hann_window(_LENGTH)
_BANK = filter_bank(RATE_HZ, _LENGTH, BANDS)


def band_energies(samples: Samples) -> Samples:
    """Return what `Spectrum` would, for a whole piece at once."""
    padded = np.r_[np.zeros(_LENGTH - _HOP, np.float32), samples.astype(np.float32)]
    frames = np.lib.stride_tricks.sliding_window_view(padded, _LENGTH)[::_HOP]
    return np.asarray(abs(fft.rfft(frames * _WINDOW)[:, : len(_BANK)]) ** 2 @ _BANK)


def _generator(seed: int, name: str) -> np.random.Generator:
    return np.random.default_rng([seed, zlib.crc32(name.encode())])


class Studio:
    """Gives a score's stems a sound."""

    def __init__(self, packages: sources.Packages) -> None:
        self._fluid = Fluid(packages.files(sources.SOUND_FONTS, ".sf2", ".sf3"))
        self._drums = Drums(packages.files(sources.DRUM_KITS, ".wav", ".flac"))

    def render(self, rng: np.random.Generator, score: Score) -> list[Samples]:
        return [self._stem(rng, stem, score.stems[stem], score.electronic) for stem in STEMS]

    def _stem(
        self, rng: np.random.Generator, stem: str, notes: list[Note], electronic: bool
    ) -> Samples:
        draw = rng.random()
        if not notes:
            return np.zeros(PIECE_FRAMES, np.float32)
        if stem == "drums" and draw < (0.85 if electronic else 0.5):
            return self._drums.play(rng, notes, machine_share=0.55 if electronic else 0.05)
        if stem == "lead" and draw < 0.7:
            return sing(rng, notes) if draw < 0.48 else rap(rng, notes)
        if stem != "drums" and electronic and rng.random() < 0.55:
            return synthesise(rng, notes)
        sound = self._fluid.play(rng, notes, drums=stem == "drums")
        if stem == "chords" and notes[0].program in (29, 30) and draw < 0.7:
            # Sound fonts distort each note alone; an amplifier distorts the chord.
            driven = np.tanh(sound / (sound.std() + 1e-9) * rng.uniform(2, 15))
            return np.asarray(
                signal.lfilter(*signal.butter(2, (90, 4500), "bandpass", fs=RATE_HZ), driven),
                np.float32,
            )
        return sound


def _scores(packages: sources.Packages, seed: int) -> Iterator[tuple[str, Score]]:
    """Yield each score under the name KIND-SOURCE-NUMBER; the split keeps a source together."""
    for kind, (write, count) in WRITERS.items():
        for number in range(count):
            yield f"{kind}-{number}-0", write(_generator(seed, f"{kind}{number}"))
    for family, grooves in groove_families().items():
        rng = _generator(seed, family)
        for number in range(PIECES_A_FILE["groove"]):
            if score := groove_score(rng, family, grooves, seed + number):
                add_tune(rng, score)
                yield f"groove-{family.replace('/', '_')}-{number}", score
    songs = {data: name for name, data in midi_files(packages.files(sources.MIDI, ".mid", ".wad"))}
    for data, name in songs.items():
        rng = _generator(seed, name)
        for number, score in enumerate(game_scores(rng, data, PIECES_A_FILE["game"])):
            add_tune(rng, score)
            yield f"game-{name}{len(data)}-{number}", score


def store(path: Path, score: Score, stems: dict[str, Samples]) -> None:
    """Write a piece from its stems' band energies; a stem left out is silent."""
    silence = np.zeros_like(stems["chords"])
    energies = np.stack([stems.get(stem, silence) for stem in STEMS])
    energies /= energies.mean(axis=(1, 2), keepdims=True) + 1e-20
    np.savez(
        path,
        amplitudes=np.sqrt(energies).astype(np.float16),
        beats_s=score.beats_s,
        places=score.places,
        beats_per_bar=score.beats_per_bar,
        electronic=score.electronic,
    )


def build(packages: sources.Packages, folder: Path, seed: int) -> None:
    """Render every piece into `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    studio = Studio(packages)
    for name, score in _scores(packages, seed):
        sounds = zip(STEMS, studio.render(_generator(seed, name), score), strict=True)
        store(folder / f"{name}.npz", score, {stem: band_energies(sound) for stem, sound in sounds})
    for path in packages.files(sources.MODULES, ".mod", ".xm", ".s3m", ".it"):
        for number, (score, samples) in enumerate(module_excerpts(path, PIECES_A_FILE["module"])):
            store(
                folder / f"module-{path.name}-{number}.npz",
                score,
                {"chords": band_energies(samples)},
            )
