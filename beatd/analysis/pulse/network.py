"""The learned stage: a small recurrent network over the subband contrasts.

`training/` rebuilds the weights, and shares the layout of the outputs defined here.
"""

from importlib.resources import files
from pathlib import Path

import numpy as np

from beatd.analysis.front_end.spectrum import FRAMES_PER_ROUND, HOPS_PER_FRAME, Floats
from beatd.analysis.front_end.subbands import FEATURE_ROWS

WEIGHTS = Path(str(files("beatd.analysis.pulse") / "weights.npz"))
LSTM_PARTS = ("input", "state", "bias")
BANDS = 48  # that it was trained on
PHASE_CLASSES = 24
TEMPI_BPM = np.geomspace(50, 220, 32)
BAR_PLACES = ((4, 1), (4, 2), (4, 3), (4, 4), (3, 1), (3, 2), (3, 3))  # beats a bar, place

# The outputs, all logits. Phase and place are those of the frame's last hop.
_EDGES = np.cumsum([0, HOPS_PER_FRAME, PHASE_CLASSES, len(TEMPI_BPM), len(BAR_PLACES), 1]).tolist()
BEAT, PHASE, TEMPO, PLACE, PULSE = (slice(*_EDGES[n : n + 2]) for n in range(5))
OUTPUTS = _EDGES[-1]
BEAT_DELAY_S = 0.03  # the network marks a beat this long after it, having heard its start


class Lstm:
    """One LSTM layer, with its gates in the order output, input, forget, candidate."""

    def __init__(self, input_weights: Floats, state_weights: Floats, bias: Floats) -> None:
        size = len(state_weights)
        # sigmoid(x) is (1 + tanh(x / 2)) / 2, so one tanh serves all four gates.
        self._halving = np.repeat(np.array([0.5, 0.5, 0.5, 1], np.float32), size)
        self._lift = 1 - self._halving
        self._input_weights = input_weights * self._halving
        self._state_weights = state_weights * self._halving
        self._bias = bias * self._halving
        self._gates = np.zeros(4 * size, np.float32)
        self._each_gate = tuple(self._gates.reshape(4, size))
        self._state, self._cell = np.zeros((2, size), np.float32)

    def process(self, inputs: Floats) -> Floats:
        """Take rows of inputs, and return the state after each."""
        gates, state, cell = self._gates, self._state, self._cell
        output_gate, input_gate, forget_gate, candidate = self._each_gate
        states = np.empty((len(inputs), len(state)), np.float32)
        for row, drive in enumerate(inputs.dot(self._input_weights) + self._bias):
            np.tanh(state.dot(self._state_weights) + drive, gates)
            gates *= self._halving
            gates += self._lift
            cell = forget_gate * cell + input_gate * candidate
            states[row] = state = output_gate * np.tanh(cell)
        self._state, self._cell = state, cell
        return states

    def reset(self) -> None:
        self._state[:] = self._cell[:] = 0


class Network:
    """A dense layer, two LSTM layers and a linear read-out, in numpy alone."""

    def __init__(self, bands: int, path: Path = WEIGHTS) -> None:
        with np.load(path, allow_pickle=False) as stored:
            weights = {name: stored[name].astype(np.float32) for name in stored.files}
        self._dense, self._dense_bias = _for_bands(weights["dense"], bands), weights["dense_bias"]
        self._layers = [
            Lstm(*(weights[f"lstm_{n}_{part}"] for part in LSTM_PARTS)) for n in range(2)
        ]
        self._read_out, self._read_out_bias = weights["read_out"], weights["read_out_bias"]
        self.logits = np.zeros((FRAMES_PER_ROUND, OUTPUTS), np.float32)

    def process(self, features: Floats) -> None:
        """Take a round of `Subbands.features` and rewrite `logits`, a row for each frame."""
        hidden = np.maximum(features.dot(self._dense) + self._dense_bias, 0)
        for layer in self._layers:
            hidden = layer.process(hidden)
        self.logits = hidden.dot(self._read_out) + self._read_out_bias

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
