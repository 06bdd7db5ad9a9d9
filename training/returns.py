"""Examples for the return network: a song's stroke after a break, and all else in a break."""

import numpy as np

from beatd.analysis.entry.returns import HOPS as HEARD_HOPS
from beatd.analysis.entry.returns import MIN_RISE, ZONES, features_of, rise_of
from beatd.analysis.front_end.levels import zone_summer
from beatd.analysis.front_end.spectrum import HOP_S
from beatd.analysis.pulse.layers import BANDS
from training.batches import Batch
from training.effects import HOPS
from training.features import Sound
from training.material.score import Samples
from training.material.store import Piece
from training.mixing import Mixer

SONG_KINDS = ("arranged", "hard", "hard", "band", "drummer", "pop", "groove", "game", "module")
SONG_KINDS += ("whole",) * 6
STROKES, OTHERS = 16, 80  # rows of each in an example
HEARD_AFTER_HOPS = (3, 7)  # from a beat, until it must be known
# How much of a sound that has just begun each hop's window holds.
_FILLING = np.float32([0, 0, 0.03, 0.5, 0.97, 1])


class ReturnBatcher:
    def __init__(self, pieces: list[Piece], seed: list[int]) -> None:
        self._rng = np.random.default_rng(seed)
        self._mixer = Mixer(pieces, self._rng)
        self._to_zones = zone_summer(BANDS, ZONES)

    def batch(self, size: int) -> Batch:
        return Batch.of([self._example() for _ in range(size)])

    def _example(self) -> tuple[tuple, tuple, bool]:
        rng, mixer = self._rng, self._mixer
        piece = mixer.any_piece(*SONG_KINDS)
        hops = mixer.any_hops(piece, 0.1)
        music = mixer.mastered(mixer.band(piece, hops, np.zeros(0))).bands @ self._to_zones
        song = music[: HOPS // 2].mean(axis=0) * 10 ** rng.normal(0, 0.15, ZONES).astype("f")
        other = self._break().bands @ self._to_zones * np.float32(10 ** rng.uniform(-1.2, 0.6))

        starts = np.searchsorted(hops, piece.beats_s[piece.places % 2 == 1] / HOP_S) - 1
        if piece.kind == "whole":  # its beats are not known, but its fullest moments will do
            levels = np.log(music + 1e-6).mean(axis=1)
            starts = np.argsort(levels[4:] - 0.5 * levels[:-4])[-60:]
        starts = rng.choice([*starts[(starts > 9) & (starts < HOPS - 9)], 10], STROKES)
        since = rng.integers(*HEARD_AFTER_HOPS, (STROKES, 1)) + np.arange(1 - HEARD_HOPS, 1)
        filled = _FILLING.take(since + 1, mode="clip")[..., None]
        before = _windows(other)[rng.integers(HOPS - HEARD_HOPS, size=STROKES)]
        before = before * (rng.random((STROKES, 1, 1)) < 0.6)
        gains = 10 ** rng.normal(0, 0.25, (STROKES, 1, 1))
        strokes = features_of(music[starts[:, None] + since] * filled * gains + before, song)

        others = features_of(_windows(other)[::2], song)
        rises = rise_of(others).clip(MIN_RISE / 10, 1) ** 2 * 10 ** others[
            :, -2 * ZONES : -ZONES
        ].mean(axis=1)
        others = others[rng.choice(len(others), OTHERS, p=rises / rises.sum())]
        labels = np.float32(np.arange(STROKES + OTHERS) < STROKES)[:, None]
        return (np.concatenate([strokes, others], dtype=np.float32),), (labels,), False

    def _break(self) -> Sound:
        rng, mixer, draw = self._rng, self._mixer, self._rng.random()
        if draw < 0.68:
            sound = mixer.voice()
        elif draw < 0.8:
            sound = mixer.some("pop", 3)  # sung
        else:
            sound = mixer.room() if draw < 0.9 else mixer.some("applause")
        if rng.random() < 0.5:
            sound = sound.plus(mixer.idle_line(), 10 ** rng.uniform(-4, -1))
        return mixer.mastered(sound, evening_share=0.5) if rng.random() < 0.6 else sound


def _windows(zones: Samples) -> Samples:
    return np.lib.stride_tricks.sliding_window_view(zones, HEARD_HOPS, axis=0).swapaxes(1, 2)
