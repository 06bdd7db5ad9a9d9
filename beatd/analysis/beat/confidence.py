"""The chance that a song's next beat is right.

The weights are a logistic fit on the tuning half of the corpus; `bench.accuracy` checks them.
"""

import math

from beatd.analysis.beat.follower import GridFollower
from beatd.analysis.front_end.spectrum import ROUND_S
from beatd.analysis.pulse.grid import agree_at_any_level
from beatd.analysis.pulse.guesser import Guess

MEMORY_S = 1.5
BACKING_WEIGHT, CREDIT_WEIGHT, ASTRAY_WEIGHT, BIAS = 2.8, 0.24, -3.0, -0.43
ENOUGH_ON_BEAT = 0.25  # of the strokes. More proves nothing: any grid fits a few of them


def _chance(log_odds: float) -> float:
    return 1 / (1 + math.exp(-log_odds))


class Confidence:
    """Rests on how far the network backs the grid, how strictly the music has kept to it, and on
    whether the latest strokes have missed its beats.
    """

    def __init__(self, follower: GridFollower, certainty: float) -> None:
        self._follower, self._backing = follower, certainty

    @property
    def _log_odds(self) -> float:
        follower = self._follower
        return (
            BACKING_WEIGHT * self._backing
            + CREDIT_WEIGHT * follower.credit_s
            + ASTRAY_WEIGHT * max(0.0, ENOUGH_ON_BEAT - follower.on_beat_share)
            + BIAS
        )

    @property
    def chance(self) -> float:
        return _chance(self._log_odds)

    @property
    def sureness(self) -> float:
        """A half where a beat is as likely wrong as right, and soon all or nothing beside that."""
        return _chance(3 * self._log_odds)

    def hear(self, guess: Guess) -> None:
        """Take a round in which a beat is heard."""
        backing = guess.certainty * agree_at_any_level(self._follower.grid, guess.grid)
        self._backing += (backing - self._backing) * ROUND_S / MEMORY_S

    def doubt(self) -> None:
        """Take a move of the grid. Strokes with no beat in them draw it this way and that."""
        self._backing = 0.0
