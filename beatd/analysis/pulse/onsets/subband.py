"""Patin's subband test as an onset strength: the mean rise of the bands against C·<E>."""

from beatd.analysis.front_end.subbands import Subbands
from beatd.analysis.settings import AnalysisSettings


class SubbandOnset:
    delay_s = 0.025

    def __init__(self, settings: AnalysisSettings) -> None:
        """Nothing to prepare: `Subbands` has done the work."""

    def process(self, subbands: Subbands) -> list[float]:
        return subbands.mean_rises
