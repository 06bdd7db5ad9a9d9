"""Hears each round of subbands, and offers its best rough guess at the beat."""

import math
from typing import NamedTuple

import numpy as np

from beatd.analysis.front_end.spectrum import HOP_S, HOPS_PER_ROUND, ROUND_S, Floats
from beatd.analysis.front_end.subbands import Subbands
from beatd.analysis.pulse import network
from beatd.analysis.pulse.grid import Grid
from beatd.analysis.pulse.history import OnsetHistory
from beatd.analysis.pulse.levels import LevelChooser
from beatd.analysis.pulse.onsets import ONSET_METHODS
from beatd.analysis.pulse.phase_filter import PhaseFilter
from beatd.analysis.pulse.tempo import TEMPO_METHODS
from beatd.analysis.pulse.tempo.candidates import CANDIDATES_BPM
from beatd.analysis.settings import AnalysisSettings

SALIENCE_WEIGHT = 3.0  # of the tempo method, in log-likelihood a second
SALIENCE_WEIGHT_ALONE = 2.0  # without the network, whose opinion of the level balances it
PERIODICITY_BELIEF = 8.0
PERIODICITY_HOPS = 260  # 3 s


class Guess(NamedTuple):
    grid: Grid  # counted from its latest beat
    belief: float  # 0..1 that the sound has a beat at all
    certainty: float  # 0..1 that this is the beat
    off_beat: float = 0.0  # 0..1 that the beat is halfway between these


def _softmax(logits: Floats) -> list[float]:
    odds = np.exp(logits).tolist()
    total = sum(odds)
    return [odd / total for odd in odds]


def _around(phase_chances: list[float], phase: int) -> float:
    return sum([phase_chances[(phase + apart) % len(phase_chances)] for apart in range(-2, 3)])


class Guesser:
    """Runs the onset method, the network and the phase filter, and consults the tempo method."""

    def __init__(self, settings: AnalysisSettings) -> None:
        self.history = OnsetHistory(settings.bands)
        self._filter = PhaseFilter()
        self._levels = LevelChooser()
        self.configure(settings)
        tempo_classes = np.log(network.TEMPI_BPM)
        self._tempo_resampling = np.array(
            [
                np.interp(np.log(CANDIDATES_BPM), tempo_classes, row)
                for row in np.eye(len(tempo_classes))
            ]
        )

    def configure(self, settings: AnalysisSettings) -> None:
        """Change methods, keeping what has been heard."""
        self._onset = ONSET_METHODS[settings.onset](settings)
        self._tempo = TEMPO_METHODS[settings.tempo]()
        self._network = network.Network(settings.bands) if settings.learned else None
        if self.history.band_rises.shape[1] != settings.bands:
            self.history.set_bands(settings.bands)

    def hear(self, subbands: Subbands, now_s: float) -> Guess:
        """Take the round that ends at `now_s`, and return the likeliest grid."""
        strengths = self._onset.process(subbands)
        onsets = self.history.add(strengths, subbands.rises, now_s - self._onset.delay_s)
        if not self._network:
            period_s, since_beat_s = self._filter.process(onsets, None)
            periodicity = self._periodicity(period_s)
            grid = Grid(now_s - since_beat_s - self._onset.delay_s, period_s)
            return Guess(grid, min(1.0, PERIODICITY_BELIEF * periodicity), periodicity)
        self._network.process(subbands.features)
        logits = self._network.logits
        period_s, since_beat_s = self._filter.process(onsets, logits)
        chances = _softmax(logits[-1, network.PHASE])
        phase = round(since_beat_s / period_s * len(chances))
        certainty, off_beat = _around(chances, phase), _around(chances, phase + len(chances) // 2)
        belief = 1 / (1 + math.exp(-logits.item(-1, network.PULSE.start)))
        grid = Grid(now_s - since_beat_s - network.BEAT_DELAY_S, period_s)
        return Guess(grid, belief, certainty, off_beat)

    def miss(self, now_s: float) -> None:
        """Pass over a round that was lost or idle."""
        nothing = [0.0] * HOPS_PER_ROUND
        self.history.add(nothing, np.zeros(1, np.float32), now_s)
        self._filter.process(nothing, None)

    def bridge_gap(self, duration_s: float, now_s: float) -> None:
        """Pass over lost audio that ended at `now_s`."""
        rounds = round(duration_s / ROUND_S)
        for rounds_ago in reversed(range(rounds)):
            self.miss(now_s - rounds_ago * ROUND_S)
        if rounds and self._network:
            self._network.reset()  # its phase stood still, and it would insist on it

    def forget(self) -> None:
        """Start afresh, as for a new piece."""
        self._filter.reset()
        self._levels.forget()
        if self._network:
            self._network.reset()

    def weigh_tempi(self, bpm_range: tuple[float, float], held_bpm: float, held_s: float) -> None:
        """Renew the evidence for each tempo; `held_bpm` has been followed for `held_s`."""
        chances, weight = None, SALIENCE_WEIGHT_ALONE
        if self._network:
            weight = SALIENCE_WEIGHT
            chances = np.dot(
                _softmax(self._network.logits[-1, network.TEMPO]), self._tempo_resampling
            )
        salience = weight * self._tempo.salience(self.history)
        evidence = self._levels.evidence(chances, salience, bpm_range, held_bpm, held_s)
        self._filter.set_tempo_evidence(evidence + salience)

    def _periodicity(self, period_s: float) -> float:
        """Return the envelope's correlation with itself one or two beats earlier."""
        envelope = self.history.envelope
        recent = envelope[-PERIODICITY_HOPS:] - envelope[-PERIODICITY_HOPS:].mean()
        lags = [round(beats * period_s / HOP_S) + slack for beats in (1, 2) for slack in (-1, 0, 1)]
        shared = max(float(recent.dot(envelope[-PERIODICITY_HOPS - lag : -lag])) for lag in lags)
        # The constant keeps a pad's faint, regular beating from counting as a pulse.
        return min(1.0, max(0.0, shared / (float(recent.dot(recent)) + 0.01 * PERIODICITY_HOPS)))

    def place_chances(self) -> list[float] | None:
        """Return the network's chance of each of `BAR_PLACES` for the beat now under way."""
        return _softmax(self._network.logits[-1, network.PLACE]) if self._network else None

    def rises_at(self, ago_s: float) -> Floats:
        """Return how much each band rose at a stroke this long before the end of the round."""
        hops_ago = max(0, round((ago_s - self._onset.delay_s) / HOP_S))
        rises = self.history.band_rises
        summed: Floats = rises[len(rises) - hops_ago - 4 : len(rises) - hops_ago + 3].sum(axis=0)
        return summed
