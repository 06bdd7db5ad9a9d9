"""Measures the rate at which a card really delivers.

A digital input follows the sender's clock, whatever rate it was opened at. Its chunks then come
ever earlier or later, along a straight line. Lost audio makes a step instead, a backlog a spike,
and a sound server a sawtooth one chunk high.
"""

import math
from collections import deque
from itertools import pairwise

from beatd.audio.settings import COMMON_RATES_HZ, MAX_DEVICE_RATE_HZ, MIN_DEVICE_RATE_HZ
from beatd.audio.source import Chunk

BUCKET_S = 0.25  # only the earliest arrival in each bucket is kept
# A line is three stretches of one of these lengths: 2 s show an error of 3 %, and 36 s one of
# 0.2 %. Below that, the stream clock follows it as drift.
STRETCH_BUCKETS = (3, 6, 12, 24, 48)
SAWTOOTH_MARGIN_S = 0.04
MAX_BEND = 0.25  # how far a stretch's slope may differ from the line's
MAX_ROUGHNESS = 0.1  # of the rise; a staircase of losses has more
COMMON_RATE_TOLERANCE = 0.01


class RateMeter:
    """`rate_hz` is the stated rate, until the arrivals prove another."""

    def __init__(self, stated_rate_hz: float) -> None:
        self.rate_hz = stated_rate_hz
        self._edge: deque[tuple[float, float]] = deque(maxlen=3 * max(STRETCH_BUCKETS) + 1)
        self._earliest = (math.inf, 0.0)  # arrival less stream time, and stream time
        self._bucket_end_s = -math.inf

    def observe(self, chunk: Chunk) -> None:
        if chunk.after_loss:
            self._edge.clear()
            self._open_bucket(chunk)
        elif chunk.arrival_s >= self._bucket_end_s:
            self._edge.append(self._earliest)
            if slope := self._slope(len(chunk.samples) / self.rate_hz + SAWTOOTH_MARGIN_S):
                self._adopt(self.rate_hz / (1 + slope))
            self._open_bucket(chunk)
        stream_s = chunk.first_frame / self.rate_hz
        if (delay_s := chunk.arrival_s - stream_s) < self._earliest[0]:
            self._earliest = (delay_s, stream_s)

    def _open_bucket(self, chunk: Chunk) -> None:
        self._earliest = (math.inf, 0.0)
        self._bucket_end_s = chunk.arrival_s + BUCKET_S

    def _slope(self, sawtooth_s: float) -> float | None:
        """The growth of the delay for each second of audio, if it has grown far and evenly."""
        edge = self._edge
        for length in STRETCH_BUCKETS:
            if len(edge) <= 3 * length:
                break
            if abs(rise_s := edge[-1][0] - edge[-1 - 3 * length][0]) < sawtooth_s:
                continue
            corners = [edge[-1 - n * length] for n in (3, 2, 1, 0)]
            slopes = [(b[0] - a[0]) / (b[1] - a[1]) for a, b in pairwise(corners)]
            recent = (slopes[1] + slopes[2]) / 2  # The first may reach back before a change.
            if all(abs(slope - recent) < MAX_BEND * abs(recent) for slope in slopes):
                rests_s = [delay_s - recent * at_s for delay_s, at_s in list(edge)[-2 * length :]]
                if max(rests_s) - min(rests_s) < max(sawtooth_s, MAX_ROUGHNESS * abs(rise_s)):
                    return recent
        return None

    def _adopt(self, measured_hz: float) -> None:
        common_hz = min(COMMON_RATES_HZ, key=lambda rate_hz: abs(rate_hz - measured_hz))
        is_common = abs(measured_hz / common_hz - 1) < COMMON_RATE_TOLERANCE
        rate_hz = common_hz if is_common and common_hz != self.rate_hz else round(measured_hz)
        if MIN_DEVICE_RATE_HZ <= rate_hz <= MAX_DEVICE_RATE_HZ:
            self.rate_hz = float(rate_hz)
        self._edge.clear()
