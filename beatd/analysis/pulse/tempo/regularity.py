"""The most evenly spaced runs of five peaks in seven bands, after Balakrishnan and Kang."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from beatd.analysis.front_end.spectrum import HOP_S, Doubles
from beatd.analysis.pulse.history import OnsetHistory
from beatd.analysis.pulse.tempo.candidates import PERIODS_HOPS, band_grouping, votes

GROUPS = 7
PEAKS_PER_WINDOW = 5
KEPT_WINDOWS = 5
# The paper keeps peaks 0.87 s apart over a whole song; eight seconds need closer ones.
MIN_GAP_HOPS = round(0.3 / HOP_S)
MIN_HEIGHT = 0.3  # of the band's highest peak


class Regularity:
    """Lets the windows of peaks whose spacing varies least vote for their mean spacing."""

    def salience(self, history: OnsetHistory) -> Doubles:
        rises = history.band_rises
        windows = []
        for envelope in band_grouping(rises.shape[1], GROUPS) @ rises.T:
            gaps = np.diff(_peaks(envelope.astype(float)))
            if len(gaps) >= PEAKS_PER_WINDOW - 1:
                windows.append(sliding_window_view(gaps, PEAKS_PER_WINDOW - 1))
        if not windows:
            return np.zeros(len(PERIODS_HOPS))
        all_gaps = np.concatenate(windows)
        spacings = all_gaps[all_gaps.std(axis=1).argsort(kind="stable")[:KEPT_WINDOWS]].mean(axis=1)
        typical = spacings[abs(spacings - spacings.mean()) <= spacings.std() + 1e-9]
        return votes(typical, np.ones(len(typical)))


def _peaks(envelope: Doubles) -> list[int]:
    """Return the hops of the peaks, of which the higher wins where two are too close."""
    inner = envelope[1:-1]
    is_peak = (inner > envelope[:-2]) & (inner >= envelope[2:]) & (inner > MIN_HEIGHT * inner.max())
    hops = np.flatnonzero(is_peak)
    kept: list[int] = []
    for hop in hops[np.argsort(-inner[hops], kind="stable")].tolist():
        if all(abs(hop - other) >= MIN_GAP_HOPS for other in kept):
            kept.append(hop)
    return sorted(kept)
