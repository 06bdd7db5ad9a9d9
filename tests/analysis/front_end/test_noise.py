import numpy as np
import pytest
from scipy import signal

from beatd.analysis.front_end.noise import hum_share, is_idle
from tests import music
from tests.music import RATE_HZ

LENGTH_S = 1.2


def idle(samples):
    return is_idle(np.float32(samples[: round(LENGTH_S * RATE_HZ)]).reshape(4, -1), RATE_HZ)


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_hum_is_measured_with_its_mains(mains_hz):
    share, found_hz = hum_share(music.idle_line(f"hum{mains_hz}", 2), RATE_HZ)
    assert share > 0.9
    assert found_hz == mains_hz


@pytest.mark.parametrize(
    "samples", [music.idle_line("hiss", 2), music.Piece.steady(120, 2).band().samples]
)
def test_hiss_and_music_are_not_hum(samples):
    assert hum_share(samples, RATE_HZ)[0] < 0.2


@pytest.mark.parametrize("pole", [0, 0.9, 0.995])
def test_noise_of_any_colour_is_idle_with_or_without_hum(pole):
    for seed in range(10):
        coloured = signal.lfilter(
            [1], [1, -pole], np.random.default_rng(seed).normal(size=2 * RATE_HZ)
        )
        coloured *= 0.01 / coloured.std()
        assert idle(coloured)
        assert idle(coloured + music.idle_line("hum50", 2) + 0.1)


@pytest.mark.parametrize("pitch", range(29, 72))
def test_a_held_chord_is_not_idle_in_any_key(pitch):
    root_hz = 440 * 2 ** ((pitch - 69) / 12)
    assert not idle(music.tone(root_hz * 2 ** (np.array([0, 4, 7]) / 12), LENGTH_S, RATE_HZ))


def test_a_swelling_noise_is_not_idle():
    hiss = music.idle_line("hiss", LENGTH_S)
    assert not idle(hiss * np.linspace(1, 2, len(hiss)))
