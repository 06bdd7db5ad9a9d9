"""A small recurrent network that tells music from talk and from an idle line, once a round."""

import math
from pathlib import Path

import numpy as np

from beatd.analysis.front_end.harmony import HARMONY_FEATURES, SEMITONES, Harmony
from beatd.analysis.front_end.spectrum import Floats
from beatd.analysis.pulse.layers import Lstm, for_bands, load_weights, softmax

WEIGHTS = Path(__file__).with_name("weights.npz")
CLASSES = ("music", "talk", "idle")  # applause counts as talk
OTHER_FEATURES = HARMONY_FEATURES + SEMITONES + 2


def level_features(loudest: float, quietest: float) -> list[float]:
    """Describe a round's extreme powers, given as shares of the playing level."""
    return [0.5 * math.log10(min(power, 1e3) + 1e-8) + 1 for power in (loudest, quietest)]


class SceneNetwork:
    """Two dense layers, an LSTM layer and a linear read-out."""

    def __init__(self, bands: int) -> None:
        weights = load_weights(WEIGHTS)
        self._bands, self._bands_bias = for_bands(weights["bands"], bands), weights["bands_bias"]
        self._dense, self._dense_bias = weights["dense"], weights["dense_bias"]
        self._lstm = Lstm(weights, 0)
        self._read_out, self._read_out_bias = weights["read_out"], weights["read_out_bias"]

    def process(self, features: Floats, harmony: Harmony, levels: list[float]) -> list[float]:
        """Take a round of `Subbands.features`, and return the chance of each of `CLASSES`."""
        frames = np.maximum(features.dot(self._bands) + self._bands_bias, 0)
        inputs = (frames.ravel(), harmony.features, harmony.notes, levels)
        hidden = np.concatenate(inputs, dtype=np.float32).dot(self._dense) + self._dense_bias
        state = self._lstm.process(np.maximum(hidden, 0)[None])[0]
        return softmax(state.dot(self._read_out) + self._read_out_bias)
