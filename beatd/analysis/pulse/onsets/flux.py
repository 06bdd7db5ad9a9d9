"""Treble-weighted spectral difference, less its own blur so that only spikes remain."""

import math

import numpy as np

from beatd.analysis.front_end.spectrum import HOP_S, HOPS_PER_ROUND, band_centres_hz
from beatd.analysis.front_end.subbands import Subbands
from beatd.analysis.settings import AnalysisSettings

BLUR_S = 0.1


class FluxOnset:
    delay_s = 0.022

    def __init__(self, settings: AnalysisSettings) -> None:
        self._weights = np.sqrt(band_centres_hz(settings.bands)).astype(np.float32)
        self._magnitudes = np.zeros((1 + HOPS_PER_ROUND, settings.bands), np.float32)
        self._blur = 0.0

    def process(self, subbands: Subbands) -> list[float]:
        magnitudes = self._magnitudes
        magnitudes[0] = magnitudes[-1]
        np.sqrt(subbands.round_energies, magnitudes[1:])
        usual = np.sqrt(subbands.threshold).dot(self._weights)  # makes it independent of gain
        # Falls are left out: a stroke's decay would make a second peak, 20 ms after its attack.
        rises = np.maximum(magnitudes[1:] - magnitudes[:-1], 0)
        strengths = []
        for flux in (rises.dot(self._weights) / usual).tolist():
            flux = math.log1p(min(flux, 30) * 3)
            strengths.append(2 * max(0.0, flux - self._blur))
            self._blur += (flux - self._blur) * HOP_S / BLUR_S
        return strengths
