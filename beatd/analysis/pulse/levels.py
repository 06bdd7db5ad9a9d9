"""Metrical levels: folding a tempo into the BPM range, and staying on the level once chosen."""

import math
from functools import lru_cache

import numpy as np

from beatd.analysis.front_end.spectrum import Doubles
from beatd.analysis.pulse.tempo.candidates import CANDIDATES_BPM

RANGE_SLACK = 1.004  # a tempo on the range's edge is inside it
KEPT_SLACK = 1.03  # and one that was inside stays so a little further
# A level's standing, in log-likelihood.
FOLDED_PENALTY = 6.0
UNREACHABLE_PENALTY = 30.0
UNEVEN_PENALTY = 3.0  # times the salience by which a level falls short of its double
LOYALTY = 8.0  # for the level being sent
LOYALTY_GROWTH_S = 32.0
RIVALRY = 10.0  # how hard a level is pushed down when another octave stands better
# The tempo preferred, and the penalty an octave from it: with the network, and without.
USUAL_TEMPI = ((130.0, 0.5), (118.0, 2.5))

_OCTAVES = np.log2(CANDIDATES_BPM)
_FASTER, _SLOWER = (abs(_OCTAVES[:, None] + apart - _OCTAVES).argmin(axis=1) for apart in (1, -1))
# The octave that competes with each candidate; those in the middle have none, and meet themselves.
_RIVAL = np.select(
    [_OCTAVES.max() > _OCTAVES + 0.97, _OCTAVES.min() < _OCTAVES - 0.97],
    [_FASTER, _SLOWER],
    np.arange(len(_OCTAVES)),
)


def fold(bpm: float, min_bpm: float, max_bpm: float, slack: float = RANGE_SLACK) -> float | None:
    """Return the power of two nearest to 1 that brings `bpm` into the range, if any does."""
    ratios = (1.0, 2.0, 0.5, 4.0, 0.25)
    return next((r for r in ratios if min_bpm / slack <= bpm * r <= max_bpm * slack), None)


@lru_cache(maxsize=2)
def _range_preference(min_bpm: float, max_bpm: float) -> Doubles:
    ratios = [fold(bpm, min_bpm, max_bpm, KEPT_SLACK) for bpm in CANDIDATES_BPM]
    return -np.array(
        [UNREACHABLE_PENALTY if r is None else FOLDED_PENALTY * (r != 1) for r in ratios]
    )


def level_evidence(
    chances: Doubles | None,
    salience: Doubles,
    bpm_range: tuple[float, float],
    held_bpm: float,
    held_s: float,
) -> Doubles:
    """Settle half against double. Onsets cannot: they favour whichever level has more of them.

    `chances` are the network's, if it runs, and `salience` is the tempo method's; `held_bpm` has
    been followed for `held_s`. Return each candidate's log-likelihood a second.
    """
    usual_bpm, penalty = USUAL_TEMPI[chances is None]
    standing = _range_preference(*bpm_range)
    evidence = standing - penalty * (_OCTAVES - math.log2(usual_bpm)) ** 2
    if chances is not None:
        # Music in twos repeats about as well at half its tempo. A waltz does not.
        shortfall = np.minimum(salience - salience[_FASTER], 0) * (_RIVAL == _FASTER)
        standing = evidence + np.log(chances + 0.01) + UNEVEN_PENALTY * shortfall
    if held_s:
        held = abs(_OCTAVES - math.log2(held_bpm)) < 0.11
        standing = standing + LOYALTY * min(1.0, held_s / LOYALTY_GROWTH_S) * held
    outdone: Doubles = np.minimum(standing - standing[_RIVAL], 0)
    return evidence + RIVALRY * outdone
