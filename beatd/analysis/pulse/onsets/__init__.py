"""Onset methods: each turns a round of subbands into one onset strength a hop."""

from collections.abc import Callable
from typing import Protocol

from beatd.analysis.front_end.subbands import Subbands
from beatd.analysis.pulse.onsets.energy import EnergyOnset
from beatd.analysis.pulse.onsets.flux import FluxOnset
from beatd.analysis.pulse.onsets.subband import SubbandOnset
from beatd.analysis.settings import AnalysisSettings, OnsetName


class OnsetMethod(Protocol):
    delay_s: float  # from a sharp stroke to the end of the hop where its strength peaks

    def process(self, subbands: Subbands) -> list[float]:
        """Return the finished round's strengths: never negative, about 1 for a drum stroke."""


ONSET_METHODS: dict[OnsetName, Callable[[AnalysisSettings], OnsetMethod]] = {
    "subband": SubbandOnset,
    "energy": EnergyOnset,
    "flux": FluxOnset,
}
