"""Counts the bar, in 4/4 or 3/4, and moves the count only on sustained evidence."""

import math

from beatd.analysis.network import BAR_PLACES

MEMORY_BEATS = 16
MARGIN = 4.0  # of summed log-likelihood that it takes to move the count
FLOOR = 0.03  # added to each chance, so that no one beat says much
TRIPLE_PENALTY = 0.3  # a beat
ACCENT_WEIGHT = 0.5


class Bars:
    """Scores each way of counting: a bar length, and the place of beat number zero."""

    def __init__(self) -> None:
        self._scores = [0.0] * len(BAR_PLACES)
        self._chosen = 0
        self._heard = 0
        self.pinned = False  # by the operator

    @property
    def beats_per_bar(self) -> int:
        return BAR_PLACES[self._chosen][0]

    @property
    def offset(self) -> int:
        """Add this to a beat's number, and downbeats are the multiples of the bar length."""
        return BAR_PLACES[self._chosen][1] - 1

    def observe(self, number: int, chances: list[float]) -> None:
        """Take the chance of each of `BAR_PLACES` for the beat with this number."""
        scores = self._scores
        for way, (length, place) in enumerate(BAR_PLACES):
            chance = chances[way - place + 1 + (place - 1 + number) % length]
            evidence = math.log(chance + FLOOR) - (TRIPLE_PENALTY if length == 3 else 0)
            scores[way] += evidence - scores[way] / MEMORY_BEATS
        best = scores.index(max(scores))
        # A first guess is given up more easily than a count that has stood.
        margin = MARGIN * min(1.0, self._heard / MEMORY_BEATS)
        self._heard += 1
        if not self.pinned and scores[best] > scores[self._chosen] + margin:
            self._chosen = best


class Accents:
    """Stands in for the network: guesses that downbeats bring the most new bass and harmony."""

    def __init__(self) -> None:
        self._mean, self._variance = 0.0, 0.1

    def chances(self, novelty: float) -> list[float]:
        """Return the chance of each of `BAR_PLACES` for a beat with this much new sound."""
        deviation = novelty - self._mean
        self._mean += deviation / MEMORY_BEATS
        self._variance += (deviation**2 - self._variance) / MEMORY_BEATS
        odds = math.exp(ACCENT_WEIGHT * deviation / math.sqrt(self._variance + 1e-4))
        return [
            (odds if place == 1 else 1) / (odds + length - 1) * length / 7
            for length, place in BAR_PLACES
        ]
