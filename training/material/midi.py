"""Scores from MIDI: game music, and grooves played by `mma`."""

import io
import re
import struct
import subprocess
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path

import mido
import numpy as np

from training.material.score import PIECE_S, STEMS, Note, Score, Times, beat_times, bpm_of

MMA_LIBRARY = Path("/usr/share/mma/lib")
# The first word found in a groove's name gives its tempo; the library itself states none.
_GROOVE_BPM = (
    ("vienese|fast|bebop|quickstep|charleston|dixie|jive|gypsy|twist|punk|thr|dnb", (150, 200)),
    ("slow|bald|ballad|lullaby|trip|ambient|serenade|hymn|128", (60, 92)),
    ("hip|reggae|funk|16|rnb|r\\+b|soul|samba|salsa|mambo|bolero", (82, 116)),
    ("house|techno|trance|rave|dance|disco|boney|cha|tango|march|polka", (112, 140)),
    ("swing|jazz|band|bog|boogie|foxtrot|bluegrass|ska|rock|metal|mtl", (104, 176)),
    ("", (88, 150)),
)


def _in_order(midi: mido.MidiFile) -> list[tuple[int, int, mido.Message]]:
    """Return every message with its time in ticks and the number of its track."""
    timed = [
        (ticks, number, message)
        for number, track in enumerate(midi.tracks)
        for ticks, message in zip(accumulate(m.time for m in track), track, strict=True)
    ]
    return sorted(timed, key=lambda row: row[0])


class Song:
    """A MIDI file's notes, timed in beats."""

    def __init__(self, data: bytes) -> None:
        midi = mido.MidiFile(file=io.BytesIO(data), clip=True)
        self.meters: set[tuple[int, int]] = set()
        self.tempi = [(0.0, 0.5)]  # from this beat on, so many seconds a beat
        self.notes: list[tuple[str, Note]] = []
        self._by_track: dict[int, list[Note]] = defaultdict(list)
        programs, volumes, position = [0] * 16, [100] * 16, 0.0
        sounding: dict[tuple[int, int, int], tuple[float, float]] = {}
        for ticks, track, message in _in_order(midi):
            position = ticks / midi.ticks_per_beat
            if message.type == "set_tempo":
                self.tempi.append((position, message.tempo / 1e6))
            elif message.type == "time_signature":
                self.meters.add((message.numerator, message.denominator))
            elif message.type == "program_change":
                programs[message.channel] = message.program
            elif message.type == "control_change" and message.control == 7:
                volumes[message.channel] = message.value
            elif message.type in ("note_on", "note_off"):
                channel, key = message.channel, (message.channel, message.note, track)
                if key in sounding:
                    start, force = sounding.pop(key)
                    program = programs[channel]
                    stem = "drums" if channel == 9 else "bass" if 32 <= program < 40 else "chords"
                    self.notes.append((stem, Note(start, position - start, key[1], force, program)))
                    self._by_track[track].append(self.notes[-1][1])
                if message.type == "note_on" and message.velocity:
                    sounding[key] = (position, min(1, message.velocity * volumes[channel] / 12_000))
        self.beats = int(position)

    def parts(self, count: int) -> list[list[Note]]:
        """Return the notes of the first tracks that have any."""
        tracks = [self._by_track[track] for track in sorted(self._by_track)]
        return (tracks + [[]] * count)[:count]

    def written_beats_s(self) -> Times:
        starts, periods_s = np.array([*self.tempi, (self.beats + 1, 0)]).T
        starts_s = np.r_[0, np.cumsum(np.diff(starts) * periods_s[:-1])]
        return np.interp(np.arange(self.beats + 1), starts, starts_s)

    def follows_its_grid(self) -> bool:
        """Tell a sequenced file from one played freely over an unrelated click."""
        within = np.array([note.start_s for _, note in self.notes]) % 1
        return len(within) > 100 and bool(np.mean(np.minimum(within, 1 - within) < 0.06) > 0.27)

    def score(self, beats_s: Times, beats_per_bar: int) -> Score:
        """Return the notes that fall in the piece when the beats come at `beats_s`."""
        numbers = np.arange(len(beats_s))
        stems: dict[str, list[Note]] = {stem: [] for stem in STEMS}
        spans = [(note.start_s, note.start_s + note.length_s) for _, note in self.notes]
        for (stem, note), (start_s, end_s) in zip(
            self.notes, np.interp(spans, numbers, beats_s), strict=True
        ):
            if 0 <= start_s < PIECE_S:
                stems[stem].append(note._replace(start_s=start_s, length_s=end_s - start_s))
        return Score(beats_s, numbers % beats_per_bar + 1, beats_per_bar, stems)


def midi_files(paths: list[Path]) -> Iterator[tuple[str, bytes]]:
    """Yield each MIDI file's name and content, including those packed in a Doom WAD."""
    for path in paths:
        data = path.read_bytes()
        if path.suffix != ".wad":
            yield path.name, data
            continue
        count, directory = struct.unpack_from("<ii", data, 4)
        for start, size, name in struct.iter_unpack(
            "<ii8s", data[directory : directory + 16 * count]
        ):
            if data[start : start + 4] == b"MThd" and size:
                yield name.rstrip(b"\0").decode(), data[start : start + size]


def game_scores(rng: np.random.Generator, data: bytes, most: int) -> Iterator[Score]:
    """Yield excerpts of a file in 3/4 or 4/4 whose written beats can be trusted."""
    try:
        song = Song(data)
    except (OSError, EOFError, ValueError, mido.KeySignatureError):
        return
    meters = song.meters or {(4, 4)}
    if meters not in ({(4, 4)}, {(3, 4)}) or not song.follows_its_grid():
        return
    beats_s = song.written_beats_s()
    if not 62 <= bpm_of(beats_s) <= 190:
        return
    for start_s in rng.permutation(np.arange(0, beats_s[-1] - PIECE_S, PIECE_S * 0.8))[:most]:
        yield song.score(beats_s - start_s, next(iter(meters))[0])


def groove_families() -> dict[str, list[str]]:
    """Return the main grooves of each file in mma's library."""
    families = {}
    for path in sorted(MMA_LIBRARY.glob("*/*.mma")):
        family = str(path.relative_to(MMA_LIBRARY).with_suffix(""))
        names = re.findall(r"(?im)^\s*DefGroove\s+(\S+)", path.read_text(errors="replace"))
        names = [name for name in names if not re.search("(?i)intro|end|fill", name)]
        if names and not re.search("metronome|none|count$|intro|ending|68|54", family):
            families[family] = names
    return families


def groove_score(
    rng: np.random.Generator, family: str, grooves: list[str], seed: int
) -> Score | None:
    """Have mma play a random chord chart; None if it cannot, or not in 3/4 or 4/4."""
    bpm = rng.uniform(
        *next(span for words, span in _GROOVE_BPM if re.search(words, family.lower()))
    )
    beats_s = beat_times(rng, bpm, rng.uniform(0, 0.012))
    bars = len(beats_s) // 3 + 1
    chords = ("C", "F", "G", "Am", "Dm", "Em", "G7", "C7", "F7", "Bb", "Dm7", "CM7", "E7")
    lines = [f"RndSeed {seed}", f"Use {family}", f"Transpose {rng.integers(-5, 6)}"]
    chord, change = "C", rng.uniform(0.4, 1)
    for bar in range(bars):
        if bar % 8 == 0:
            lines.append(f"Groove {rng.choice(grooves)}")
        chord = rng.choice(chords) if rng.random() < change or bar % 4 == 0 else chord
        lines.append(chord + (f" / {rng.choice(chords)}" if rng.random() < 0.1 else ""))
    with tempfile.TemporaryDirectory() as folder:
        chart = Path(folder, "chart.mma")
        chart.write_text("\n".join(lines) + "\n")
        if subprocess.run(["mma", chart], capture_output=True, cwd=folder).returncode:
            return None
        song = Song(chart.with_suffix(".mid").read_bytes())
    beats_per_bar = round(song.beats / bars)
    return song.score(beats_s, beats_per_bar) if beats_per_bar in (3, 4) and song.notes else None
