"""Examples for the scene network: music, talk and idle lines, one after another at any level.

Powers are relative to the playing level, which is that of the peaks of the recent music.
"""

from functools import partial

import numpy as np

from beatd.analysis.front_end.spectrum import HOP_S, HOPS_PER_ROUND
from beatd.analysis.pulse.layers import BANDS
from beatd.analysis.scene.scene_network import CLASSES, level_features
from training.batches import Batch
from training.effects import ROUNDS
from training.features import Ear, Sound
from training.material.store import Piece
from training.mixing import Mixer

SHARES = {"music": 0.45, "talk": 0.37, "idle": 0.18}
MUSIC_KINDS = ("whole",) * 7 + ("pop",) * 3 + ("arranged", "hard", "band") * 2
MUSIC_KINDS += ("module", "drummer", "folk", "groove", "game")
TALK_SHARES = (0.46, 0.42, 0.08, 0.04)  # a voice, a room, applause, a crowd
FAINT_DB = -34.0
CUT_SHARE = 0.75
CHANGE_SHARE = 0.4  # of the examples have a change of scene in the middle too


class SceneBatcher:
    def __init__(self, pieces: list[Piece], seed: list[int]) -> None:
        self._rng = np.random.default_rng(seed)
        self._mixer = Mixer(pieces, self._rng)
        self._ears: dict[int, Ear] = {}

    def batch(self, size: int) -> Batch:
        return Batch.of([self._example(row) for row in range(size)])

    def _example(self, row: int) -> tuple[tuple, tuple, bool]:
        rng = self._rng
        sound, labels = self._scene()
        if rng.random() < CHANGE_SHARE:
            rounds, (later, later_labels) = slice(rng.integers(20, 68), ROUNDS), self._scene()
            sound.replace(rounds, later)
            labels[rounds] = later_labels[rounds]
        after_cut = row in self._ears and rng.random() < CUT_SHARE
        if not after_cut:
            self._ears[row] = Ear()
        powers = sound.bands.sum(axis=1).reshape(ROUNDS, HOPS_PER_ROUND)
        levels = [level_features(max(hops), min(hops)) for hops in powers.tolist()]
        heard = self._ears[row].hear(sound)
        others = np.concatenate([heard.harmony, heard.notes, np.float32(levels)], axis=1)
        return (heard.bands, others), (labels,), after_cut

    def _scene(self) -> tuple[Sound, np.ndarray]:
        name = self._rng.choice(list(SHARES), p=list(SHARES.values()))
        labels = np.zeros((ROUNDS, len(CLASSES)), np.float32)
        labels[:, CLASSES.index(name)] = 1
        return {"music": self._music, "talk": self._talk, "idle": self._idle}[name](), labels

    def _peaking_at(self, sound: Sound, low_db: float, high_db: float) -> Sound:
        peak = sound.bands.sum(axis=1).max() + 1e-12
        return sound.scaled(10 ** (self._rng.uniform(low_db, high_db) / 10) / peak)

    def _over_a_line(self, sound: Sound, low_db: float, high_db: float) -> Sound:
        """Add hiss and hum, so many decibels under the sound's peak."""
        peak = sound.bands.sum(axis=1).max() / BANDS
        gain = peak * 10 ** (-self._rng.uniform(low_db, high_db) / 10)
        return sound.plus(self._mixer.idle_line(), gain)

    def _at_any_level(self, sound: Sound, lowest_db: float = -65) -> Sound:
        is_usual = self._rng.random() < 0.55
        return self._peaking_at(sound, *((-15, 5) if is_usual else (lowest_db, 25)))

    def _music(self) -> Sound:
        rng, mixer, draw = self._rng, self._mixer, self._rng.random()
        if draw < 0.09:
            piece = mixer.any_piece("click", "click", "click", "pulse")
            clicks = mixer.band(piece, mixer.any_hops(piece, 0.04), np.zeros(0))
            clicks = self._over_a_line(clicks, 28, 70) if rng.random() < 0.5 else clicks
            return self._peaking_at(clicks, -30, 12)
        if draw < 0.2:
            sound = mixer.pad() if draw < 0.14 else mixer.riser(mixer.pad())
        elif draw < 0.32:
            sound = self._voice_over_thin_backing()
        else:
            piece = mixer.any_piece(*MUSIC_KINDS)
            hops = mixer.any_hops(piece, 0.15)
            downbeats = piece.beats_s[piece.places == 1] / HOP_S
            sound = mixer.band(piece, hops, (downbeats - hops[0]) / (hops[1] - hops[0]))
            sound = mixer.talked_over(sound)
            if rng.random() < 0.2:  # rap, which is dry and on top
                sound = sound.plus(mixer.voice(), 10 ** rng.uniform(-0.5, 0.5))
            if rng.random() < 0.15:  # the band stops for a beat or two
                first = rng.integers(10, ROUNDS - 10)
                sound.replace(slice(first, first + rng.integers(2, 7)), sound.scaled(1e-5))
        if rng.random() < 0.7:
            sound = mixer.mastered(sound)
        if rng.random() < 0.6:
            sound = mixer.roughened(sound, rng.uniform(0.4, 1))
        if rng.random() < 0.3:
            sound = self._over_a_line(sound, 18, 50)
        if rng.random() < 0.1:  # an old record
            sound = sound.plus(
                mixer.some("ticks"), sound.bands.mean() * 10 ** rng.uniform(-3, -1.3)
            )
        return self._at_any_level(sound)

    def _voice_over_thin_backing(self) -> Sound:
        rng, mixer = self._rng, self._mixer
        backing = mixer.some(rng.choice(["pop", "folk", "band", "contrary"]), 2)
        voice = mixer.some("pop", 3) if rng.random() < 0.6 else mixer.voice()
        return voice.plus(backing, 10 ** rng.uniform(-1.1, 0)).at_unit_level()

    def _talk(self) -> Sound:
        rng, mixer = self._rng, self._mixer
        applause = partial(mixer.some, "applause")
        source = rng.choice([mixer.voice, mixer.room, applause, mixer.crowd], p=TALK_SHARES)
        sound = source()
        if rng.random() < 0.3:  # a second voice, a murmuring room, or applause
            other = rng.choice([mixer.voice, mixer.room, applause, mixer.crowd])()
            sound = sound.plus(other, 10 ** rng.uniform(-2.2, -0.2))
        if rng.random() < 0.8:
            sound = self._over_a_line(sound, 14, 55)
        if rng.random() < 0.2:  # knocks and clatter
            sound = sound.plus(mixer.some("ticks"), 10 ** rng.uniform(-3, -1))
        if rng.random() < 0.6:
            sound = mixer.mastered(sound, evening_share=0.3)
        if rng.random() < 0.6:
            sound = mixer.roughened(sound, rng.uniform(0.2, 1))
        return self._at_any_level(sound, FAINT_DB if source == mixer.room else -65)

    def _idle(self) -> Sound:
        rng, mixer, draw = self._rng, self._mixer, self._rng.random()
        if draw < 0.1:
            return mixer.idle_line().scaled(0)
        if draw < 0.42:
            return self._peaking_at(mixer.idle_line(), -85, 20)
        if draw > 0.85:  # its clatter could not be told from a line's
            return self._peaking_at(self._over_a_line(mixer.room(), 10, 55), -65, FAINT_DB)
        ticks = mixer.some("ticks")
        if draw < 0.58:  # hardly out of the noise, so the level does not matter
            return self._peaking_at(self._over_a_line(ticks, -3, 20), -70, -12)
        if rng.random() < 0.4:  # a run-out groove thumps, crackles and rumbles
            ticks = ticks.plus(mixer.some("ticks"), 10 ** rng.uniform(-1, 1))
            ticks = ticks.plus(mixer.rumble(), 10 ** rng.uniform(-1.5, 1.5))
        ticks = self._over_a_line(ticks, 8, 55) if rng.random() < 0.8 else ticks
        return self._peaking_at(ticks, -75 if rng.random() < 0.5 else -48, FAINT_DB)
