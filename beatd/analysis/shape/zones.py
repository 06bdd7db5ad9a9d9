"""Sums the subbands into a few wide zones, which stay the same for any number of bands."""

import numpy as np

from beatd.analysis.front_end.spectrum import Floats, band_centres_hz

ZONES = 12  # of equal width in octaves
BASS_BELOW_HZ = 135.0
REST_ABOVE_HZ = 250.0
KEPT_STEPS = 128  # longer than the slowest half beat


class Zones:
    def __init__(self, bands: int) -> None:
        self._sums = np.zeros((KEPT_STEPS, ZONES + 2), np.float32)  # then the bass, and the rest
        self._rows = list(self._sums)
        self._averagers = [np.full(n, 1 / n, np.float32) for n in range(1, KEPT_STEPS + 1)]
        self._steps = 0
        self.set_bands(bands)

    def set_bands(self, bands: int) -> None:
        edges = np.arange(bands + 1)[:, None] / bands * ZONES - np.arange(ZONES)
        zones = np.diff(edges.clip(0, 1), axis=0) * bands / ZONES
        centres_hz = band_centres_hz(bands)
        summer = np.c_[zones, centres_hz < BASS_BELOW_HZ, centres_hz > REST_ABOVE_HZ]
        self._summer = summer.astype(np.float32)

    def add(self, energies: Floats) -> tuple[float, float]:
        """Take a step's subband energies, and return the energy of the bass and of the rest."""
        row = energies.dot(self._summer, self._rows[self._steps % KEPT_STEPS])
        self._steps += 1
        return row.item(ZONES), row.item(ZONES + 1)

    def take_mean(self) -> Floats:
        """Return each zone's mean energy over the steps since the last call."""
        steps, self._steps = min(max(self._steps, 1), KEPT_STEPS), 0
        mean: Floats = self._averagers[steps - 1].dot(self._sums[:steps])[:ZONES]
        return mean
