"""Differentiated band envelopes into a bank of comb filters, after Scheirer."""

import numpy as np

from beatd.analysis.front_end.spectrum import Doubles
from beatd.analysis.pulse.history import OnsetHistory
from beatd.analysis.pulse.tempo.candidates import PERIODS_HOPS, band_grouping, normalised

GROUPS = 6
TEETH = 5
TRANSFORM_HOPS = 1024
HEARD_HOPS = 512  # 6 s; with the longest comb it still fits the transform


class CombBank:
    """Rates a tempo by the energy that its comb passes, summed over the bands."""

    def __init__(self) -> None:
        radians = 2 * np.pi * np.fft.rfftfreq(TRANSFORM_HOPS)[:, None]
        gains = np.zeros((len(radians), len(PERIODS_HOPS)))
        for apart in range(1, TEETH):
            # The comb's squared response, less what it passes of any signal. Teeth further
            # apart are blunter, since the true period lies between the candidates.
            blunting = np.exp(-0.5 * (0.35 * apart * radians) ** 2)
            gains += (TEETH - apart) * np.cos(apart * PERIODS_HOPS * radians) * blunting
        gains[:6] = 0  # changes of level, slower than any beat
        self._gains = gains.astype(np.float32)

    def salience(self, history: OnsetHistory) -> Doubles:
        rises = history.band_rises[-HEARD_HOPS:]
        envelopes = band_grouping(rises.shape[1], GROUPS) @ rises.T
        envelopes -= envelopes.sum(axis=1, keepdims=True) / HEARD_HOPS
        power = np.square(abs(np.fft.rfft(envelopes, TRANSFORM_HOPS))).sum(axis=0)
        return normalised(power @ self._gains)
