"""Steps from the strongest peak to each other one, and sees at which step the rhythm repeats."""

import numpy as np

from beatd.analysis.front_end.spectrum import Doubles
from beatd.analysis.pulse.history import ENVELOPE_HOPS, OnsetHistory
from beatd.analysis.pulse.tempo.candidates import PERIODS_HOPS, votes

MIN_HEIGHT = 0.1  # of the strongest peak
KEPT_STEPS = 3


class Repetition:
    """Takes the best repeat for a power of two of beats, and lets it vote for those tempi."""

    def salience(self, history: OnsetHistory) -> Doubles:
        envelope = np.convolve(history.envelope, [0.25, 0.5, 0.25], "same")
        envelope -= envelope.mean()
        inner = envelope[1:-1]
        is_peak = (inner > envelope[:-2]) & (inner >= envelope[2:])
        peaks = np.flatnonzero(is_peak & (inner > MIN_HEIGHT * inner.max()))
        steps = np.unique(abs(peaks - inner.argmax()))
        steps = steps[(steps >= PERIODS_HOPS[0]) & (steps <= ENVELOPE_HOPS // 2)]
        if not len(steps):
            return np.zeros(len(PERIODS_HOPS))
        # Sums, not means: of equal repeats the shortest wins, not one of nine beats.
        likeness = np.array([envelope[step:].dot(envelope[:-step]) for step in steps])
        best = likeness.argsort(kind="stable")[-KEPT_STEPS:]
        return votes(steps[best].astype(float), np.maximum(likeness[best], 0) ** 2)
