"""Maps stream time to the monotonic clock.

A chunk can arrive late but never early, so `arrival - stream time` has a sharp lower edge under
any amount of scheduling noise. The clock fits a line along that edge; its slope is the card's
drift. PortAudio's own time stamps are not used: they can be zero, negative or wall-clock time.

A sound server whose blocks are nearly one chunk long adds a sawtooth, one chunk high, that takes
20 s or more for a tooth. Its ramps are neither drift nor a change of latency.
"""

import math
from collections import deque
from itertools import pairwise

_Point = tuple[float, float]  # stream time, and arrival less stream time

BUCKET_S = 1.0  # only the earliest arrival in each bucket is kept
FIT_SPAN_S = 120.0
MIN_SLOPE_SPAN_S = 8.0
USUAL_DRIFT = 300e-6  # a steeper edge is believed only once it is too high for a sawtooth
MAX_DRIFT = 2e-3
MAX_SLEW = 2.5e-3  # moves a beat by about a millisecond
STEP_S = 0.008  # a change of latency this large is taken at once
STEP_BUCKETS = 2  # how long arrivals must stay late to count as such a change


class StreamClock:
    """After the first `observe`, monotonic time is `origin_s` plus stream time."""

    def __init__(self) -> None:
        self.origin_s = math.inf
        self._drift = 0.0
        self._anchor: _Point = (0.0, math.inf)  # a point on the fitted line
        self._buckets: deque[_Point] = deque(maxlen=round(FIT_SPAN_S / BUCKET_S))
        self._earliest: _Point = (0.0, math.inf)
        self._bucket_end_s = BUCKET_S

    def observe(self, stream_s: float, chunk_s: float, arrival_s: float) -> None:
        """Note that a chunk of length `chunk_s`, ending at `stream_s`, arrived at `arrival_s`."""
        delay_s = arrival_s - stream_s
        if delay_s < self.origin_s - STEP_S:
            self.origin_s = delay_s
            self.restart(stream_s)
        if delay_s < (line_s := self._line_at(stream_s)):
            self._anchor, line_s = (stream_s, delay_s), delay_s
        if delay_s < self._earliest[1]:
            self._earliest = (stream_s, delay_s)
        if stream_s >= self._bucket_end_s:
            self._buckets.append(self._earliest)
            self._open_bucket(stream_s)
            self._fit(chunk_s)
            line_s = self._line_at(stream_s)
        move_s, most_s = line_s - self.origin_s, MAX_SLEW * chunk_s
        self.origin_s += move_s if abs(move_s) < most_s else math.copysign(most_s, move_s)

    def restart(self, stream_s: float) -> None:
        """Forget earlier arrivals, as after lost audio. The origin and the drift stay."""
        self._buckets.clear()
        self._open_bucket(stream_s)
        self._anchor = (stream_s, self.origin_s)

    def forget_drift(self, stream_s: float) -> None:
        """Start again for a card that now runs on another clock."""
        self._drift = 0.0
        self.restart(stream_s)

    def _open_bucket(self, stream_s: float) -> None:
        self._earliest = (stream_s, math.inf)
        self._bucket_end_s = stream_s + BUCKET_S

    def _line_at(self, stream_s: float) -> float:
        return self._anchor[1] + self._drift * (stream_s - self._anchor[0])

    def _fit(self, chunk_s: float) -> None:
        points = list(self._buckets)
        if len(points) <= STEP_BUCKETS:
            return
        recent = points[-STEP_BUCKETS:]
        is_above_sawtooth = self._least_lateness_s(recent) > chunk_s + STEP_S
        if points[-1][0] - points[0][0] >= MIN_SLOPE_SPAN_S:
            slope = _lower_edge_slope(points)
            has_fallen_far = self._least_lateness_s(points[:STEP_BUCKETS]) > chunk_s + STEP_S
            if abs(slope - self._drift) <= USUAL_DRIFT or is_above_sawtooth or has_fallen_far:
                self._drift = min(max(slope, -MAX_DRIFT), MAX_DRIFT)
        self._anchor = min(points, key=lambda point: point[1] - self._drift * point[0])
        if is_above_sawtooth and self._least_lateness_s(recent) > STEP_S:
            self.origin_s = min(delay_s for _, delay_s in recent)
            self.restart(recent[-1][0])

    def _least_lateness_s(self, points: list[_Point]) -> float:
        return min(delay_s - self._line_at(stream_s) for stream_s, delay_s in points)


def _lower_edge_slope(points: list[_Point]) -> float:
    """Slope of the line that lies under all points and closest to them.

    That is the edge of the lower convex hull that spans the middle of the time range.
    """
    hull: list[_Point] = []
    for point in points:
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    middle_s = (points[0][0] + points[-1][0]) / 2
    return next(_slope(left, right) for left, right in pairwise(hull) if right[0] >= middle_s)


def _slope(left: _Point, right: _Point) -> float:
    return (right[1] - left[1]) / (right[0] - left[0])
