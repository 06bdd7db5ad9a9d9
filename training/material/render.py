"""Renders every piece whose truth is known exactly, and decodes the recordings."""

import multiprocessing
import re
import zlib
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import soundfile
from scipy import signal

from training.material import archives, lines, rooms, singing, sources, voices
from training.material.arranger import add_tune, arrange, arrange_beatless, arrange_pulse
from training.material.fluid import Fluid
from training.material.instruments import Drums, sing, synthesise
from training.material.midi import game_scores, groove_families, groove_score, midi_files
from training.material.modules import module_excerpts
from training.material.score import (
    PIECE_FRAMES,
    PIECE_S,
    RATE_HZ,
    STEMS,
    VOICE,
    Note,
    Samples,
    Score,
)
from training.material.store import Spectra, spectra_of, store
from training.material.styles import BAND_STYLES, CONTRARY_STYLES, HARD_STYLES

WRITERS = {  # and the number of pieces from each
    "arranged": (arrange, 1500),
    "hard": (partial(arrange, table=HARD_STYLES), 1000),
    "band": (partial(arrange, table=BAND_STYLES), 900),
    "contrary": (partial(arrange, table=CONTRARY_STYLES), 400),
    "pulse": (arrange_pulse, 40),
    "beatless": (arrange_beatless, 110),
}
PIECES_A_FILE = {"groove": 2, "game": 4, "module": 4, "pop": 2}
OTHER_PIECES = {"click": 80, "applause": 100, "floor": 160, "ticks": 160, "room": 500}
LONGEST_RECORDING_S = 140
SMALLEST_RECORDING_BYTES = 400_000  # a smaller file is a sound effect
NOT_MUSIC = "/(ambien.*|default/misc|maps|sfx|Sounds|speech|titles)$|redeclipse/data/sounds$"

Pieces = Iterator[tuple[Score, list[Spectra]]]
Job = Callable[[np.random.Generator], Pieces]  # yields the pieces of one source


def _generator(seed: int, name: str) -> np.random.Generator:
    return np.random.default_rng([seed, zlib.crc32(name.encode())])


class Studio:
    """Gives a score's stems a sound."""

    def __init__(self, packages: sources.Packages) -> None:
        self._fonts = packages.files(sources.SOUND_FONTS, ".sf2", ".sf3")
        self._kits = packages.files(sources.DRUM_FONTS, ".sf2")
        speakers = voices.speakers(packages)
        self._singers = [group for package in sources.SINGERS for group in speakers[package]]
        self._drums = Drums(packages.files(sources.DRUM_KITS, ".wav", ".flac"))

    @cached_property
    def _fluid(self) -> Fluid:
        return Fluid(self._fonts, self._kits)  # late, so that each worker has its own

    def render(self, rng: np.random.Generator, score: Score) -> tuple[Score, list[Spectra]]:
        sounds = (self._stem(rng, stem, score.stems[stem], score.electronic) for stem in STEMS)
        return score, [spectra_of(sound) for sound in sounds]

    def written(self, write: Callable[..., Score], rng: np.random.Generator) -> Pieces:
        yield self.render(rng, write(rng))

    def played(self, write: Callable[..., Iterator[Score]], rng: np.random.Generator) -> Pieces:
        for score in write(rng):
            yield self.render(rng, score)

    def grooves(self, family: str, grooves: list[str], rng: np.random.Generator) -> Pieces:
        for _ in range(PIECES_A_FILE["groove"]):
            if score := groove_score(rng, family, grooves, int(rng.integers(1000))):
                add_tune(rng, score)
                yield self.render(rng, score)

    def game(self, data: bytes, rng: np.random.Generator) -> Pieces:
        for score in game_scores(rng, data, PIECES_A_FILE["game"]):
            add_tune(rng, score)
            yield self.render(rng, score)

    def _voice(self, rng: np.random.Generator, notes: list[Note]) -> Samples:
        draw = rng.uniform(0, 0.72 if notes[0].program == VOICE else 1)
        if draw < 0.15:
            return sing(rng, notes)
        speaker = singing.Speaker(rng, self._singers[rng.integers(len(self._singers))])
        return speaker.sing(notes) if draw < 0.7 else speaker.rap(notes)

    def _stem(
        self, rng: np.random.Generator, stem: str, notes: list[Note], electronic: bool
    ) -> Samples:
        draw = rng.random()
        if not notes:
            return np.zeros(PIECE_FRAMES, np.float32)
        if stem == "drums" and draw < (0.85 if electronic else 0.5):
            return self._drums.play(rng, notes, machine_share=0.55 if electronic else 0.05)
        if stem == "lead" and draw < (0.9 if notes[0].program == VOICE else 0.7):
            return self._voice(rng, notes)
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


def _module(path: Path, _rng: np.random.Generator) -> Pieces:
    for score, samples in module_excerpts(path, PIECES_A_FILE["module"]):
        yield score, [spectra_of(samples)]


def _click(rng: np.random.Generator) -> Pieces:
    score, samples = lines.click_track(rng)
    yield score, [spectra_of(samples)]


def _without_beats(make: Callable[..., Samples], rng: np.random.Generator) -> Pieces:
    yield Score.without_beats(), [spectra_of(make(rng))]


def _whole_recording(path: Path, _rng: np.random.Generator) -> Pieces:
    with soundfile.SoundFile(path) as file:
        samples = file.read(LONGEST_RECORDING_S * file.samplerate, "float32", always_2d=True)
        if len(samples) > PIECE_S * file.samplerate:
            mono = samples @ np.ones(file.channels, np.float32)
            yield Score.without_beats(), [spectra_of(mono, file.samplerate)]


def _archive_jobs(studio: Studio, folder: Path) -> Iterator[tuple[str, Job]]:
    drums, folk, pop = (archives.unpacked(folder, name) for name in archives.NAMES)
    takes = archives.takes(drums)
    writers = {f"drummer-{t.name}": partial(archives.drummer_scores, take=t) for t in takes}
    for path in sorted(path for path in folk if path.endswith(".mid")):
        writers[f"folk-{path}"] = partial(archives.folk_scores, data=folk[path])
    for song in sorted(path[:3] for path in pop if path.endswith("beat_midi.txt")):
        writers[f"pop-{song}"] = partial(
            archives.pop_scores,
            data=pop[f"{song}/{song}.mid"],
            annotation=pop[f"{song}/beat_midi.txt"],
            drummers=takes,
            count=PIECES_A_FILE["pop"],
        )
    for name, write in writers.items():
        yield name, partial(studio.played, write)


def _jobs(packages: sources.Packages, archive_folder: Path) -> Iterator[tuple[str, Job]]:
    """Yield each source under the name KIND-SOURCE."""
    studio = Studio(packages)
    yield from _archive_jobs(studio, archive_folder)
    for kind, (write, count) in WRITERS.items():
        for number in range(count):
            yield f"{kind}-{number}", partial(studio.written, write)
    for family, grooves in groove_families().items():
        yield f"groove-{family.replace('/', '_')}", partial(studio.grooves, family, grooves)
    songs = {data: name for name, data in midi_files(packages.files(sources.MIDI, ".mid", ".wad"))}
    for data, name in songs.items():
        yield f"game-{name}{len(data)}", partial(studio.game, data)
    for path in packages.files(sources.MODULES, ".mod", ".xm", ".s3m", ".it"):
        yield f"module-{path.name}", partial(_module, path)
    for package, groups in voices.speakers(packages).items():
        for number in range(sources.VOICES[package]):
            speak = partial(voices.talk, utterances=groups[number % len(groups)])
            yield f"talk-{package}{number}", partial(_without_beats, speak)
    clap = partial(voices.applause, recordings=voices.crowd_recordings(packages))
    room = rooms.Rooms(packages.files(sources.ROOM_SOUNDS, ".ogg", ".wav")).play
    others = {"applause": clap, "floor": lines.noise_floor, "ticks": lines.ticks, "room": room}
    for kind, count in OTHER_PIECES.items():
        job = partial(_without_beats, others[kind]) if kind in others else _click
        yield from ((f"{kind}-{number}", job) for number in range(count))
    for path in packages.files(sources.RECORDINGS, ".ogg", ".opus", ".mp3"):
        size = path.stat().st_size
        if size > SMALLEST_RECORDING_BYTES and not re.search(NOT_MUSIC, str(path.parent)):
            yield f"whole-{path.stem}{size}", partial(_whole_recording, path)


def _work(jobs: list[tuple[str, Job]], folder: Path, seed: int) -> None:
    for name, job in jobs:
        done = folder / f"{name}.done"
        if not done.exists():
            for number, (score, stems) in enumerate(job(_generator(seed, name))):
                store(folder / f"{name}-{number}.npz", score, stems)
            done.touch()


def build(
    packages: sources.Packages, archive_folder: Path, folder: Path, seed: int, workers: int
) -> None:
    """Render into `folder` every source that is not there yet."""
    folder.mkdir(parents=True, exist_ok=True)
    jobs, context = (
        list(dict(_jobs(packages, archive_folder)).items()),
        multiprocessing.get_context("fork"),
    )
    processes = [
        context.Process(target=_work, args=(jobs[first::workers], folder, seed))
        for first in range(workers)
    ]
    for process in processes:
        process.start()
    for process in processes:
        process.join()
    if any(process.exitcode for process in processes):
        raise SystemExit("Rendering failed; run the command again to go on from there.")
