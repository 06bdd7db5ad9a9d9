"""Plain levels, for the stages that compare one passage with another."""

from functools import cache

import numpy as np

from beatd.analysis.front_end.spectrum import HOPS_PER_ROUND, Floats
from beatd.analysis.front_end.subbands import FLOOR_ENERGY

FLOOR_SHARE = 1e-7  # of all the bands: keeps an empty one from counting

_HOP_AVERAGER = np.full(HOPS_PER_ROUND, 1 / HOPS_PER_ROUND, np.float32)


@cache
def zone_summer(bands: int, zones: int) -> Floats:
    """Return a matrix that sums any number of subbands into zones of equal width in octaves."""
    edges = np.arange(bands + 1)[:, None] / bands * zones - np.arange(zones)
    summer: Floats = (np.diff(edges.clip(0, 1), axis=0) * bands / zones).astype(np.float32)
    return summer


class RoundLevels:
    """Each subband's peak and mean in the latest round."""

    def __init__(self, bands: int) -> None:
        self._ones = np.ones(bands, np.float32)
        self._powers = np.zeros(2 * bands, np.float32)
        self._peaks, self.means = self._powers.reshape(2, bands)
        self.decibels = np.zeros(2 * bands, np.float32)  # the peaks, then the means

    def hear(self, energies: Floats) -> None:
        """Take a round's energies, hops by bands."""
        np.maximum.reduce(energies, out=self._peaks)
        _HOP_AVERAGER.dot(energies, self.means)
        floor = FLOOR_SHARE * float(self._peaks.dot(self._ones)) + FLOOR_ENERGY
        np.multiply(np.log10(self._powers + floor), 10, self.decibels)

    @property
    def crests_db(self) -> Floats:
        return self.decibels[: len(self.means)] - self.decibels[len(self.means) :]
