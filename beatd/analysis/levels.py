"""Metrical levels: folding a tempo into the BPM range, and staying on the level once chosen."""

import math
from functools import lru_cache

import numpy as np

from beatd.analysis.spectrum import Doubles
from beatd.analysis.tempo.candidates import CANDIDATES_BPM

RANGE_SLACK = 1.004  # a tempo on the range's edge is inside it
KEPT_SLACK = 1.03  # and one that was inside stays so a little further
# In log-likelihood a second.
FOLDED_PENALTY = 0.5
UNREACHABLE_PENALTY = 30.0
LEVEL_LOYALTY = 12.0
LOYALTY_GROWTH_S = 12.0

_OCTAVES = np.log2(CANDIDATES_BPM)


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


def tempo_preference(min_bpm: float, max_bpm: float, bpm: float | None, held_s: float) -> Doubles:
    """Return log-likelihoods for the candidates, against the other octaves of the tempo held."""
    preference = _range_preference(min_bpm, max_bpm)
    if bpm is None:
        return preference
    other_octave = abs(abs(_OCTAVES - math.log2(bpm)) - 1) < 0.11
    return preference - LEVEL_LOYALTY * min(1.0, held_s / LOYALTY_GROWTH_S) * other_octave
