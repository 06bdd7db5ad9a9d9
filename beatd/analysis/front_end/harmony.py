"""Which notes sound, and how much that has just changed.

The subbands are too wide to show a chord change, which is the best sign of a bar line. So once a
round, a transform four times as long gives a spectrum in semitones.
"""

import numpy as np

from beatd.analysis.front_end.spectrum import (
    Doubles,
    Floats,
    hann_window,
    plan_transform,
    window_frames,
)

OCTAVES = 6
SEMITONES = 12 * OCTAVES
LOWEST_HZ = 55.0
WINDOWS = 4  # of the subbands' in one of ours, which is then about a round long
FLOOR_SHARE = 1e-3  # of the mean power: what is fainter than this is no note
NEIGHBOURS = 4  # semitones on either side, against which a note stands out
MEMORY_SHARES = np.array([[1], [0.4], [0.13], [0.03]], np.float32)  # of the newest round, in each
HARMONY_FEATURES = OCTAVES + len(MEMORY_SHARES) * (OCTAVES + 1)


def _standing_out() -> Floats:
    near = abs(np.arange(SEMITONES)[:, None] - np.arange(SEMITONES)) <= NEIGHBOURS
    contrast: Doubles = np.eye(SEMITONES) - near / near.sum(axis=0)
    return contrast.astype(np.float32)


_STANDING_OUT = _standing_out()
_MEAN = np.full((SEMITONES, 1), FLOOR_SHARE / SEMITONES, np.float32)
_BY_OCTAVE = np.repeat(np.eye(OCTAVES, dtype=np.float32) / 12, 12, axis=0)
_BY_CLASS = np.tile(np.eye(12, dtype=np.float32) - np.float32(1 / 12), (OCTAVES, 1))
_LESS_EACH_MEMORY = -np.eye(1 + len(MEMORY_SHARES), dtype=np.float32)
_LESS_EACH_MEMORY[:, 0] = 1  # so: the notes themselves, then the notes less each memory


def semitone_bank(rate_hz: float, length: int) -> Floats:
    """Return triangular weights, bins by semitones, up to the last bin that any of them uses."""
    centres_hz = LOWEST_HZ * 2 ** (np.arange(SEMITONES) / 12)
    bin_hz = np.fft.rfftfreq(length, 1 / rate_hz)
    width_hz = np.maximum(centres_hz * (2 ** (1 / 12) - 1), rate_hz / length)
    used_hz = bin_hz[bin_hz < centres_hz[-1] + width_hz[-1], None]
    weights: Doubles = np.maximum(0, 1 - abs(used_hz - centres_hz) / width_hz)
    return weights.astype(np.float32)


def notes_of(semitones: Floats) -> Floats:
    """Return how far each semitone stands over its neighbours, whatever the gain and the tone."""
    logs = np.log(semitones + (semitones.dot(_MEAN) + np.float32(1e-20)))
    notes: Floats = np.maximum(logs.dot(_STANDING_OUT), 0)
    return notes


def changes_of(rows: Floats) -> Floats:
    """Describe notes against their memories, which follow them in `rows`, alike in every key.

    That is each octave's tonality, then for each memory the likeness of the chords and each
    octave's new notes.
    """
    chords = rows.dot(_BY_CLASS)
    products = chords @ chords.swapaxes(-1, -2)
    sizes = np.sqrt(products.diagonal(0, -1, -2) * products[..., 0, :1])
    likeness = products[..., 0] / (sizes + 1)
    new_notes = np.maximum(_LESS_EACH_MEMORY @ rows, 0).dot(_BY_OCTAVE)
    described: Floats = np.concatenate((likeness[..., None], new_notes), axis=-1)
    return described.reshape(*rows.shape[:-2], -1)[..., 1:]  # less the likeness to itself


class Harmony:
    """`semitones` (powers), `notes` and `features` describe the latest round."""

    def __init__(self, rate_hz: float) -> None:
        self.window_frames = WINDOWS * window_frames(rate_hz)
        self._window = hann_window(self.window_frames)
        self._bank = semitone_bank(rate_hz, self.window_frames)
        self._rows, self._bins, self._transform = plan_transform(1, self.window_frames)
        self._heard = np.zeros((1 + len(MEMORY_SHARES), SEMITONES), np.float32)
        self._memories = self._heard[1:]
        self.semitones, self.notes = np.zeros((2, SEMITONES), np.float32)
        self.features = np.zeros(HARMONY_FEATURES, np.float32)

    def process(self, samples: Floats) -> None:
        """Take the last `window_frames` samples of a round."""
        np.multiply(samples, self._window, self._rows[0])
        self._transform()
        self.semitones = np.square(abs(self._bins[0, : len(self._bank)])).dot(self._bank)
        self._heard[0] = self.notes = notes_of(self.semitones)
        self.features = changes_of(self._heard)
        self._memories += MEMORY_SHARES * (self.notes - self._memories)
