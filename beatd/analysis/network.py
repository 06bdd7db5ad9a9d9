"""The learned stage: a small recurrent network over the subband contrasts, run once a frame.

`training/` rebuilds the weights, and shares the layout of the outputs defined here.
"""

from importlib.resources import files
from pathlib import Path

import numpy as np

from beatd.analysis.spectrum import HOPS_PER_FRAME, Floats
from beatd.analysis.subbands import FEATURE_ROWS

WEIGHTS = Path(str(files("beatd.analysis") / "weights.npz"))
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
    """One layer, whose input and output are neighbouring stretches of one vector."""

    def __init__(self, weights: Floats, inputs_and_state: Floats, state: Floats) -> None:
        size = len(state)
        # sigmoid(x) is (1 + tanh(x / 2)) / 2, so one tanh serves all four gates.
        self._weights = weights * np.repeat(np.float32([0.5, 0.5, 0.5, 1]), size)
        self._inputs_and_state, self._state = inputs_and_state, state
        self._values = np.zeros(5 * size, np.float32)  # output, input, forget, candidate, cell
        self._gates, self._sigmoids = self._values[: 4 * size], self._values[: 3 * size]
        self._output_gate, self._cell = self._values[:size], self._values[4 * size :]
        self._mixers, self._mixed = self._values[size : 3 * size], self._values[3 * size :]
        self._candidate = self._values[3 * size : 4 * size]
        self._half = np.full(3 * size, 0.5, np.float32)

    def step(self) -> None:
        gates, sigmoids, cell, state = self._gates, self._sigmoids, self._cell, self._state
        self._inputs_and_state.dot(self._weights, gates)
        np.tanh(gates, gates)
        np.multiply(sigmoids, self._half, sigmoids)
        np.add(sigmoids, self._half, sigmoids)
        np.multiply(self._mixers, self._mixed, self._mixed)
        np.add(self._candidate, cell, cell)
        np.tanh(cell, state)
        np.multiply(state, self._output_gate, state)

    def reset(self) -> None:
        self._cell[:] = 0
        self._state[:] = 0


class Network:
    """A dense layer, two LSTM layers and a linear read-out, in numpy alone."""

    def __init__(self, bands: int, path: Path = WEIGHTS) -> None:
        with np.load(path, allow_pickle=False) as stored:
            weights = {name: stored[name].astype(np.float32) for name in stored.files}
        self._dense = _for_bands(weights["dense"], bands)
        self._dense_bias, self._read_out = weights["dense_bias"], weights["read_out"]
        width, size = len(self._dense_bias), len(self._read_out) - 1
        # Laid out as [dense, 1, first, second, 1]: each layer reads one stretch, its bias included.
        values = np.zeros(width + 2 * size + 2, np.float32)
        values[[width, -1]] = 1
        first, second = width + 1, width + 1 + size
        self._hidden, self._last = values[:width], values[second:]
        self._zeros = np.zeros(width, np.float32)
        self._layers = (
            _Lstm(weights["lstm_1"], values[:second], values[first:second]),
            _Lstm(weights["lstm_2"], values[first:], values[second:-1]),
        )
        self.logits = np.zeros(OUTPUTS, np.float32)

    def process(self, features: Floats) -> None:
        """Take one frame of `Subbands.features` and rewrite `logits`."""
        hidden = self._hidden
        features.dot(self._dense, hidden)
        np.add(hidden, self._dense_bias, hidden)
        np.maximum(hidden, self._zeros, out=hidden)
        for layer in self._layers:
            layer.step()
        self._last.dot(self._read_out, self.logits)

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
