"""Makes a new sound of the stored pieces each time: a band, a voice, a room or a riser."""

from collections import defaultdict

import numpy as np

from beatd.analysis.front_end.spectrum import HOP_S, HOPS_PER_ROUND
from training.effects import BAND, HOPS, Effects, lagging
from training.features import Sound
from training.material.score import Times
from training.material.store import HOPS_PER_CHORD, Piece

THIN_BACKING_SHARE = 0.1  # a voice far in front of a few instruments
FAST_BPM, SLOW_SONG_SHARE = 146, 0.4  # long notes over a fast beat do not halve it
# Of every finite, positive float16, by its bits: several times faster than converting.
_SQUARES = np.square(np.arange(0x7C00, dtype="u2").view(np.float16), dtype=np.float32)


def stem_of(piece: Piece, stem: int, hops: Times) -> Sound:
    """Return a stem as it sounds at these hops of its piece."""
    chords = (hops[HOPS_PER_ROUND - 1 :: HOPS_PER_ROUND] + 1) / HOPS_PER_CHORD - 1
    return Sound(
        *(
            _SQUARES.take(stored[stem].take(np.rint(rows).astype(int), 0, mode="clip").view("u2"))
            for stored, rows in ((piece.amplitudes, hops), (piece.semitones, chords))
        )
    )


def _is_in_four(piece: Piece) -> bool:
    return piece.beats_per_bar == 4 and 1 in piece.places


class Mixer(Effects):
    """Every sound that it returns is `HOPS` long, and at a mean power of about one."""

    def __init__(self, pieces: list[Piece], rng: np.random.Generator) -> None:
        super().__init__(rng)
        self._by_kind = defaultdict(list)
        for piece in pieces:
            self._by_kind[piece.kind].append(piece)

    def any_piece(self, *kinds: str) -> Piece:
        pieces = self._by_kind[self._rng.choice(kinds)]
        return pieces[self._rng.integers(len(pieces))]

    def any_hops(self, piece: Piece, stretch: float, drift: float = 0, speed: float = 1) -> Times:
        """Return a stretch of a piece, near a speed, from which it wanders by about `drift`."""
        rng = self._rng
        knots = rng.normal(0, drift, rng.choice([2, 3, 5, 9])).clip(-0.12, 0.12)
        wander = np.interp(np.linspace(0, len(knots) - 1, HOPS), np.arange(len(knots)), knots)
        hops = np.cumsum(speed * np.exp(rng.uniform(-stretch, stretch) + wander))
        return hops + rng.uniform(1, piece.amplitudes.shape[1] - hops[-1] - 2)

    def some(self, kind: str, stem: int = 0, stretch: float = 0.2) -> Sound:
        """Return a stem of any piece of a kind."""
        piece = self.any_piece(kind)
        return stem_of(piece, stem, self.any_hops(piece, stretch)).at_unit_level()

    def voice(self) -> Sound:
        bands, semitones = self.some("talk")
        voice = Sound(self._shifted(bands, 1) * self._tone_control(4), semitones).at_unit_level()
        return self._with_rumble(voice, 0.25, -20, 2)

    def crowd(self) -> Sound:
        """Return several people talking at once."""
        sound = self.voice()
        for _ in range(self._rng.integers(2, 7)):
            sound = sound.plus(self.some("talk"), self._decibels(-5, 1))
        return sound.at_unit_level()

    def room(self) -> Sound:
        """Return a place with no music: things that clatter or drone, and often a murmur."""
        rng = self._rng
        sound = self.some("room").scaled(self._decibels(-12, 0))
        for _ in range(rng.integers(3)):
            sound = sound.plus(self.some("room"), self._decibels(-15, 0))
        if rng.random() < 0.7:
            people = self.crowd() if rng.random() < 0.75 else self.voice()
            for _ in range(rng.integers(1, 3)):  # twice, as in a church
                people = self.reverberated(people, self._decibels(-3, 15)).at_unit_level()
            sound = sound.plus(people, self._decibels(-10, 14))
        if rng.random() < 0.2:
            sound = self.without_bass(sound)
        sound = self._with_rumble(sound.at_unit_level(), 0.45, -12, 12)
        bands = self._shifted(sound.bands, 2) * self._tone_control(4)
        return Sound(bands, self._shifted(sound.semitones, 5)).at_unit_level()

    def idle_line(self) -> Sound:
        bands, semitones = self.some("floor", stretch=0)
        return Sound(bands * self._tone_control(3), semitones)

    def band(self, piece: Piece, hops: Times, downbeat_hops: Times) -> Sound:
        """Return a piece with its stems in a new balance, and coming and going."""
        rng = self._rng
        if len(piece.amplitudes) == 1:
            bands, semitones = stem_of(piece, 0, hops)
            mix = Sound(
                self._shifted(bands, 2) * self._tone_control(4), self._shifted(semitones, 3)
            )
            if piece.kind != "click" and rng.random() < 0.5:  # a singer who keeps their own time
                mix = mix.plus(self.some("pop", 3), mix.bands.mean() * self._decibels(-8, 2))
            return mix.at_unit_level()
        lags = rng.normal(0, 0.7 * (not piece.electronic), 4) * [0.3, 1, 1, 1]  # players' own
        stems = [stem_of(piece, stem, hops - lag) for stem, lag in enumerate(lags)]
        has_drums = bool(stems[0].semitones.any())
        if has_drums and rng.random() < SLOW_SONG_SHARE:
            stems[2:] = self._song_at_half_speed(piece, hops) or stems[2:]
        drums, bass, chords, lead = stems
        gains = 10 ** (rng.normal([-0.5, -2, -1, -2], [4.5, 4, 4, 5]) / 10)
        gains *= rng.random(4) > [0.13, 0.1, 0.05 * has_drums, 0.25]
        gains[0 if piece.kind == "pulse" else 2] += 1e-3
        if has_drums and rng.random() < 0.05:
            gains = np.array([1, 0, 0, 0])
        elif piece.kind != "beatless" and rng.random() < THIN_BACKING_SHARE:
            gains[:2] *= rng.random(2) < 0.4
            gains[3] = gains[:3].sum() * self._decibels(2, 12)
        edges = np.r_[0, downbeat_hops.clip(0, HOPS), HOPS].astype(int)
        for stem in (drums, bass, lead):  # as a rule with the bar
            if rng.random() < (0.25 if piece.electronic else 0.1):
                first, last = np.sort(
                    rng.choice(edges, 2) if rng.random() < 0.85 else rng.integers(HOPS, size=2)
                )
                stem.bands[first:last] *= 1e-6
                stem.semitones[round(first / HOPS_PER_ROUND) : round(last / HOPS_PER_ROUND)] *= 1e-6
        if piece.kind != "beatless" and rng.random() < 0.3:  # a wall of sound, as from guitars
            wall = lagging(chords.bands + chords.bands.mean(axis=0), 0.1)
            chords.bands[:] = 0.4 * chords.bands + wall * self._noise().bands
            gains[2] *= 2
        pitched = sum(
            stem.bands * (self._tone_control(4) * np.float32(gain))
            for stem, gain in zip(stems[1:], gains[1:], strict=True)
        )
        pitched = self._shifted(pitched, 2)
        struck = self._shifted(drums.bands, 2) * (self._tone_control(5) * np.float32(gains[0]))
        if piece.electronic and rng.random() < 0.35:  # side-chain compression from the kick
            kick = lagging(struck[:, :10].sum(axis=1, keepdims=True), 0.15)
            pitched /= 1 + np.float32(rng.uniform(1, 10) / (kick.mean() + 1e-9)) * kick
        if rng.random() < 0.15:  # an echo
            delay = rng.integers(8, 40)
            pitched[delay:] += pitched[:-delay] * np.float32(rng.uniform(0.03, 0.3))
        semitones = sum(s.semitones * np.float32(g) for s, g in zip(stems, gains, strict=True))
        return Sound(struck + pitched, self._shifted(semitones, 3)).at_unit_level()

    def _song_at_half_speed(self, piece: Piece, hops: Times) -> list[Sound]:
        """Return a ballad's chords and voice in time with a fast piece, if one fits it."""
        if not _is_in_four(piece) or piece.bpm < FAST_BPM:
            return []
        drawn = (self.any_piece("pop") for _ in range(8))
        fitting = (s for s in drawn if _is_in_four(s) and abs(np.log(2 * s.bpm / piece.bpm)) < 0.2)
        if (song := next(fitting, None)) is None:
            return []
        beats = np.interp(hops * HOP_S, piece.beats_s, np.arange(len(piece.beats_s)))
        bars = (beats - np.argmax(piece.places == 1)) / 4
        first = np.argmax((song.places == 1) & (song.beats_s > 0))
        song_beats = first + 2 * (bars - np.floor(bars[0]))
        song_hops = np.interp(song_beats, np.arange(len(song.beats_s)), song.beats_s) / HOP_S
        return [stem_of(song, stem, song_hops) for stem in (2, 3)]

    def talked_over(self, music: Sound) -> Sound:
        """Add, to some music, an MC or the crowd at a room microphone."""
        draw = self._rng.random()
        if draw < 0.18:
            return music.plus(self.voice(), self._decibels(-9, 5)).at_unit_level()
        if draw < 0.32:
            room = self.reverberated(music, self._decibels(-6, 3))
            people = self.crowd() if draw < 0.27 else self.room()
            return room.at_unit_level().plus(people, self._decibels(-8, 3)).at_unit_level()
        return music

    def pad(self, music: Sound | None = None) -> Sound:
        """Return sustained chords: any, or those of `music` with every attack smeared away."""
        if music is None:
            bands, semitones = self.some("beatless", 2)
            return Sound(self._shifted(bands, 3), self._shifted(semitones, 6))
        smeared = lagging(lagging(self.without_bass(music).bands, 0.02), 0.03)
        depth = np.float32(self._rng.random())
        bands = smeared * (1 - depth + depth * self._noise().bands)
        return Sound(bands, lagging(music.semitones, 0.5)).at_unit_level()

    def riser(self, pad: Sound) -> Sound:
        """Add to a pad a swell of noise, or a pulse whose rate slides."""
        rng, noise = self._rng, self._noise()
        start_hz = np.exp(rng.uniform(np.log(1.2), np.log(16)))
        slide = rng.uniform(0.05, 0.3) * (1 if rng.random() > np.log(start_hz) / 2.9 else -1)
        rates_hz = start_hz * np.exp(slide * HOP_S * (np.arange(HOPS) - HOPS / 3))
        turns = np.cumsum(rates_hz.clip(0.5, 30)) * HOP_S
        wave = 0.5 + 0.5 * np.cos(2 * np.pi * turns) if rng.random() < 0.6 else 1 - turns % 1
        wave = np.convolve(wave ** rng.uniform(2, 8), [0.2, 0.6, 0.2], "same")
        if rng.random() < 0.2:
            wave = np.geomspace(self._decibels(-25, -5), 1, HOPS)
        colour = np.exp(-(((BAND - rng.uniform(18, 46)) / rng.uniform(5, 18)) ** 2))
        source = pad if rng.random() < 0.25 else Sound(noise.bands * colour, noise.semitones)
        pulsing = Sound(source.bands * np.float32(wave)[:, None], source.semitones * 0.3)
        return pad.plus(pulsing.at_unit_level(), self._decibels(-6, 14)).at_unit_level()
