"""How hard the music is going, against the last few minutes of it.

A limiter keeps a verse as loud as the chorus. What the chorus adds is strokes in every band, so
the level is a mean in decibels of each band's peak.
"""

import math

import numpy as np

from beatd.analysis.front_end.hits import band_averager
from beatd.analysis.front_end.spectrum import ROUND_S, Floats

PUNCH_HZ = (135.0, 2000.0)  # where the peaks' height over the mean counts too
SMOOTHING_S = 1.5
LOUDNESS_EXPONENT = 0.3  # smoothed on this scale, the level is soon back after a gap
TOP_MEMORY_S = 200.0
# An intro is no climax just because nothing louder has been heard yet, so the top starts higher.
HEADROOM_DB = 6.0
HEADROOM_FADE_DB_PER_S = 0.1
HALVING_DB = 9.0
REFERENCE_BANDS = 48  # the levels are those of this many bands


class EnergyMeter:
    """`value` is 1 at the top of the recent music, and halves with every `HALVING_DB` under it."""

    def __init__(self, bands: int) -> None:
        self.set_bands(bands)
        self.value = 0.0
        self._loudness = 0.0
        self._top_db = -math.inf
        self._heard_s = 0.0

    def set_bands(self, bands: int) -> None:
        punch = band_averager(bands, PUNCH_HZ)
        self._weights = np.r_[1 / bands + punch, -punch].astype(np.float32)
        self._offset_db = 10 * math.log10(bands / REFERENCE_BANDS)

    def hear_round(self, peaks_and_means_db: Floats) -> None:
        """Take each band's peak in a round of music, followed by each band's mean."""
        level_db = float(peaks_and_means_db.dot(self._weights)) + self._offset_db
        self._heard_s += ROUND_S
        loudness = 10 ** (LOUDNESS_EXPONENT * level_db / 10)
        self._loudness += (loudness - self._loudness) * ROUND_S / SMOOTHING_S
        level_db = 10 * math.log10(self._loudness) / LOUDNESS_EXPONENT
        headroom_db = max(0.0, HEADROOM_DB - HEADROOM_FADE_DB_PER_S * self._heard_s)
        top_db = max(self._top_db, level_db + headroom_db)
        self._top_db = top_db + (level_db - top_db) * ROUND_S / TOP_MEMORY_S
        self.value = 2 ** ((level_db - top_db) / HALVING_DB)

    def pause(self) -> None:
        """Take a round without music."""
        self.value /= 2
