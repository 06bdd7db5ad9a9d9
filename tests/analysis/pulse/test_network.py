"""The learned stage, and its agreement with what it was trained on."""

import numpy as np
from scipy.special import expit

from beatd import AnalysisSettings
from beatd.analysis.front_end.intake import Intake
from beatd.analysis.front_end.spectrum import FRAMES_PER_ROUND, Spectrum
from beatd.analysis.front_end.subbands import Subbands
from beatd.analysis.pulse import network
from tests.music import RATE_HZ, Piece
from training import batches


def front_end(samples):
    spectrum, subbands = Spectrum(RATE_HZ, network.BANDS), Subbands(AnalysisSettings())
    energies, features = [], []
    for step in Intake(spectrum.step_frames).steps(samples):
        spectrum.process(step, subbands.step_energies)
        if subbands.finish_step():
            energies.append(subbands.round_energies.copy())
            features.append(subbands.features.copy())
    return np.concatenate(energies), np.concatenate(features)


def test_the_weights_are_small_and_hold_no_pickle():
    assert network.WEIGHTS.stat().st_size < 1_000_000
    with np.load(network.WEIGHTS, allow_pickle=False) as weights:
        assert all(np.isfinite(weights[name]).all() for name in weights.files)


def test_training_sees_the_features_that_the_daemon_does():
    energies, features = front_end(Piece.steady(120, 5).band().samples)
    np.testing.assert_allclose(batches.features(energies), features, atol=2e-3)


def test_the_fused_layers_compute_a_plain_lstm():
    _, features = front_end(Piece.steady(120, 3).band().samples)
    with np.load(network.WEIGHTS) as stored:
        weights = {name: stored[name].astype(float) for name in stored.files}
    values = np.maximum(features @ weights["dense"] + weights["dense_bias"], 0)
    for layer in range(2):
        from_input, from_state, bias = (
            weights[f"lstm_{layer}_{part}"] for part in network.LSTM_PARTS
        )
        states, cell = [np.zeros(len(from_state))], 0
        for row in values:
            output, write, keep, candidate = np.split(
                row @ from_input + states[-1] @ from_state + bias, 4
            )
            cell = expit(keep) * cell + expit(write) * np.tanh(candidate)
            states.append(expit(output) * np.tanh(cell))
        values = np.array(states[1:])
    expected = values @ weights["read_out"] + weights["read_out_bias"]

    fused = network.Network(network.BANDS)
    for start in range(0, len(features), FRAMES_PER_ROUND):
        fused.process(features[start : start + FRAMES_PER_ROUND])
        np.testing.assert_allclose(
            fused.logits, expected[start : start + FRAMES_PER_ROUND], atol=5e-3
        )
