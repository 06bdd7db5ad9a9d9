"""Writes random arrangements, with fills, breakdowns and a tune, in the styles of `styles`."""

import itertools
from bisect import bisect
from typing import NamedTuple

import numpy as np

from training.material import score as gm
from training.material.score import PIECE_S, Note, Score, Times, beat_times, bpm_of, time_of
from training.material.styles import ALL_STYLES, HELD, PADS, RESTS, STYLES, SYNCOPATED, Style

_SCALES = ((0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 10))
_TUNES = ("6141515151515131", "5060606060605030", "7000403060204020", "3355555555555322")
_LEADS = (22, 26, 27, 29, 30, 40, 52, 53, 54, 56, 65, 66, 71, 73, 80, 81, 85, 0)


class Chart(NamedTuple):
    """What a band agrees on before it plays."""

    beats_s: Times  # from a downbeat
    meter: int
    swing_8th: float = 0.5  # where in its beat the off-beat falls
    swing_16th: float = 0.5
    roots: list[int] | None = None  # of the chord at each eighth; the arranger's own if None


class _Arranger:
    def __init__(
        self, rng: np.random.Generator, style: Style, chart: Chart, electronic: bool
    ) -> None:
        self.rng, self.style = rng, style
        beats_s, meter, self.swing_8th, self.swing_16th, roots = chart
        self.bpm = bpm_of(beats_s)
        places = np.arange(len(beats_s)) % meter + 1
        self.score = Score(beats_s, places, meter, electronic=electronic)
        self.steps, self.bars = 4 * meter, len(beats_s) // meter - 1
        self.looseness_s = 0 if electronic else rng.uniform(0.002, 0.016)
        if roots:
            self.scale = _SCALES[0]
            self.key = max(range(12), key=lambda k: sum((r - k) % 12 in self.scale for r in roots))
            self.degrees = [bisect(self.scale, (root - self.key) % 12) - 1 for root in roots]
        else:
            self.key, self.scale = int(rng.integers(12)), _SCALES[rng.integers(2)]
            self.degrees = self._progression()
        self.phrase_start = int(rng.integers(8))
        first = int(rng.integers(self.bars))
        has_breakdown = rng.random() < (0.35 if electronic else 0.12)
        self.breakdown = range(first, first + rng.choice([1, 2, 4, 4, 8]) * has_breakdown)

    def _progression(self) -> list[int]:
        """Return the chord's degree for each eighth; a change may come one eighth early."""
        rng, eighths = self.rng, self.steps // 2
        bars_per_chord = rng.choice([0.5, 1, 2, 64], p=[0.13, 0.5, 0.27, 0.1])
        if self.steps == 12:
            bars_per_chord = max(bars_per_chord, 1)
        loop = [0, *rng.choice([0, 1, 2, 3, 3, 4, 4, 5, 6], rng.choice([1, 3, 3, 7]))]
        pushed = rng.random(len(loop)) < rng.choice([0, 0, 0, 0.5])
        degrees = []
        for eighth in range((self.bars + 2) * eighths):
            chord = int((eighth + 1) / eighths / bars_per_chord) % len(loop)
            if not pushed[chord]:
                chord = int(eighth / eighths / bars_per_chord) % len(loop)
            degrees.append(int(loop[chord]))
        return degrees

    def _pitch(self, step: int, above_root: int, lowest: int) -> int:
        octave, degree = divmod(self.degrees[step // 2] + above_root, 7)
        return lowest + self.key + 12 * octave + self.scale[degree]

    def _time_s(self, step: float) -> float:
        early, late = self.swing_16th / 2, (1 + self.swing_16th) / 2
        grid = (
            [0, early, 0.5, late, 1]
            if self.swing_8th == 0.5
            else [0, 1 / 3, self.swing_8th, 0.85, 1]
        )
        within = float(np.interp(step % 4, range(5), grid))
        return time_of(self.score.beats_s, step // 4 + within)

    def _add(
        self, stem: str, step: float, steps: float, pitch: int, force: float, program: int = 0
    ) -> None:
        start_s = self._time_s(step) + self.rng.normal(0, self.looseness_s)
        force *= 1 + self.rng.normal(0, 0.01 + 10 * self.looseness_s)
        length_s = steps * 15 / self.bpm
        note = Note(start_s, length_s, pitch, float(np.clip(force, 0.1, 1)), program)
        self.score.stems[stem].append(note)

    def _steps(self, patterns: tuple[str, ...], variation: float) -> list[int]:
        """Draw a loop of one or two bars from a pattern, and repeat it with variations."""
        rng = self.rng
        pattern = patterns[rng.integers(len(patterns))][: self.steps]
        chances = np.array([int(digit) / 9 for digit in pattern])
        loop = rng.random((rng.choice([1, 2]), self.steps)) < chances
        played = np.resize(loop, (self.bars, self.steps))
        redrawn = rng.random(played.shape) < variation * (0.3 if self.score.electronic else 1)
        played[redrawn] = (rng.random(played.shape) < chances)[redrawn]
        return [int(step) for step in np.flatnonzero(played)]

    def _accents(self) -> list[float]:
        """Return a force for each sixteenth of a beat; sometimes the off-beat is the loudest."""
        weak = self.rng.uniform(0.55, 1)
        return (
            [weak, weak * 0.9, 1, weak * 0.9]
            if self.rng.random() < 0.2
            else [1, weak * 0.9, weak, weak * 0.9]
        )

    def drums(self) -> None:
        rng, style = self.rng, self.style
        fills = self._fills() if style.hats != (RESTS,) else set()
        snare = rng.choice(
            [gm.SNARE, gm.CLAP, gm.RIM],
            p=[0.5, 0.4, 0.1] if self.score.electronic else [0.85, 0.02, 0.13],
        )
        hat = rng.choice([gm.HAT, gm.HAT, gm.HAT, gm.RIDE, gm.OPEN_HAT])
        opens = rng.random() < (0.5 if style.kicks[0].startswith("9000900") else 0.08)
        parts = [
            (gm.KICK, style.kicks, 1.0),
            (snare, style.snares, 1.0),
            (hat, style.hats, rng.uniform(0.5, 0.9)),
        ]
        if style.hats != (RESTS,):
            extras = style.hats + (() if style.triplets else ("4343434343434343", SYNCOPATED))
            parts += [
                (key, extras, rng.uniform(0.4, 0.8))
                for key in rng.choice(gm.PERCUSSION, rng.choice([0, 0, 1, 2]))
            ]
        for key, patterns, force in parts:
            accents = self._accents() if key not in (gm.KICK, snare) else [1, 0.7, 0.9, 0.7]
            enters = rng.integers(self.bars) if rng.random() < 0.1 else 0
            for step in self._steps(patterns, 0.25):
                bar = step // self.steps
                if bar in self.breakdown or bar < enters or (step in fills and key != gm.KICK):
                    continue
                sounded = gm.OPEN_HAT if key == gm.HAT and opens and step % 4 == 2 else key
                self._add("drums", step, 1, int(sounded), force * accents[step % 4])

    def _fills(self) -> set[int]:
        """Lead into phrases with a fill and a crash, and out of the breakdown with a roll."""
        rng, filled = self.rng, set()
        for bar in range(1, self.bars):
            downbeat = bar * self.steps
            if bar == self.breakdown.stop and self.breakdown and rng.random() < 0.6:
                for step in range(downbeat - self.steps, downbeat):
                    self._add("drums", step, 1, gm.SNARE, 1 - (downbeat - step) / 26)
            elif (bar - self.phrase_start) % 4 or bar in self.breakdown or rng.random() < 0.45:
                continue
            elif rng.random() < 0.7:
                span = range(downbeat - rng.choice([2, 4, 4, 8]), downbeat)
                filled.update(span)
                for step in span:
                    if rng.random() < (0.9 if step % 2 == 0 else 0.6):
                        self._add(
                            "drums", step, 1, int(rng.choice([gm.SNARE] * 4 + [*gm.TOMS])), 0.85
                        )
            self._add("drums", downbeat, 8, gm.CRASH, 0.85)
        return filled

    def bass(self) -> None:
        rng = self.rng
        orchestral = self.style.hats == (RESTS,)
        program = int(
            rng.choice([0, 42, 43, 45] if orchestral else [32, 33, 33, 34, 35, 36, 38, 39])
        )
        steps, legato = self._steps(self.style.basses, 0.3), rng.uniform(0.5, 1)
        moves = rng.choice([0, 0, 7, 4, 2, -1, -3], 2 * self.steps) * (
            rng.random(2 * self.steps) < rng.random()
        )
        moves[:: self.steps] = 0
        for step, following in itertools.pairwise(steps):
            if step // self.steps not in self.breakdown:
                pitch = self._pitch(step, int(moves[step % len(moves)]), 24)
                pitch += 12 * (pitch < 28) - 12 * (pitch > 46)
                self._add("bass", step, (following - step) * legato, pitch, 0.85, program)

    def chords(self, patterns: tuple[str, ...], programs: tuple[int, ...]) -> None:
        rng = self.rng
        program, steps = int(rng.choice(programs)), self._steps(patterns, 0.25)
        driven = program in (29, 30)
        lowest = 36 if driven else int(rng.choice([36, 48, 48, 60]))
        voicing = (0, 4, 7) if driven else ((0, 2, 4), (0, 2, 4, 6), (0, 4, 7, 9))[rng.integers(3)]
        broken = len(steps) > 5 * self.bars and not driven and rng.random() < 0.45
        riff = rng.choice([*voicing, 7], rng.choice([3, 4, 8, 16]))
        moves = rng.choice([0, 0, 0, 1, 2, 3, -1], self.steps) * (driven and rng.random() < 0.6)
        legato, accents, force = (
            rng.choice([0.4, 0.7, 1, 1]),
            self._accents(),
            rng.uniform(0.55, 0.9),
        )
        strum = rng.uniform(0, 0.07) if 24 <= program <= 28 else 0
        longest = rng.choice([1, 2, 16]) if steps and steps[0] % 4 else 32
        for number, (step, following) in enumerate(itertools.pairwise(steps)):
            length = min(following - step, longest) * (1 if program in PADS else legato)
            for string, above in enumerate([riff[number % len(riff)]] if broken else voicing):
                pitch = self._pitch(step, int(above + moves[step % self.steps]), lowest)
                self._add(
                    "chords",
                    step + string * strum,
                    length,
                    pitch,
                    force * accents[step % 4],
                    program,
                )


def add_tune(rng: np.random.Generator, score: Score, key: int = 0, swing: float = 0.5) -> None:
    """Add a loosely timed tune in phrases, as a singer or soloist would."""
    beats_s, program = score.beats_s, int(rng.choice(_LEADS))
    fast = np.median(np.diff(beats_s)) < 0.45 or swing != 0.5
    pattern = _TUNES[rng.integers(1, 3) if fast else rng.integers(4)]
    bar_start = int(np.argmax(score.places == 1))
    looseness_s, degree, lowest = rng.uniform(0.005, 0.035), 3, int(rng.choice([45, 52, 57, 62]))
    step = 4 * bar_start + int(rng.integers(8))
    while step < 4 * len(beats_s) - 40:
        span = range(step, step + int(rng.integers(12, 34)))
        steps_per_bar = 4 * score.beats_per_bar
        steps = [
            s for s in span if rng.random() * 9 < int(pattern[(s - 4 * bar_start) % steps_per_bar])
        ]
        ends = [*steps, span.stop + int(rng.integers(5))]
        times_s = [time_of(beats_s, s // 4 + (swing if s % 4 == 2 else s % 4 / 4)) for s in ends]
        for start_s, end_s in itertools.pairwise(times_s):
            degree = int(np.clip(degree + rng.integers(-2, 3), 0, 9))
            pitch = lowest + key % 7 + 12 * (degree // 7) + _SCALES[0][degree % 7]
            note = Note(
                start_s + rng.normal(0.005, looseness_s),
                0.95 * (end_s - start_s),
                pitch,
                rng.uniform(0.6, 1),
                program,
            )
            score.stems["lead"].append(note)
        step = ends[-1] + int(rng.integers(1, 14))


def any_style(
    rng: np.random.Generator, table: dict[str, Style] = ALL_STYLES, names: tuple[str, ...] = ()
) -> Style:
    """Draw a style by weight, from those named if any are."""
    styles = [table[name] for name in names or table]
    weights = np.array([style.weight for style in styles])
    return styles[rng.choice(len(styles), p=weights / weights.sum())]


def accompany(
    rng: np.random.Generator, style: Style, chart: Chart, electronic: bool = False
) -> Score:
    """Write drums, bass and chords."""
    arranger = _Arranger(rng, style, chart, electronic)
    arranger.drums()
    arranger.bass()
    for _ in range(rng.choice([1, 2, 2])):
        arranger.chords(style.comps, style.programs)
    if rng.random() < 0.4:
        arranger.chords((HELD,), PADS)
    return arranger.score


def arrange(rng: np.random.Generator, table: dict[str, Style] = STYLES) -> Score:
    """Write one piece in a style drawn by weight."""
    style = any_style(rng, table)
    electronic = rng.random() < style.electronic
    drift = 0 if electronic else style.drift * rng.uniform(0.1, 1.3)
    swing_8th = rng.uniform(0.58, 0.72) if rng.random() < style.swing_8th else 0.5
    chart = Chart(
        beat_times(rng, rng.uniform(*style.bpm), drift),
        3 if rng.random() < style.triple else 4,
        2 / 3 if style.triplets else swing_8th,
        rng.uniform(0.54, 0.67) if rng.random() < style.swing_16th else 0.5,
    )
    score = accompany(rng, style, chart, electronic)
    add_tune(rng, score, int(rng.integers(7)), chart.swing_8th)
    return score


def arrange_pulse(rng: np.random.Generator) -> Score:
    """Write one drum on every beat, as from a metronome; nothing marks the bar."""
    beats_s = beat_times(rng, rng.uniform(60, 200), 0)
    score = Score(beats_s, np.zeros(len(beats_s), np.int64), 4, electronic=True)
    key = int(rng.choice([gm.KICK, gm.KICK, gm.RIM, gm.HAT, gm.SNARE, *gm.PERCUSSION[-3:]]))
    score.stems["drums"] = [Note(time_s, 0.1, key, 1, 0) for time_s in beats_s]
    return score


def arrange_beatless(rng: np.random.Generator) -> Score:
    """Write slow chords and a line in free time: sound in which no beat should be found."""
    score = Score.without_beats(electronic=rng.random() < 0.5)
    program, start_s = int(rng.choice(PADS)), -1.0
    while start_s < PIECE_S:
        length_s, root = rng.uniform(1.5, 14), int(rng.integers(36, 62))
        for above in (0, int(rng.integers(3, 5)), 7, 12):
            score.stems["chords"].append(
                Note(max(start_s, 0), length_s, root + above, 0.7, program)
            )
        start_s += length_s
    start_s = 0.0
    while start_s < PIECE_S:
        length_s = rng.lognormal(-1.1, 0.7)
        score.stems["lead"].append(Note(start_s, length_s, int(rng.integers(45, 64)), 0.8, 53))
        start_s += length_s + (rng.random() < 0.15) * rng.uniform(0, 2)
    return score
