"""Patin's simple test: the whole sound's energy against its history, as one subband."""

from beatd.analysis.settings import AnalysisSettings
from beatd.analysis.subbands import Subbands


class EnergyOnset:
    delay_s = 0.026

    def __init__(self, settings: AnalysisSettings) -> None:
        self._broadband = Subbands(settings, bands=1)

    def process(self, subbands: Subbands) -> list[float]:
        subbands.frame_energies.sum(axis=1, keepdims=True, out=self._broadband.frame_energies)
        self._broadband.finish_frame()
        return self._broadband.mean_rises
