"""Autodifference of the onset envelope, after Van Belle's "Fast Tempo Measurement"."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from beatd.analysis.front_end.spectrum import Doubles
from beatd.analysis.pulse.history import OnsetHistory
from beatd.analysis.pulse.tempo.candidates import PERIODS_HOPS, normalised

POINTS = 200  # the same at every lag, or the differences are biased
# A dip is a bar of four only if its neighbours at three and five beats are there too.
BEATS_APART = {1: 0.5, 2: 0.7, 3: 0.6, 4: 1.0, 5: 0.4}
LONGEST_LAG = max(BEATS_APART) * int(PERIODS_HOPS[-1]) + 3


class Autodifference:
    """Rates a tempo by how little the envelope differs from itself whole beats earlier."""

    def __init__(self) -> None:
        # Each candidate stands for the periods within half a hop of it.
        lags = np.arange(LONGEST_LAG + 1)[:, None]
        self._harmonics = np.zeros((len(lags), len(PERIODS_HOPS)))
        for beats, weight in BEATS_APART.items():
            near = np.maximum(0, 1 - abs(lags - beats * PERIODS_HOPS) / (0.5 + 0.5 * beats))
            self._harmonics += weight * near / near.sum(axis=0)

    def salience(self, history: OnsetHistory) -> Doubles:
        envelope = history.envelope[-POINTS - LONGEST_LAG :]
        earlier = sliding_window_view(envelope, POINTS)[::-1]
        differences = abs(earlier - earlier[0]).sum(axis=1)
        return normalised((np.median(differences) - differences) @ self._harmonics)
