"""The papers' methods: each pair in the tracker, and each tempo method on its own."""

from collections.abc import Iterator

import numpy as np

from beatd import AnalysisSettings
from beatd.analysis.front_end.intake import Intake
from beatd.analysis.front_end.spectrum import ROUND_S, Spectrum
from beatd.analysis.front_end.subbands import Subbands
from beatd.analysis.pulse.history import OnsetHistory
from beatd.analysis.pulse.onsets import ONSET_METHODS
from beatd.analysis.pulse.tempo import TEMPO_METHODS
from beatd.analysis.pulse.tempo.candidates import CANDIDATES_BPM
from bench.accuracy.corpus import Recording, is_right_tempo
from bench.accuracy.trackers import Samples

ASKED_EVERY_ROUNDS = 11  # 2 s


def histories(samples: Samples, rate_hz: int, settings: AnalysisSettings) -> Iterator[OnsetHistory]:
    """Run the front end alone, and yield the onset history every two seconds."""
    spectrum, subbands = Spectrum(rate_hz, settings.bands), Subbands(settings)
    onset, history = ONSET_METHODS[settings.onset](settings), OnsetHistory(settings.bands)
    rounds = 0
    for step in Intake(spectrum.step_frames).steps(samples):
        spectrum.process(step, subbands.step_energies)
        if subbands.finish_step():
            rounds += 1
            history.add(onset.process(subbands), subbands.rises, rounds * ROUND_S)
            if rounds % ASKED_EVERY_ROUNDS == 0:
                yield history


def right_on_their_own(recording: Recording, onset: str) -> dict[str, bool]:
    """Judge the tempo that each method rates highest over a whole track, with no tracker."""
    methods = {name: method() for name, method in TEMPO_METHODS.items()}
    totals = {name: np.zeros(len(CANDIDATES_BPM)) for name in methods}
    for history in histories(recording.samples, recording.rate_hz, AnalysisSettings(onset=onset)):
        for name, method in methods.items():
            totals[name] += method.salience(history)
    return {
        name: is_right_tempo(CANDIDATES_BPM[total.argmax()], recording.reference)
        for name, total in totals.items()
    }
