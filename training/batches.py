"""Turns stored pieces into training batches: remixed, stretched, shifted, and labelled."""

import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import signal

from beatd.analysis.front_end import subbands
from beatd.analysis.front_end.spectrum import HOP_S, HOPS_PER_FRAME
from beatd.analysis.pulse.network import BANDS, BAR_PLACES, BEAT_DELAY_S, PHASE_CLASSES, TEMPI_BPM
from beatd.analysis.settings import AnalysisSettings
from training.score import Samples, Times

FRAMES = 352  # about 16 s
CUT_SHARE = 0.5
FROM_THE_TOP_SHARE = 0.4  # of the others: the piece begins on a downbeat, not in mid-flow
_TAIL_FRAMES = 24  # enough to fill the energy history
_HOPS = FRAMES * HOPS_PER_FRAME
_BAND = np.arange(BANDS, dtype=np.float32)
_KIND_WEIGHTS = {"game": 2.0, "module": 1.5, "recording": 2.0}  # the others weigh 1


class Piece(NamedTuple):
    kind: str
    amplitudes: Samples  # stems, hops, bands
    beats_s: Times
    places: Times
    beats_per_bar: int
    electronic: bool


class Example(NamedTuple):
    features: Samples
    beat: Samples
    phase: Samples
    tempo: Samples
    place: Samples
    rhythmic: Samples
    after_cut: np.bool_  # it follows straight on from the same row of the batch before


def load(folder: Path) -> tuple[list[Piece], list[Piece]]:
    """Return the training and validation pieces; one source in twenty is held out whole."""
    split: tuple[list[Piece], list[Piece]] = [], []
    for path in sorted(folder.glob("*.npz")):
        with np.load(path) as stored:
            piece = Piece(
                path.name.split("-")[0], stored["amplitudes"], stored["beats_s"], stored["places"],
                int(stored["beats_per_bar"]), bool(stored["electronic"]),
            )  # fmt: skip
        split[zlib.crc32(path.stem.rpartition("-")[0].encode()) % 20 == 0].append(piece)
    return split


def features(energies: Samples) -> Samples:
    """Return what `Subbands.features` would hold after each frame, for all frames at once."""
    settings = AnalysisSettings()
    frames = energies.reshape(-1, HOPS_PER_FRAME, BANDS)
    length = subbands.history_frames(settings.history_s)

    def history_mean(sums: Samples) -> Samples:
        totals = np.cumsum(np.r_[np.zeros((length + 1, BANDS)), sums[:-1]], axis=0)
        return ((totals[length:] - totals[:-length]) / (length * HOPS_PER_FRAME)).astype(np.float32)

    mean, mean_square = (
        history_mean(np.einsum("fhb->fb", frames)),
        history_mean(np.einsum("fhb,fhb->fb", frames, frames)),
    )
    overall = np.broadcast_to(mean.mean(axis=1, keepdims=True), mean.shape)
    floored = mean + subbands.FLOOR_SHARE * overall + subbands.FLOOR_ENERGY
    lively = (mean_square / floored**2 - 1 - subbands.STEADY_VARIANCE) / (
        subbands.LIVELY_VARIANCE - subbands.STEADY_VARIANCE
    )
    threshold = (settings.c_max + (settings.c_min - settings.c_max) * lively.clip(0, 1)) * floored
    carried = np.r_[
        np.zeros((1, subbands.RISE_HOPS, BANDS), np.float32), frames[:-1, -subbands.RISE_HOPS :]
    ]
    ratios = np.concatenate([carried, frames, overall[:, None]], axis=1) / threshold[:, None]
    ratios.clip(max=subbands.MAX_RATIO, out=ratios)
    ratios += subbands.SOFTENING
    logs = np.log(ratios, out=ratios)
    rises = np.maximum(logs[:, subbands.RISE_HOPS : -1] - logs[:, :HOPS_PER_FRAME], 0)
    return np.concatenate([logs[:, HOPS_PER_FRAME:], rises], axis=1).reshape(len(frames), -1)


def _tone_control(rng: np.random.Generator, spread_db: float) -> Samples:
    curve_db = np.interp(_BAND, np.linspace(0, BANDS - 1, 6), rng.normal(0, spread_db, 6))
    return (10 ** (curve_db / 10)).astype(np.float32)


def _shifted(rng: np.random.Generator, energies: Samples, most_bands: int) -> Samples:
    shift = rng.integers(-most_bands, most_bands + 1)
    return energies.take(np.arange(BANDS) + shift, axis=1, mode="clip")


def _reverberated(rng: np.random.Generator, energies: Samples, grain: Samples) -> Samples:
    kept = np.float32(10 ** (-6 * HOP_S / rng.uniform(0.3, 2.5)))
    tail = signal.lfilter([1 - kept], [np.float32(1), -kept], energies, axis=0)
    return energies + tail * grain * np.float32(10 ** rng.uniform(-1.8, 0))


class Batcher:
    """Draws examples. Energies of unrelated sounds add, so stems are mixed as energies."""

    def __init__(self, pieces: list[Piece], seed: int) -> None:
        self._pieces, self._rng = pieces, np.random.default_rng(seed)
        weights = np.array([_KIND_WEIGHTS.get(piece.kind, 1.0) for piece in pieces])
        self._chances = weights / weights.sum()
        self._tails: dict[int, Samples] = {}
        # How noise fluctuates in each band: widely where a band has few bins.
        freedom = np.maximum(1, 2 ** ((_BAND - 16) / 6))
        grain = self._rng.gamma(freedom / 2, 2 / freedom, (8 * _HOPS, BANDS))
        self._grain = signal.lfilter([0.25, 0.5, 0.25], [1], grain, axis=0).astype(np.float32)

    def batch(self, size: int) -> Example:
        drawn = self._rng.choice(len(self._pieces), size, p=self._chances)
        examples = [self._example(self._pieces[n], row) for row, n in enumerate(drawn)]
        return Example(*map(np.stack, zip(*examples, strict=True)))

    def _example(self, piece: Piece, row: int) -> Example:
        rng = self._rng
        speed = float(np.exp(rng.uniform(-0.1, 0.1)))
        latest = piece.amplitudes.shape[1] - _HOPS * speed - 2
        downbeats = piece.beats_s[piece.places == 1] / HOP_S
        starts = downbeats[(downbeats > 20) & (downbeats < latest)]
        after_cut = np.bool_(row in self._tails and rng.random() < CUT_SHARE)
        from_the_top = bool(len(starts) and not after_cut and rng.random() < FROM_THE_TOP_SHARE)
        lead_in = int(rng.choice([0, rng.integers(16)])) * from_the_top
        start = rng.choice(starts) - lead_in * speed if from_the_top else rng.uniform(1, latest)
        hops = start + speed * np.arange(_HOPS)
        energies = self._mixed(piece, np.rint(hops).astype(int), (downbeats - start) / speed)
        energies = self._mastered(energies)
        energies /= energies.mean() + 1e-12
        energies[:lead_in] = 0
        # The transform's window fills over the first hops.
        energies[lead_in : lead_in + 3] *= np.float32([[0.03], [0.5], [0.97]])
        if after_cut:
            tail = self._tails[row] * np.float32(10 ** rng.normal(0, 0.3))
            energies[:2] += tail[-1] * np.float32([[0.97], [0.5]])
            heard = features(np.r_[tail, energies])[_TAIL_FRAMES:]
        else:
            heard = features(energies)
        self._tails[row] = energies[-_TAIL_FRAMES * HOPS_PER_FRAME :]
        return Example(heard, *_labels(piece, (hops + 1) * HOP_S, speed), after_cut)

    def _some_grain(self) -> Samples:
        start = self._rng.integers(len(self._grain) - _HOPS)
        return self._grain[start : start + _HOPS]

    def _mixed(self, piece: Piece, hops: Samples, downbeat_hops: Times) -> Samples:
        rng = self._rng
        drums, bass, chords, lead = np.square(
            piece.amplitudes.take(hops, axis=1).astype(np.float32)
        )
        if piece.kind in ("module", "recording"):
            lead = self._stray_voice()
        gains = 10 ** (rng.normal([0, -2, -1, -2], [4, 4, 4, 5]) / 10)
        gains *= rng.random(4) > [0.13, 0.1, 0.05 * (drums.any()), 0.25]
        gains[0 if piece.kind == "pulse" else 2] += 1e-3
        if drums.any() and rng.random() < 0.05:
            gains = np.array([1, 0, 0, 0])
        edges = np.r_[0, downbeat_hops.clip(0, _HOPS), _HOPS].astype(int)
        for stem in (drums, bass, lead):  # parts come and go, as a rule with the bar
            if rng.random() < (0.25 if piece.electronic else 0.1):
                first, last = np.sort(
                    rng.choice(edges, 2) if rng.random() < 0.85 else rng.integers(_HOPS, size=2)
                )
                stem[first:last] *= 1e-6
        if piece.kind != "beatless" and rng.random() < 0.2:  # a wall of sound, as from guitars
            wall = signal.lfilter([0.1], [1, -0.9], chords + chords.mean(axis=0), axis=0)
            chords = 0.4 * chords + wall.astype(np.float32) * self._some_grain()
            gains[2] *= 2
        pitched = sum(
            stem * (_tone_control(rng, 4) * np.float32(gain))
            for stem, gain in zip((bass, chords, lead), gains[1:], strict=True)
        )
        pitched = _shifted(rng, pitched, 2)
        drums = _shifted(rng, drums, 2) * (_tone_control(rng, 5) * np.float32(gains[0]))
        if piece.electronic and rng.random() < 0.35:  # side-chain compression from the kick
            kick = signal.lfilter([0.15], [1, -0.85], drums[:, :10].sum(axis=1))
            pitched /= (1 + rng.uniform(1, 10) * kick / (kick.mean() + 1e-9)).astype(np.float32)[
                :, None
            ]
        if rng.random() < 0.15:  # an echo, or a voice that keeps its own time
            delay = rng.integers(8, 40)
            pitched[delay:] += pitched[:-delay] * np.float32(rng.uniform(0.03, 0.3))
        if rng.random() < 0.2:
            pitched += self._stray_voice() * np.float32(pitched.mean() * 10 ** rng.uniform(-1.3, 0))
        return drums + pitched

    def _stray_voice(self) -> Samples:
        amplitudes = self._pieces[self._rng.integers(len(self._pieces))].amplitudes[3]
        start = self._rng.integers(len(amplitudes) - _HOPS)
        return np.square(amplitudes[start : start + _HOPS], dtype=np.float32)

    def _mastered(self, energies: Samples) -> Samples:
        rng = self._rng
        if rng.random() < 0.7:
            energies = _reverberated(rng, energies, self._some_grain())
        mean = energies.mean(axis=0)
        if rng.random() < 0.6:  # records are mixed towards an even, gently falling spectrum
            slope = 10 ** (-np.maximum(_BAND - 20, 0) * np.float32(rng.uniform(0.02, 0.07)))
            energies *= (slope / (mean + 1e-4 * mean.mean() + 1e-12)) ** np.float32(
                rng.uniform(0.2, 0.8)
            )
        energies *= _tone_control(rng, 3) / (energies.mean() + 1e-12)
        if rng.random() < 0.5:  # compression
            level = signal.lfilter([0.3], [1, -0.7], energies.mean(axis=1)).astype(np.float32)
            energies *= np.maximum(level, 0.3)[:, None] ** np.float32(-rng.uniform(0.2, 0.8))
        if rng.random() < 0.3:  # distortion spreads each moment's energy over all bands
            energies += (
                energies.mean(axis=1, keepdims=True)
                * self._some_grain()
                * (_tone_control(rng, 4) * np.float32(10 ** rng.uniform(-3, -1.3)))
            )
        if rng.random() < 0.5:
            energies += self._some_grain() * (
                _tone_control(rng, 5) * np.float32(10 ** rng.uniform(-5, -1.8))
            )
        if rng.random() < 0.3:  # a sustained sound masks a range of bands, so rely on no one range
            masked = abs(_BAND - rng.uniform(0, BANDS)) < rng.uniform(2, 9)
            energies += self._some_grain() * (
                energies.mean(axis=0) * masked * np.float32(10 ** rng.uniform(-0.3, 0.7))
            )
        if rng.random() < 0.15:  # a filter, a low sample rate or a small microphone
            edge = rng.uniform(28, 47) - _BAND if rng.random() < 0.5 else _BAND - rng.uniform(4, 18)
            energies *= (10 ** np.minimum(edge * rng.uniform(0.2, 0.8), 0)).astype(np.float32)
        return energies


def _bump(distance: Times, width: float) -> Samples:
    weights = np.exp(-0.5 * (distance.astype(np.float32) / width).clip(-6, 6) ** 2)
    return weights / weights.sum(axis=-1, keepdims=True)


def _labels(piece: Piece, hop_ends_s: Times, speed: float) -> tuple[Samples, ...]:
    """Return the targets of `Example`; a row of zeros teaches nothing."""
    place = np.zeros((FRAMES, len(BAR_PLACES)), np.float32)
    if not len(piece.beats_s):
        flat = [np.full((FRAMES, n), 1 / n, np.float32) for n in (PHASE_CLASSES, len(TEMPI_BPM))]
        return (
            np.zeros((FRAMES, HOPS_PER_FRAME), np.float32),
            *flat,
            place,
            np.zeros(FRAMES, np.float32),
        )
    position = np.interp(
        hop_ends_s - BEAT_DELAY_S * speed, piece.beats_s, np.arange(len(piece.beats_s))
    )
    periods_s = np.gradient(piece.beats_s)[position.astype(int)] / speed
    to_beat_s = (position - np.rint(position)) * periods_s
    beat = np.exp(-0.5 * (to_beat_s / 0.016) ** 2).astype(np.float32).reshape(FRAMES, -1)
    position, periods_s = (a[HOPS_PER_FRAME - 1 :: HOPS_PER_FRAME] for a in (position, periods_s))
    phase = _bump(
        (position[:, None] - np.arange(PHASE_CLASSES) / PHASE_CLASSES + 0.5) % 1 - 0.5, 0.03
    )
    tempo = _bump(
        np.log((60 / periods_s).clip(TEMPI_BPM[0], TEMPI_BPM[-1])[:, None] / TEMPI_BPM), 0.03
    )
    if piece.places.all():
        first = BAR_PLACES.index((piece.beats_per_bar, 1))
        place[np.arange(FRAMES), first + piece.places[position.astype(int)] - 1] = 1
    return beat, phase, tempo, place, np.ones(FRAMES, np.float32)
