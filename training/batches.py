"""Examples for the beat network: music with edits and interludes, and where its beats are."""

from typing import NamedTuple

import numpy as np

from beatd.analysis.front_end.spectrum import FRAMES_PER_ROUND, HOP_S, HOPS_PER_FRAME
from beatd.analysis.pulse.network import BAR_PLACES, BEAT_DELAY_S, PHASE_CLASSES, TEMPI_BPM
from training.breaks import detour
from training.effects import HOPS, ROUNDS
from training.features import Ear, Sound
from training.material.score import Samples, Times
from training.material.store import Piece
from training.mixing import Mixer

FRAMES = ROUNDS * FRAMES_PER_ROUND
CUT_SHARE = 0.5
FROM_THE_TOP_SHARE = 0.4  # of the others: the piece begins on a downbeat, not in mid-flow
EDIT_SHARE = 0.1
EDITS_BEATS = (0.5, 0.5, 1, 1.5, 2, 2, 2, -1, -2)  # cut out, or played twice
BREAKDOWN_SHARE = 0.08
NO_MUSIC_SHARE = 0.2
CLEAN_SHARE = 0.12  # straight from the instruments, with no room and no mastering
DETOUR_SHARE = 0.03
STUMBLING_SHARE = 0.03
# Few recordings are slow or very fast, and the network would learn that real sound never is.
# So some are taken from one span of BPM to another. With more slow ones it halves dance music.
RETIMINGS = ((0.15, (80, 110), (60, 80)), (0.4, (128, 165), (162, 204)))
DRIFTS = (0, 0, 0, 0, 0.01, 0.02, 0.05)  # of the tempo, beyond the piece's own
KIND_WEIGHTS = {
    "arranged": 1.4, "hard": 3.5, "band": 1, "drummer": 1.2, "pop": 0.55, "folk": 0.4,
    "groove": 1.3, "game": 1.7, "module": 1.7, "recording": 2.6, "pulse": 1, "click": 1,
    "contrary": 4, "beatless": 0.6,
}  # fmt: skip


class Labels(NamedTuple):
    """A row for each frame; in phase, tempo and place, a row of zeros teaches nothing."""

    beat: Samples
    phase: Samples
    tempo: Samples
    place: Samples
    pulse: Samples

    def clear(self, frames: slice) -> None:
        """Say that there is no beat in these frames, and that any phase is as good as another."""
        self.beat[frames] = self.place[frames] = self.pulse[frames] = 0
        self.phase[frames], self.tempo[frames] = 1 / PHASE_CLASSES, 1 / len(TEMPI_BPM)


class Batch(NamedTuple):
    inputs: tuple[Samples, ...]
    labels: tuple[Samples, ...]
    after_cut: np.ndarray  # the rows that follow straight on from the batch before

    @classmethod
    def of(cls, examples: list[tuple[tuple, tuple, bool]]) -> "Batch":
        inputs, labels, after_cut = zip(*examples, strict=True)
        stacked = (tuple(map(np.stack, zip(*part, strict=True))) for part in (inputs, labels))
        return cls(*stacked, np.array(after_cut))


class Batcher:
    def __init__(self, pieces: list[Piece], seed: list[int]) -> None:
        self._pieces, self._rng = pieces, np.random.default_rng(seed)
        self._mixer = Mixer(pieces, self._rng)
        weights = np.array([KIND_WEIGHTS.get(piece.kind, 0) for piece in pieces])
        self._chances = weights / weights.sum()
        self._ears: dict[int, Ear] = {}

    def batch(self, size: int) -> Batch:
        drawn = self._rng.choice(len(self._pieces), size, p=self._chances)
        return Batch.of([self._example(self._pieces[n], row) for row, n in enumerate(drawn)])

    def _example(self, piece: Piece, row: int) -> tuple[tuple, Labels, bool]:
        rng, mixer = self._rng, self._mixer
        speed, drift = self._speed(piece), rng.choice(DRIFTS) * (piece.kind != "click")
        hops = mixer.any_hops(piece, 0.1 * (speed == 1), drift, speed)
        speeds, last_start = np.gradient(hops), piece.amplitudes.shape[1] - np.ptp(hops) - 2
        downbeats = piece.beats_s[piece.places == 1] / HOP_S
        starts = downbeats[(downbeats > 20) & (downbeats < last_start)]
        after_cut, lead_in = row in self._ears and rng.random() < CUT_SHARE, 0
        if len(starts) and not after_cut and rng.random() < FROM_THE_TOP_SHARE:
            lead_in = int(rng.choice([0, rng.integers(16)]))
            hops += rng.choice(starts) - lead_in * speeds[0] - hops[0]
        downbeat_hops = (downbeats - hops[0]) / speeds.mean()
        if rng.random() < EDIT_SHARE:
            hops = self._edited(piece, hops, downbeats)
        labels = _labels(piece, (hops + 1) * HOP_S, speeds)
        if piece.places.any() and rng.random() < DETOUR_SHARE:
            hops = self._with_detour(piece, hops, downbeats, labels)
        elif piece.places.any() and rng.random() < STUMBLING_SHARE:
            hops = _stumbling(rng, piece, hops)
            labels.clear(slice(None))
        sound = mixer.band(piece, _with_attacks_kept(piece, hops, speed), downbeat_hops)
        if piece.kind not in ("click", "beatless"):
            sound = mixer.talked_over(self._interrupted(sound, labels))
        if rng.random() > (0.7 if piece.kind == "click" else CLEAN_SHARE):
            sound = mixer.roughened(mixer.mastered(sound), 0.6 if len(piece.amplitudes) == 1 else 1)
        if rng.random() < NO_MUSIC_SHARE:
            rounds = self._span() if rng.random() < 0.35 else slice(0, ROUNDS)
            sound.replace(rounds, self._no_music())
            labels.clear(_frames(rounds))
        sound.bands[:lead_in] = 0
        # The transform's window fills over the first hops.
        sound.bands[lead_in : lead_in + 3] *= np.float32([[0.03], [0.5], [0.97]])
        if not after_cut:
            self._ears[row] = Ear()
        heard = self._ears[row].hear(sound.scaled(10 ** rng.normal(0, 0.2)))
        return (heard.bands, heard.harmony), labels, after_cut

    def _speed(self, piece: Piece) -> float:
        if piece.kind in ("recording", "module"):
            bpm = piece.bpm
            for share, (slowest, fastest), to_bpm in RETIMINGS:
                if slowest < bpm < fastest and self._rng.random() < share:
                    return float(np.clip(self._rng.uniform(*to_bpm) / bpm, 0.6, 1.35))
        return 1

    def _edited(self, piece: Piece, hops: Times, downbeats: Times) -> Times:
        """Shorten or lengthen a bar, as an edit or a skipping needle does."""
        inside = downbeats[(downbeats > hops[HOPS // 3]) & (downbeats < hops[2 * HOPS // 3])]
        if not len(inside):
            return hops
        jump = self._rng.choice(EDITS_BEATS) * np.median(np.diff(piece.beats_s)) / HOP_S
        edited = hops + jump * (hops >= self._rng.choice(inside) - jump)
        return edited if edited[-1] < piece.amplitudes.shape[1] else hops

    def _with_detour(self, piece: Piece, hops: Times, downbeats: Times, labels: Labels) -> Times:
        """Loop, scratch or stop the record for a while; it comes back where it would have been."""
        starts = np.searchsorted(hops, downbeats)
        starts = starts[(starts > HOPS // 4) & (starts < 3 * HOPS // 4)]
        if not len(starts):
            return hops
        beat_hops = np.median(np.diff(piece.beats_s)) / HOP_S
        first = self._rng.choice(starts)
        end = min(HOPS, first + round(beat_hops * self._rng.choice([4, 8, 16])))
        played = hops.copy()
        played[first:end] = hops[first] + detour(self._rng, end - first, beat_hops)
        labels.pulse[first // HOPS_PER_FRAME : end // HOPS_PER_FRAME] = 0
        return played

    def _span(self) -> slice:
        """Return some rounds: as a rule the last ones, so that music has come before."""
        first, last = sorted(self._rng.integers(12, ROUNDS - 12, 2))
        return slice(*[(0, last), (first, last + 10), (first, ROUNDS)][self._rng.integers(3)])

    def _interrupted(self, sound: Sound, labels: Labels) -> Sound:
        """Put in a breakdown, through which the count goes on although no beat is heard."""
        rng, mixer = self._rng, self._mixer
        if rng.random() < BREAKDOWN_SHARE:
            rounds, pad = self._span(), mixer.pad(sound if rng.random() < 0.4 else None)
            if rng.random() < 0.25:  # the music goes on, thinned, under the riser
                pad = mixer.riser(mixer.without_bass(sound))
            elif rng.random() < 0.7:
                pad = mixer.riser(pad)
            sound.replace(rounds, pad.scaled(10 ** rng.uniform(-1.4, 0)))
            labels.pulse[_frames(rounds)] = 0
        return sound

    def _no_music(self) -> Sound:
        rng, mixer, draw = self._rng, self._mixer, self._rng.random()
        line = mixer.idle_line().scaled(10 ** rng.uniform(-6, -1.5) * (rng.random() < 0.8))
        if draw < 0.1:
            return line
        sound = (
            mixer.voice() if draw < 0.4 else mixer.room() if draw < 0.94 else mixer.some("applause")
        )
        if rng.random() < 0.6:  # or the studio's effects would pass for a sign of music
            sound = mixer.roughened(mixer.mastered(sound), rng.uniform(0, 0.8))
        return line.plus(sound, 10 ** rng.uniform(-1, 0.2))


def _with_attacks_kept(piece: Piece, hops: Times, speed: float) -> Times:
    """Pass each sixteenth at the piece's own speed, and make up for that between them."""
    if speed == 1:
        return hops
    beats = piece.beats_s / HOP_S + 2  # an attack is halfway into the window by then
    sixteenths = np.interp(hops, beats, 4 * np.arange(len(beats)))
    radian_hops = np.median(np.diff(beats)) / (8 * np.pi)
    return hops + (1 / speed - 1) * radian_hops * np.sin(2 * np.pi * sixteenths)


def _stumbling(rng: np.random.Generator, piece: Piece, hops: Times) -> Times:
    """Play the beginnings of a piece's beats in order, but at times that keep no pulse."""
    beats = piece.beats_s / HOP_S - 1
    beats = beats[(beats > hops[0]) & (beats < hops[-1])]
    lengths = (
        rng.lognormal(np.log(rng.uniform(22, 55)), rng.uniform(0.35, 0.7), 300).astype(int) + 6
    )
    starts = np.repeat(np.resize(beats, len(lengths)), lengths)[:HOPS]
    elapsed = np.concatenate([np.arange(length) for length in lengths])[:HOPS]
    eighth = np.median(np.diff(beats)) / 2 - 3
    return starts + eighth * np.tanh(elapsed / eighth)  # and never reach the next stroke


def _frames(rounds: slice) -> slice:
    return slice(rounds.start * FRAMES_PER_ROUND, rounds.stop * FRAMES_PER_ROUND)


def _bump(distance: Times, width: float) -> Samples:
    weights = np.exp(-0.5 * (distance.astype(np.float32) / width).clip(-6, 6) ** 2)
    return weights / weights.sum(axis=-1, keepdims=True)


def _labels(piece: Piece, hop_ends_s: Times, speeds: Times) -> Labels:
    widths = (HOPS_PER_FRAME, PHASE_CLASSES, len(TEMPI_BPM), len(BAR_PLACES), 1)
    labels = Labels(*(np.zeros((FRAMES, width), np.float32) for width in widths))
    if not len(piece.beats_s):
        labels.clear(slice(None))
        return labels
    position = np.interp(
        hop_ends_s - BEAT_DELAY_S * speeds, piece.beats_s, np.arange(len(piece.beats_s))
    )
    periods_s = np.gradient(piece.beats_s)[position.astype(int)] / speeds
    to_beat_s = (position - np.rint(position)) * periods_s
    labels.beat[:] = np.exp(-0.5 * (to_beat_s / 0.016).clip(-8, 8) ** 2).reshape(FRAMES, -1)
    position, periods_s = (a[HOPS_PER_FRAME - 1 :: HOPS_PER_FRAME] for a in (position, periods_s))
    to_class = (position[:, None] - np.arange(PHASE_CLASSES) / PHASE_CLASSES + 0.5) % 1 - 0.5
    labels.phase[:] = _bump(to_class, 0.03)
    bpms = (60 / periods_s).clip(TEMPI_BPM[0], TEMPI_BPM[-1])
    labels.tempo[:] = _bump(np.log(bpms[:, None] / TEMPI_BPM), 0.03)
    if piece.places.all():
        first = BAR_PLACES.index((piece.beats_per_bar, 1))
        labels.place[np.arange(FRAMES), first + piece.places[position.astype(int)] - 1] = 1
    labels.pulse[:] = 1
    return labels
