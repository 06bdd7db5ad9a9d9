"""What rooms, studios and equipment do to a sound, each time a little differently."""

import numpy as np
from scipy import ndimage, signal

from beatd.analysis.front_end.spectrum import HOP_S, HOPS_PER_ROUND
from beatd.analysis.pulse.layers import BANDS
from training.features import Sound
from training.material.score import RATE_HZ, Samples
from training.material.store import HOPS_PER_CHORD, spectra_of

ROUNDS = 88  # about 16 s
HOPS = ROUNDS * HOPS_PER_ROUND
BAND = np.arange(BANDS, dtype=np.float32)  # each one's number


def lagging(values: Samples, share: float) -> Samples:
    """Follow `values` along time, by `share` of the way at each step."""
    return signal.lfilter(np.float32([share]), np.float32([1, share - 1]), values, axis=0)


class Effects:
    """Every sound that it takes or returns is `HOPS` long."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        # How noise fluctuates in each band: widely where a band has few bins.
        white = rng.standard_normal(round((8 * HOPS + 32) * HOP_S * RATE_HZ), np.float32)
        bands, semitones = spectra_of(white)
        rounds = semitones[:: HOPS_PER_ROUND // HOPS_PER_CHORD]
        self._grain, self._fine_grain = (p[2:] / p[2:].mean(axis=0) for p in (bands[2:], rounds))
        flutter = ndimage.gaussian_filter(rng.normal(size=(8 * HOPS, BANDS)), (2.5, 1.2))
        self._flutter = np.float32(flutter / flutter.std())

    def _decibels(self, low: float, high: float) -> np.float32:
        return np.float32(10 ** (self._rng.uniform(low, high) / 10))

    def _tone_control(self, spread_db: float) -> Samples:
        knots_db = self._rng.normal(0, spread_db, 6)
        return np.float32(10 ** (np.interp(BAND, np.linspace(0, BANDS - 1, 6), knots_db) / 10))

    def _noise(self) -> Sound:
        hop, row = self._rng.integers(7 * HOPS), self._rng.integers(7 * ROUNDS - 2)
        return Sound(self._grain[hop : hop + HOPS], self._fine_grain[row : row + ROUNDS])

    def _shifted(self, energies: Samples, most: int) -> Samples:
        shift = self._rng.integers(-most, most + 1)
        return energies.take(np.arange(energies.shape[1]) + shift, axis=1, mode="clip")

    def rumble(self) -> Sound:
        """Return the noise of a turntable, a street or a ventilator, which is all bass."""
        bands, semitones = self._noise()
        edge, slope = np.float32(self._rng.uniform([3, 0.3], [16, 3]))
        semitone_bands = np.linspace(3, 38, semitones.shape[1], dtype=np.float32)
        low, fine_low = (np.exp(-slope * (b - edge).clip(0, 20)) for b in (BAND, semitone_bands))
        return Sound(bands * low, semitones * fine_low).at_unit_level()

    def _with_rumble(self, sound: Sound, share: float, low_db: float, high_db: float) -> Sound:
        """Without this, a restless bass would pass for a sign of music."""
        if self._rng.random() > share:
            return sound
        return sound.plus(self.rumble(), self._decibels(low_db, high_db)).at_unit_level()

    def without_bass(self, music: Sound) -> Sound:
        kept = 1 / (1 + np.exp(np.float32(self._rng.uniform(6, 22)) - BAND))
        return Sound(music.bands * kept, music.semitones).at_unit_level()

    def reverberated(self, sound: Sound, wet: np.float32) -> Sound:
        decay_s, noise = self._rng.uniform(0.3, 2.5), self._noise()
        return Sound(
            *(
                dry + lagging(dry, 1 - 10 ** (-6 * HOP_S * hops / decay_s)) * grain * wet
                for dry, grain, hops in zip(sound, noise, (1, HOPS_PER_ROUND), strict=True)
            )
        )

    def roughened(self, sound: Sound, share: float) -> Sound:
        """Let the partials of a mix beat against each other, and waver as players' notes do.

        Powers that are merely added do neither: their bands rise a third less than a record's.
        """
        rng, noise = self._rng, self._noise()
        depth, waver, expansion = np.float32(rng.uniform([0.25, 0, 0], [1, 0.7, 0.3]))
        bands, semitones = (
            powers * (1 + share * depth * (grain - 1))
            for powers, grain in zip(sound, noise, strict=True)
        )
        bands *= np.exp(self._flutter[rng.integers(7 * HOPS) :][:HOPS] * (share * waver))
        bands *= (bands / (bands.mean(axis=0) + 1e-12)).clip(1e-3, 30) ** expansion
        return Sound(bands, semitones).at_unit_level()

    def mastered(self, sound: Sound, evening_share: float = 0.6) -> Sound:
        """Put a sound through a studio's effects, or through a poor chain of equipment."""
        rng = self._rng
        if rng.random() < 0.6:
            sound = self.reverberated(sound, self._decibels(-18, 0))
        energies, haze = sound.bands, self._decibels(-30, -10)
        if rng.random() < evening_share:  # records are mixed towards a gently falling spectrum
            mean = energies.mean(axis=0)
            slope = 10 ** (-np.maximum(BAND - 20, 0) * np.float32(rng.uniform(0.01, 0.07)))
            gaps = slope / (mean + 1e-4 * mean.mean() + 1e-12)
            energies = energies * gaps ** np.float32(rng.uniform(0.2, 0.95))
        energies = energies * (self._tone_control(3) / (energies.mean() + 1e-12))
        if rng.random() < 0.55:  # compression, up to a limiter's, in one band or three
            for part in np.split(energies, [] if rng.random() < 0.6 else [12, 34], axis=1):
                level = lagging(part.mean(axis=1, keepdims=True), rng.uniform(0.15, 0.7))
                part *= np.maximum(level / (level.mean() + 1e-12), 0.3) ** -np.float32(
                    rng.uniform(0.2, 0.9)
                )
        if rng.random() < 0.35:  # distortion spreads each moment's energy over all bands
            spread = self._decibels(-30, -9)
            level = energies.mean(axis=1, keepdims=True)
            energies += level * self._noise().bands * (self._tone_control(4) * spread)
            haze += 3 * spread
        if rng.random() < 0.4:
            energies += self._noise().bands * (self._tone_control(5) * self._decibels(-50, -18))
        if rng.random() < 0.3:  # a sustained sound masks a range of bands, so rely on no one range
            masked = abs(BAND - rng.uniform(0, BANDS)) < rng.uniform(2, 9)
            masking = energies.mean(axis=0) * masked * self._decibels(-3, 7)
            energies += self._noise().bands * masking
        if rng.random() < 0.15:  # a filter, a low sample rate or a small microphone
            edge = rng.uniform(28, 47) - BAND if rng.random() < 0.5 else BAND - rng.uniform(4, 18)
            energies *= (10 ** np.minimum(edge * rng.uniform(0.2, 0.8), 0)).astype(np.float32)
        semitones = sound.semitones
        semitones = semitones + self._noise().semitones * (haze * semitones.mean(1, keepdims=True))
        return Sound(energies / (energies.mean() + 1e-12), semitones / (sound.bands.mean() + 1e-12))
