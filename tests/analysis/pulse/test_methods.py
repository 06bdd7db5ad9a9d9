"""Every onset and tempo method finds a tempo by itself, and serves the tracker."""

import numpy as np
import pytest

from beatd import AnalysisSettings
from beatd.analysis.pulse.history import OnsetHistory
from beatd.analysis.pulse.onsets import ONSET_METHODS
from beatd.analysis.pulse.tempo import TEMPO_METHODS
from beatd.analysis.pulse.tempo.candidates import CANDIDATES_BPM
from bench.accuracy.methods import histories
from tests.music import Piece, beats_of, errors_s


@pytest.mark.parametrize("bpm", [84, 123, 151])
@pytest.mark.parametrize("onset", ONSET_METHODS)
@pytest.mark.parametrize("tempo", TEMPO_METHODS)
def test_a_tempo_method_rates_the_true_tempo_or_its_octave_highest(tempo, onset, bpm):
    piece = Piece.steady(bpm, 10).drums()
    *_, history = histories(piece.samples, piece.rate_hz, AnalysisSettings(onset=onset))
    salience = TEMPO_METHODS[tempo]().salience(history)
    octaves = np.log2(CANDIDATES_BPM[salience.argmax()] / bpm)
    assert abs(octaves - round(octaves)) < 0.04
    assert salience.min() >= 0
    assert salience.max() == pytest.approx(1)


@pytest.mark.parametrize("tempo", TEMPO_METHODS)
def test_a_tempo_method_rates_nothing_in_silence(tempo):
    assert not TEMPO_METHODS[tempo]().salience(OnsetHistory(48)).any()


@pytest.mark.parametrize("learned", [False, True])
@pytest.mark.parametrize("onset", ONSET_METHODS)
@pytest.mark.parametrize("tempo", TEMPO_METHODS)
def test_every_combination_tracks_a_loop(tempo, onset, learned):
    piece = Piece.steady(122, 16).drums()
    beats = beats_of(piece, after_s=10, onset=onset, tempo=tempo, learned=learned)
    assert len(beats) == sum(piece.beats_s > 10)
    assert abs(errors_s(beats, piece.beats_s)).max() < 0.015
    assert beats[-1].bpm == pytest.approx(122, abs=0.2)


@pytest.mark.parametrize("onset", ONSET_METHODS)
def test_a_stroke_makes_one_peak(onset):
    piece = Piece.steady(122, 10).kicks()
    *_, history = histories(piece.samples, piece.rate_hz, AnalysisSettings(onset=onset))
    times_s, _ = history.peaks_since(2)
    assert len(times_s) > 10
    assert np.diff(times_s).min() > 0.4
