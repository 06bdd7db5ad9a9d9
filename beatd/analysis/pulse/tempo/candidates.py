"""The candidate tempi, and what the tempo methods share."""

from functools import lru_cache

import numpy as np

from beatd.analysis.front_end.spectrum import HOP_S, Doubles, Floats

# 215 down to 48 BPM. Any other BPM range is reached by halving or doubling.
PERIODS_HOPS = np.arange(24, 108)
CANDIDATES_BPM = 60 / (PERIODS_HOPS * HOP_S)


def normalised(scores: Doubles) -> Doubles:
    """Scale scores so that the best is 1; those below zero become zero."""
    best = scores.max()
    return np.maximum(scores, 0) / best if best > 1e-9 else np.zeros(len(scores))


def votes(periods_hops: Doubles, weights: Doubles) -> Doubles:
    """Return the salience of weighted votes, each counting for its octaves too."""
    octaves = np.log2(periods_hops[:, None] / PERIODS_HOPS)
    return normalised(weights @ np.exp(-0.5 * ((octaves - np.rint(octaves)) / 0.03) ** 2))


@lru_cache(maxsize=4)
def band_grouping(bands: int, groups: int) -> Floats:
    """Return a matrix, groups by bands, that averages neighbouring subbands."""
    members = np.arange(bands) * groups // bands == np.arange(groups)[:, None]
    grouping: Doubles = members / np.maximum(1, members.sum(axis=1, keepdims=True))
    return grouping.astype(np.float32)
