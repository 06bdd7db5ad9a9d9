"""Scores from three public MIDI archives: drummers, pop songs and folk tunes.

Each has only a part of a band, so the arranger adds the rest. docs/training.md credits them.
"""

import csv
import io
import tarfile
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import numpy as np

from training.material.arranger import Chart, accompany, add_tune, any_style
from training.material.midi import Song
from training.material.score import PIECE_S, VOICE, Note, Score, Times, beat_times, bpm_of
from training.material.styles import ALL_STYLES, GUITARS, KEYS, PADS

NAMES = ("groove", "nottingham", "pop909")
CHART_S = PIECE_S + 8  # the arranger leaves its last bar empty
SHORTEST_TAKE_BEATS = 32
_FROM_ROLAND = {22: 42, 26: 46, 58: 43}
_DRUMMERS_STYLES = {  # the arranger's styles that go with each of the archive's
    "rock": ("rock", "hard_rock", "pop", "country"),
    "punk": ("rock", "metal"),
    "pop": ("pop",),
    "hiphop": ("hiphop",),
    "dance": ("disco",),
    "jazz": ("swing", "funk"),
    "blues": ("shuffle",),
    "country": ("country",),
    "reggae": ("reggae",),
}
_BALLADS = ("ballad", "slow_jam", "slow_rock", "slow_country")
_FIDDLES = (21, 22, 24, 40, 40, 71, 73, 105, 110)
# By a tune's meter: quarter notes a beat, beats a bar, the style and the range of tempi.
_DANCES = {
    (3, 4): (1, 3, "waltz", (78, 185)),
    (6, 8): (1.5, 2, "six_eight", (52, 128)),
    (4, 4): (1, 4, "country", (96, 190)),
}


def unpacked(folder: Path, name: str) -> dict[str, bytes]:
    """Return each file of an archive by its path there."""
    with tarfile.open(folder / f"{name}.tar.xz") as archive:
        files = {member.name: archive.extractfile(member) for member in archive}
        return {path.partition("/")[2]: file.read() for path, file in files.items() if file}


def _timed(notes: list[Note], beats_s: Times) -> list[Note]:
    """Turn notes that are timed in beats into those of a piece with these beats."""
    spans = np.array([(note.start_s, note.start_s + note.length_s) for note in notes])
    spans_s = np.interp(spans.reshape(-1, 2), np.arange(len(beats_s)), beats_s, -1, 2 * PIECE_S)
    return [
        note._replace(start_s=start_s, length_s=end_s - start_s)
        for note, (start_s, end_s) in zip(notes, spans_s.tolist(), strict=True)
        if 0 <= start_s < PIECE_S
    ]


def _looped(notes: list[Note], first_beat: float, length_beats: float, turns: int) -> list[Note]:
    return [
        note._replace(start_s=note.start_s - first_beat + turn * length_beats)
        for note in notes
        if -0.1 <= note.start_s - first_beat < length_beats - 0.1
        for turn in range(turns)
    ]


def _roots(notes: list[Note], beats_s: Times, beats_per_chord: int) -> list[int]:
    """Return the pitch of the lowest note around each eighth."""
    edges_s = beats_s[::beats_per_chord] - 0.08
    lowest = np.full(len(edges_s) + 1, 127)
    chords = np.searchsorted(edges_s, [note.start_s for note in notes])
    np.minimum.at(lowest, chords, [note.pitch for note in notes])
    latest = np.maximum.accumulate(np.arange(len(lowest)) * (lowest < 127))
    return np.repeat(lowest[latest][1:], 2 * beats_per_chord).tolist()


class Take:
    """One performance by a drummer, to a click."""

    def __init__(self, row: dict[str, str], data: bytes) -> None:
        self.name, self._data = row["id"].replace("/", "_"), data
        self.style, self.bpm = row["style"].partition("/")[0], float(row["bpm"])
        self.meter = int(row["time_signature"][0])
        self.beats = int(float(row["duration"]) * self.bpm / 60) // self.meter * self.meter

    @cached_property
    def _notes(self) -> list[Note]:
        return [
            note._replace(pitch=_FROM_ROLAND.get(note.pitch, note.pitch))
            for _, note in Song(self._data).notes
        ]

    def swing(self, per_beat: int) -> float:
        """Return where, of a half or a whole beat, the note between two others falls."""
        within = np.array([note.start_s for note in self._notes]) * per_beat % 1
        even, swung = (np.sum(abs(within - place) < 0.05) for place in (0.5, 0.65))
        return 0.65 if swung > 1.5 * even else 0.5

    def played_to(self, rng: np.random.Generator, beats_s: Times) -> list[Note]:
        """Return some of the take, moved on to these beats, of which the first is a downbeat."""
        spare_bars = max(0, self.beats - len(beats_s)) // self.meter
        first = int(rng.integers(spare_bars + 1)) * self.meter
        turns = 1 + len(beats_s) // (self.beats - first)
        return _timed(_looped(self._notes, first, self.beats - first, turns), beats_s)


def takes(files: dict[str, bytes]) -> list[Take]:
    """Return the performances in 3/4 and 4/4 that are no mere fills."""
    rows = csv.DictReader(io.StringIO(files["info.csv"].decode()))
    found = [
        Take(row, files[row["midi_filename"]])
        for row in rows
        if row["beat_type"] == "beat" and row["time_signature"] in ("3-4", "4-4")
    ]
    return [take for take in found if take.beats >= SHORTEST_TAKE_BEATS and take.bpm <= 215]


def drummer_scores(rng: np.random.Generator, take: Take) -> Iterator[Score]:
    """Yield a band playing along with a drummer; more of them for a long take, or a slow one."""
    count = min(5, 1 + take.beats // 90) * (2 if take.bpm < 82 else 1)
    for _ in range(count):
        names = _DRUMMERS_STYLES.get(take.style, ("funk", "pop", "disco"))
        style = any_style(rng, names=_BALLADS if take.bpm < 82 else names)
        beats_s = beat_times(rng, take.bpm * rng.uniform(0.9, 1.08), rng.uniform(0, 0.01))
        chart = Chart(beats_s, take.meter, take.swing(1), take.swing(2))
        score = accompany(rng, style, chart)
        score.stems["drums"] = take.played_to(rng, beats_s)
        add_tune(rng, score, swing=chart.swing_8th)
        yield score


def _even_stretches(beats_s: Times, is_downbeat: np.ndarray) -> list[tuple[slice, int]]:
    """Return each run of bars of one length that lasts a chart, and that length."""
    downbeats, found = np.flatnonzero(is_downbeat), []
    for bar, first in enumerate(downbeats):
        end = int(np.searchsorted(beats_s, beats_s[first] + CHART_S))
        lengths = set(np.diff(downbeats[bar:][downbeats[bar:] < end]).tolist())
        periods_s = np.diff(beats_s[first:end])
        if end < len(beats_s) and lengths in ({3}, {4}) and np.ptp(np.log(periods_s)) < 0.35:
            found.append((slice(first, end), lengths.pop()))
    return found


def _drums_for(rng: np.random.Generator, chart: Chart, drummers: list[Take]) -> list[Note]:
    bpm = bpm_of(chart.beats_s)
    fitting = [
        take
        for take in drummers
        if take.meter == chart.meter
        and take.style in ("rock", "pop", "soul", "funk", "hiphop", "country")
        and 0.75 < bpm / take.bpm < 1.1
    ]
    take = fitting[rng.integers(len(fitting))] if fitting else None
    return take.played_to(rng, chart.beats_s) if take and take.swing(1) == 0.5 else []


def pop_scores(
    rng: np.random.Generator, data: bytes, annotation: bytes, drummers: list[Take], count: int
) -> Iterator[Score]:
    """Yield a song's melody and piano: alone, with a bass, or with a whole band."""
    rows = np.loadtxt(io.BytesIO(annotation))
    stretches, song = _even_stretches(rows[:, 0], rows[:, 2] == 1), Song(data)
    for number in rng.permutation(len(stretches))[:count]:
        span, meter = stretches[number]
        start_s = rows[span.start, 0] + rng.uniform(0.2, 2)
        beats_s, written_s = rows[span, 0] - start_s, song.written_beats_s() - start_s
        melody, counter, piano = (_timed(part, written_s) for part in song.parts(3))
        bpm = bpm_of(beats_s)
        if len(piano) < 30 or not 50 < bpm < 170:
            continue
        chart = Chart(beats_s, meter, roots=_roots(piano, beats_s, 2 if meter == 4 else 3))
        names = _BALLADS if bpm < 92 else ("pop", "rock")
        score = accompany(rng, any_style(rng, names=names), chart)
        stems, draw = score.stems, rng.random()
        keys, strings = (int(rng.choice(group)) for group in (KEYS[:5] + GUITARS[:3], PADS + KEYS))
        stems["chords"] = [
            *(stems["chords"] if rng.random() < 0.35 else []),
            *(note._replace(program=keys) for note in piano),
            *(note._replace(program=strings) for note in counter),
        ]
        octave, late_s = 12 * int(rng.integers(2)), rng.uniform(0, 0.03)
        stems["lead"] = [
            note._replace(
                start_s=note.start_s + rng.normal(late_s / 2, late_s),
                length_s=1.3 * note.length_s,
                pitch=note.pitch - octave,
                program=VOICE,
            )
            for note in melody
        ]
        if draw < 0.3:
            stems["drums"] = []
            stems["bass"] *= draw < 0.12
        elif draw < 0.65:
            stems["drums"] = _drums_for(rng, chart, drummers) or stems["drums"]
        yield score


def folk_scores(rng: np.random.Generator, data: bytes) -> Iterator[Score]:
    """Yield a waltz, a jig or a reel, fiddled or sung, over a band that plays its chords."""
    song = Song(data)
    meter = next(iter(song.meters)) if len(song.meters) == 1 else None
    tune, chords = song.parts(2)
    if meter not in _DANCES or len(chords) < 24 or (meter == (4, 4) and rng.random() < 0.75):
        return
    quarters, beats, style, tempi = _DANCES[meter]
    # Many tunes begin with an upbeat, but the chords change with the bar.
    starts = np.array([note.start_s for note in chords])
    first = np.bincount(np.rint(2 * starts % (2 * quarters * beats)).astype(int)).argmax() / 2
    bars = (song.beats - first) // (quarters * beats) // 4 * 4
    if bars < 8:
        return
    for _ in range(4 if beats == 3 else 1):
        bpm = np.exp(rng.uniform(*np.log(tempi)))
        beats_s = beat_times(rng, bpm, rng.uniform(0.002, 0.02))
        tune_s, chords_s = (
            _timed(_looped(_scaled(part, quarters), first / quarters, bars * beats, 8), beats_s)
            for part in (tune, chords)
        )
        swing = 2 / 3 if beats == 2 else 0.5
        chart = Chart(beats_s, 3 if beats == 3 else 4, swing, roots=_roots(chords_s, beats_s, 1))
        score, program = accompany(rng, ALL_STYLES[style], chart), rng.choice(_FIDDLES)
        score.stems["lead"] = [
            note._replace(start_s=note.start_s + rng.normal(0, 0.012), program=int(program))
            for note in tune_s
        ]
        yield score


def _scaled(notes: list[Note], quarters: float) -> list[Note]:
    return [n._replace(start_s=n.start_s / quarters, length_s=n.length_s / quarters) for n in notes]
