"""Tempo methods: each rates every candidate tempo from the last eight seconds of onsets."""

from collections.abc import Callable
from typing import Protocol

from beatd.analysis.front_end.spectrum import Doubles
from beatd.analysis.pulse.history import OnsetHistory
from beatd.analysis.pulse.tempo.autodiff import Autodifference
from beatd.analysis.pulse.tempo.comb import CombBank
from beatd.analysis.pulse.tempo.regularity import Regularity
from beatd.analysis.pulse.tempo.repetition import Repetition
from beatd.analysis.settings import TempoName


class TempoMethod(Protocol):
    def salience(self, history: OnsetHistory) -> Doubles:
        """Return 0..1 for each of `candidates.PERIODS_HOPS`; all zero without evidence."""


TEMPO_METHODS: dict[TempoName, Callable[[], TempoMethod]] = {
    "comb": CombBank,
    "autodiff": Autodifference,
    "regularity": Regularity,
    "repetition": Repetition,
}
