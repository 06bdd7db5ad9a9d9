"""Counts the bar, in 4/4 or 3/4, and moves the count only on sustained evidence."""

import math
from collections import deque

from beatd.analysis.front_end.spectrum import Floats
from beatd.analysis.pulse.network import BAR_PLACES

MEMORY_BEATS = 48
SETTLING_BEATS = 16
MARGIN = 4.0  # of summed log-likelihood that it takes to move the count
FLOOR = 0.03  # added to each chance, so that no one beat says much
TRIPLE_PENALTY = 0.2  # a beat
REPEAT_WEIGHT = 2.5
BASS_SHARE = 0.3  # of the bands, from the lowest
ACCENT_WEIGHT = 0.5


class Bars:
    """Scores each way of counting: a bar length, and the place of beat number zero."""

    def __init__(self) -> None:
        self._scores = [0.0] * len(BAR_PLACES)
        self._chosen = 0
        self._heard = 0
        self._accents = _Accents()
        self._last_rises: deque[Floats] = deque(maxlen=4)
        self.pinned = False  # by the operator

    @property
    def beats_per_bar(self) -> int:
        return BAR_PLACES[self._chosen][0]

    @property
    def offset(self) -> int:
        """Add this to a beat's number, and downbeats are the multiples of the bar length."""
        return BAR_PLACES[self._chosen][1] - 1

    def observe(self, number: int, rises: Floats, chances: list[float] | None) -> None:
        """Take a beat: each band's rise on it, and the network's chances of `BAR_PLACES`."""
        scores, triple = (
            self._scores,
            REPEAT_WEIGHT * self._repeats_in_threes(rises) - TRIPLE_PENALTY,
        )
        chances = chances or self._accents.chances(
            float(rises[: round(BASS_SHARE * len(rises))].mean())
        )
        for way, (length, place) in enumerate(BAR_PLACES):
            chance = chances[way - place + 1 + (place - 1 + number) % length]
            evidence = math.log(chance + FLOOR) + (triple if length == 3 else 0)
            scores[way] += evidence - scores[way] / MEMORY_BEATS
        best = scores.index(max(scores))
        # A first guess is given up more easily than a count that has stood.
        margin = MARGIN * min(1.0, self._heard / SETTLING_BEATS)
        self._heard += 1
        if not self.pinned and scores[best] > scores[self._chosen] + margin:
            self._chosen = best

    def hear_drop(self, number: int) -> None:
        """Favour the counts in which this beat is beat one."""
        for way, (length, place) in enumerate(BAR_PLACES):
            self._scores[way] += MARGIN * ((place - 1 + number) % length == 0)

    def _repeats_in_threes(self, rises: Floats) -> float:
        """Return 1 if a beat sounds just like the third before it, -1 if like the fourth."""
        earlier = list(self._last_rises)
        self._last_rises.append(rises)
        if len(earlier) < 4 or len(earlier[0]) != len(rises):
            return 0.0
        from_fourth, from_third = rises - earlier[0], rises - earlier[1]
        fourth, third = float(from_fourth.dot(from_fourth)), float(from_third.dot(from_third))
        return (fourth - third) / (fourth + third + 0.05 * float(rises.dot(rises)) + 1e-6)


class _Accents:
    """Stands in for the network: guesses that downbeats bring the most bass."""

    def __init__(self) -> None:
        self._mean, self._variance = 0.0, 0.1

    def chances(self, bass: float) -> list[float]:
        """Return the chance of each of `BAR_PLACES` for a beat with this rise in the bass."""
        deviation = bass - self._mean
        self._mean += deviation / SETTLING_BEATS
        self._variance += (deviation**2 - self._variance) / SETTLING_BEATS
        odds = math.exp(ACCENT_WEIGHT * deviation / math.sqrt(self._variance + 1e-4))
        return [
            (odds if place == 1 else 1) / (odds + length - 1) * length / 7
            for length, place in BAR_PLACES
        ]
