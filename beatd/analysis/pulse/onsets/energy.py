"""Patin's simple test: the whole sound's energy against its history, as one subband."""

from beatd.analysis.front_end.subbands import Subbands
from beatd.analysis.settings import AnalysisSettings


class EnergyOnset:
    delay_s = 0.026

    def __init__(self, settings: AnalysisSettings) -> None:
        self._broadband = Subbands(settings, bands=1)

    def process(self, subbands: Subbands) -> list[float]:
        broadband = self._broadband
        subbands.round_energies.sum(axis=1, keepdims=True, out=broadband.round_energies)
        while not broadband.finish_step():
            pass
        return broadband.mean_rises
