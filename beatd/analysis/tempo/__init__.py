"""Tempo methods: each rates every candidate tempo from the last eight seconds of onsets."""

from collections.abc import Callable
from typing import Protocol

from beatd.analysis.history import OnsetHistory
from beatd.analysis.settings import TempoName
from beatd.analysis.spectrum import Doubles
from beatd.analysis.tempo.autodiff import Autodifference
from beatd.analysis.tempo.comb import CombBank
from beatd.analysis.tempo.regularity import Regularity
from beatd.analysis.tempo.repetition import Repetition


class TempoMethod(Protocol):
    def salience(self, history: OnsetHistory) -> Doubles:
        """Return 0..1 for each of `candidates.PERIODS_HOPS`; all zero without evidence."""


TEMPO_METHODS: dict[TempoName, Callable[[], TempoMethod]] = {
    "comb": CombBank,
    "autodiff": Autodifference,
    "regularity": Regularity,
    "repetition": Repetition,
}
