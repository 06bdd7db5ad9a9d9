"""The learned stage: a small recurrent network over the subband contrasts.

`training/` rebuilds the weights, and shares the layout of the outputs defined here.
"""

from importlib.resources import files
from pathlib import Path

import numpy as np

from beatd.analysis.spectrum import FRAMES_PER_ROUND, HOPS_PER_FRAME, Floats
from beatd.analysis.subbands import FEATURE_ROWS

WEIGHTS = Path(str(files("beatd.analysis") / "weights.npz"))
LSTM_PARTS = ("input", "state", "bias")  # gates in the order output, input, forget, candidate
BANDS = 48  # that it was trained on
PHASE_CLASSES = 24
TEMPI_BPM = np.geomspace(50, 220, 32)
BAR_PLACES = ((4, 1), (4, 2), (4, 3), (4, 4), (3, 1), (3, 2), (3, 3))  # beats a bar, place

# The outputs, all logits. Phase and place are those of the frame's last hop.
_EDGES = np.cumsum([0, HOPS_PER_FRAME, PHASE_CLASSES, len(TEMPI_BPM), len(BAR_PLACES), 1]).tolist()
BEAT, PHASE, TEMPO, PLACE, RHYTHMIC = (slice(*_EDGES[n : n + 2]) for n in range(5))
OUTPUTS = _EDGES[-1]
BEAT_DELAY_S = 0.03  # the network marks a beat this long after it, having heard its start


class _Lstm:
    """One layer. What it needs of its input is worked out for the whole round at once."""

    def __init__(self, input_weights: Floats, state_weights: Floats, bias: Floats) -> None:
        size = len(state_weights)
        # sigmoid(x) is (1 + tanh(x / 2)) / 2, so one tanh serves all four gates.
        halving = np.repeat(np.array([0.5, 0.5, 0.5, 1], np.float32), size)
        self._input_weights, self._state_weights = input_weights * halving, state_weights * halving
        self._bias = np.tile(bias * halving, (FRAMES_PER_ROUND, 1))
        self._drives = np.zeros_like(self._bias)
        self.states = np.zeros((FRAMES_PER_ROUND, size), np.float32)
        self._frames = [
            (self._drives[n], self.states[n - 1], self.states[n]) for n in range(FRAMES_PER_ROUND)
        ]
        self._values = np.zeros(5 * size, np.float32)
        output_gate, _input_gate, _forget_gate, candidate, cell = self._values.reshape(5, size)
        self._views = (
            self._values[: 4 * size],  # the gates
            self._values[: 3 * size],  # those that are sigmoids
            self._values[size : 3 * size],  # input and forget gate,
            self._values[3 * size :],  # and what they multiply
            output_gate,
            candidate,
            cell,
            np.full(3 * size, 0.5, np.float32),
        )

    def process(self, inputs: Floats) -> None:
        gates, sigmoids, mixers, mixed, output_gate, candidate, cell, half = self._views
        inputs.dot(self._input_weights, self._drives)
        np.add(self._drives, self._bias, self._drives)
        for drive, last_state, state in self._frames:
            last_state.dot(self._state_weights, gates)
            np.add(gates, drive, gates)
            np.tanh(gates, gates)
            np.multiply(sigmoids, half, sigmoids)
            np.add(sigmoids, half, sigmoids)
            np.multiply(mixers, mixed, mixed)
            np.add(candidate, cell, cell)
            np.tanh(cell, state)
            np.multiply(state, output_gate, state)

    def reset(self) -> None:
        self._values[:] = self.states[:] = 0


class Network:
    """A dense layer, two LSTM layers and a linear read-out, in numpy alone."""

    def __init__(self, bands: int, path: Path = WEIGHTS) -> None:
        with np.load(path, allow_pickle=False) as stored:
            weights = {name: stored[name].astype(np.float32) for name in stored.files}
        self._dense, self._dense_bias = _for_bands(weights["dense"], bands), weights["dense_bias"]
        self._layers = [
            _Lstm(*(weights[f"lstm_{n}_{part}"] for part in LSTM_PARTS)) for n in range(2)
        ]
        self._read_out, self._read_out_bias = weights["read_out"], weights["read_out_bias"]
        self._hidden = np.zeros((FRAMES_PER_ROUND, len(self._dense_bias)), np.float32)
        self.logits = np.zeros((FRAMES_PER_ROUND, OUTPUTS), np.float32)

    def process(self, features: Floats) -> None:
        """Take a round of `Subbands.features` and rewrite `logits`, a row for each frame."""
        hidden = self._hidden
        features.dot(self._dense, hidden)
        np.add(hidden, self._dense_bias, hidden)
        np.maximum(hidden, 0, out=hidden)
        for layer in self._layers:
            layer.process(hidden)
            hidden = layer.states
        hidden.dot(self._read_out, self.logits)
        np.add(self.logits, self._read_out_bias, self.logits)

    def reset(self) -> None:
        """Forget what was heard."""
        for layer in self._layers:
            layer.reset()


def _for_bands(dense: Floats, bands: int) -> Floats:
    """Fold into the first layer the interpolation from `bands` to the trained band count."""
    spacing = max(1.0, (bands - 1) / (BANDS - 1))
    distance = np.arange(bands)[:, None] - np.linspace(0, bands - 1, BANDS)
    resampling = np.maximum(0, 1 - abs(distance) / spacing)
    resampled = resampling / resampling.sum(axis=0) @ dense.reshape(FEATURE_ROWS, BANDS, -1)
    return np.ascontiguousarray(resampled.reshape(FEATURE_ROWS * bands, -1), dtype=np.float32)
