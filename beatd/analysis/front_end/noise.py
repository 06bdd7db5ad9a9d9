"""Tells an idle line (zeros, DC, hiss, mains hum) from music, whatever its level.

Hiss can be louder than quiet music, so a level gate will not do. An idle line has no onsets, keeps
its level, and has no tones but the mains harmonics; a pad has other tones.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from beatd.analysis.front_end.spectrum import HOP_S, Doubles, Floats

LOWEST_HZ, HIGHEST_HZ = 35.0, 5000.0
MAINS_HZ = (50.0, 60.0)
MAINS_DEVIATIONS = np.linspace(-0.006, 0.006, 25)
TONE_OVER_MEDIAN = 20.0  # noise gets this far over its neighbours in one bin of a million
NEIGHBOUR_BINS = 40
MUSICAL_TONE_SHARE = 0.05
STEADY_SPREAD = 1.5  # largest over smallest energy among the quarters of the recent sound
INAUDIBLE_MEAN_SQUARE = 1e-10  # -100 dBFS
CLEAR_ONSET = 0.8  # mean rise over the bands; hiss stays well below
QUIET_S = 1.35  # without a clear onset before the line is examined; longer than a slow beat
EXAMINE_EVERY_S = 0.25
EXAMINE_IDLE_EVERY_S = 1.0


@lru_cache(maxsize=1)
def _window(length: int) -> Floats:
    window: Doubles = (1 - np.linspace(-1, 1, length) ** 2) ** 3
    return window.astype(np.float32)


def _power_spectrum(samples: NDArray[np.floating], rate_hz: float) -> tuple[Doubles, float]:
    """Return the power in each bin up to `HIGHEST_HZ`, and the bins' spacing."""
    bin_hz = rate_hz / len(samples)
    bins = np.fft.rfft((samples - samples.mean()) * _window(len(samples)))
    return abs(bins[: int(HIGHEST_HZ / bin_hz)]).astype(float) ** 2, bin_hz


def _hum_bins(power: Doubles, bin_hz: float) -> tuple[NDArray[np.intp], float]:
    """Return the bins of the mains harmonics that hold the most power, and their mains."""
    fundamentals_hz = np.outer(MAINS_HZ, 1 + MAINS_DEVIATIONS).ravel()
    harmonics = np.outer(fundamentals_hz / bin_hz, np.arange(1, HIGHEST_HZ / MAINS_HZ[0] + 1))
    centres = np.rint(harmonics).astype(np.intp)
    best = int(np.r_[power, 0].take(centres, mode="clip").sum(axis=1).argmax())
    bins = (centres[best, :, None] + np.arange(-3, 4)).ravel()
    return bins[bins < len(power)], MAINS_HZ[best // len(MAINS_DEVIATIONS)]


def _tones(power: Doubles, bin_hz: float) -> Doubles:
    """Return the spectrum with only the bins that stand far above their neighbours."""
    blocks = power[: len(power) // NEIGHBOUR_BINS * NEIGHBOUR_BINS].reshape(-1, NEIGHBOUR_BINS)
    medians = np.sort(blocks, axis=1)[:, NEIGHBOUR_BINS // 2]
    centres = (np.arange(len(blocks)) + 0.5) * NEIGHBOUR_BINS
    floor = np.interp(np.arange(len(power)), centres, medians)
    tones = np.where(power > TONE_OVER_MEDIAN * floor, power, 0)
    tones[: int(LOWEST_HZ / bin_hz)] = 0
    return tones


def hum_share(samples: NDArray[np.floating], rate_hz: float) -> tuple[float, float]:
    """Return the share of a second or more of mono sound that is mains hum, and 50 or 60 Hz."""
    power, bin_hz = _power_spectrum(samples[-round(2 * rate_hz) :], rate_hz)
    tones = _tones(power, bin_hz)
    bins, mains_hz = _hum_bins(tones, bin_hz)
    return float(tones[bins].sum() / (power.sum() + 1e-30)), mains_hz


def is_idle(steps: Floats, rate_hz: float) -> bool:
    """Tell whether the sound, given as rows of samples, is that of an idle line."""
    quarters = steps.reshape(4, -1)
    energies = quarters.var(axis=1)
    if energies.max() < INAUDIBLE_MEAN_SQUARE:
        return True
    # Differencing takes out rumble, whose level wanders.
    slopes = np.diff(quarters).var(axis=1)
    if slopes.max() > STEADY_SPREAD * slopes.min():
        return False
    power, bin_hz = _power_spectrum(steps.ravel(), rate_hz)
    tones = _tones(power, bin_hz)
    tones[_hum_bins(tones, bin_hz)[0]] = 0
    return bool(tones.sum() < MUSICAL_TONE_SHARE * power.sum())


class IdleGate:
    """Examines the line only while it has no clear onsets, so music costs next to nothing."""

    def __init__(self) -> None:
        self.idle = True
        self.woken_s = 0.0  # when the line last stopped being idle
        self._examine_at_s = QUIET_S

    def update(self, now_s: float, mean_rises: list[float], examine: Callable[[], bool]) -> None:
        """Take each hop's mean rise up to `now_s`; `examine` runs `is_idle` on the recent sound."""
        if max(mean_rises) > CLEAR_ONSET:
            ages_s = [
                n * HOP_S for n, rise in enumerate(reversed(mean_rises)) if rise > CLEAR_ONSET
            ]
            if self.idle:
                self.idle, self.woken_s = False, now_s - ages_s[-1] - HOP_S
            self._examine_at_s = now_s - ages_s[0] + QUIET_S
        elif now_s >= self._examine_at_s:
            was_idle, self.idle = self.idle, examine()
            if was_idle and not self.idle:
                self.woken_s = now_s
            self._examine_at_s = now_s + (EXAMINE_IDLE_EVERY_S if self.idle else EXAMINE_EVERY_S)
