import numpy as np
import pytest

from beatd.analysis.front_end.harmony import LOWEST_HZ, OCTAVES, Harmony
from tests import music


def hear(harmony, pitches_hz, rate_hz, gain=1.0):
    harmony.process(gain * music.tone(pitches_hz, 0.4, rate_hz)[1000:][: harmony.window_frames])


@pytest.mark.parametrize("rate_hz", [8_000, 44_100, 96_000])
@pytest.mark.parametrize("semitone", [14, 25, 36])
def test_a_tone_shows_at_its_semitone(semitone, rate_hz):
    harmony = Harmony(rate_hz)
    hear(harmony, [LOWEST_HZ * 2 ** (semitone / 12)], rate_hz)
    assert harmony.semitones.argmax() == semitone


def test_a_new_chord_is_a_change_and_a_new_level_is_none():
    harmony, likenesses = Harmony(44_100), []
    for chord, gain in (((220, 262, 330), 1), ((220, 262, 330), 0.01), ((247, 294, 370), 0.01)):
        hear(harmony, chord, 44_100, gain)
        likenesses.append(harmony.features[OCTAVES])
    assert likenesses[1] > 0.9
    assert likenesses[2] < 0.3
    assert np.isfinite(harmony.features).all()
