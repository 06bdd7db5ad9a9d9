"""Tells an idle line (zeros, DC, hiss, mains hum) from music by rule, whatever its level.

Hiss can be louder than quiet music, so a level gate will not do. An idle line has no onsets, and
varies no more than noise does by chance; even a limited chorus varies several times as much. It
has no tones but the mains harmonics; a pad has others.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from beatd.analysis.front_end.spectrum import Doubles, Floats

LOWEST_HZ, HIGHEST_HZ = 35.0, 5000.0
MAINS_HZ = (50.0, 60.0)
MAINS_DEVIATIONS = np.linspace(-0.006, 0.006, 25)
TONE_OVER_MEDIAN = 20.0  # noise gets this far over its neighbours in one bin of a million
NEIGHBOUR_BINS = 40
MUSICAL_TONE_SHARE = 0.05
WINDOWS, GROUP_BINS, GROUPS = 14, 32, 24  # cells of 93 ms by 340 Hz, up to 8 kHz
CHANCE_VARIANCE = 1.94 / GROUP_BINS  # of a cell's log power in noise, under a Hann window
MAX_UNREST = 1.8  # noise stays under 1.3, and the densest records over 2.8
INAUDIBLE_MEAN_SQUARE = 1e-10  # -100 dBFS
CLEAR_ONSET = 0.8  # mean rise over the bands; hiss stays well below
QUIET_S = 1.25  # without a clear onset before the line is examined; longer than a slow beat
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


def _unrest(steps: Floats) -> float:
    """Return how much the spectrum varies from moment to moment: 1 for steady noise."""
    rows = steps.reshape(WINDOWS, -1)
    rows = (rows - rows.mean(axis=1, keepdims=True)) * np.hanning(rows.shape[1])
    power = abs(np.fft.rfft(rows)[:, GROUP_BINS // 4 :]) ** 2  # less rumble
    groups = min(GROUPS, power.shape[1] // GROUP_BINS)
    cells = power[:, : groups * GROUP_BINS].reshape(WINDOWS, groups, -1).sum(axis=2)
    variances = np.log(cells + 1e-6 * cells.mean() + 1e-30).var(axis=0, ddof=1)
    return float(variances.mean() / CHANCE_VARIANCE)


def is_idle(steps: Floats, rate_hz: float) -> bool:
    """Tell whether the sound, given as rows of samples, is that of an idle line."""
    if steps.var() < INAUDIBLE_MEAN_SQUARE:
        return True
    if _unrest(steps) > MAX_UNREST:
        return False
    power, bin_hz = _power_spectrum(steps.ravel(), rate_hz)
    tones = _tones(power, bin_hz)
    tones[_hum_bins(tones, bin_hz)[0]] = 0
    return bool(tones.sum() < MUSICAL_TONE_SHARE * power.sum())


class IdleGate:
    """Examines the line only while it has no clear onsets, so music costs next to nothing."""

    def __init__(self, examine: Callable[[], bool]) -> None:
        """`examine` runs `is_idle` on the recent sound."""
        self._examine = examine
        self._idle = True
        self._examine_at_s = QUIET_S

    def hear(self, now_s: float, mean_rises: list[float]) -> None:
        """Take each hop's mean rise in the round that ends at `now_s`."""
        if max(mean_rises) > CLEAR_ONSET:
            self._idle, self._examine_at_s = False, now_s + QUIET_S

    def is_idle(self, now_s: float) -> bool:
        if now_s >= self._examine_at_s:
            self._idle = self._examine()
            self._examine_at_s = now_s + (EXAMINE_IDLE_EVERY_S if self._idle else EXAMINE_EVERY_S)
        return self._idle
