import numpy as np
import pytest

from beatd.analysis.beat.bars import Bars
from tests import music
from tests.music import RATE_HZ, Piece, beats_of


def assert_counts(piece, after_s, **settings):
    beats = beats_of(piece, after_s, **settings)
    numbers = np.array([abs(piece.beats_s - beat.time_s).argmin() for beat in beats])
    assert len(beats) > 12
    assert [beat.place for beat in beats] == list(numbers % piece.beats_per_bar + 1)
    assert {beat.beats_per_bar for beat in beats} == {piece.beats_per_bar}


@pytest.mark.parametrize("joined_at_beat", [0, 1, 2, 3])
@pytest.mark.parametrize("bpm", [98, 126])
def test_the_downbeat_is_found_wherever_listening_begins(bpm, joined_at_beat):
    piece = (
        Piece.steady(bpm, 32).drums(kicks=(0, 2, 2.5)).bass(np.arange(0, 4, 0.5)).stabs((0, 1.5, 3))
    )
    piece.samples[: round(piece.time_s(joined_at_beat) * RATE_HZ)] = 0
    assert_counts(piece, after_s=18)


@pytest.mark.parametrize("learned", [True, False])
@pytest.mark.parametrize("bpm", [108, 150])
def test_a_waltz_is_counted_in_three(bpm, learned):
    piece = Piece.steady(bpm, 40, beats_per_bar=3).kicks((0,)).bass((0,), 1.5).pad()
    piece.stabs((1, 2), 0.2).repeat(music.hat(RATE_HZ), (0, 1, 2), 2)
    assert_counts(piece, after_s=25, learned=learned)


def test_the_count_moves_only_on_sustained_evidence():
    bars = Bars()

    def hear(numbers, downbeat):
        for number in numbers:
            bars.observe(
                number,
                np.zeros((5, 48), np.float32),
                [0.94 if (number - downbeat) % 4 == way else 0.01 for way in range(4)] + [0.01] * 3,
            )

    hear(range(32), downbeat=1)
    assert (1 + bars.offset) % 4 == 0
    hear(range(32, 40), downbeat=3)
    assert (1 + bars.offset) % 4 == 0
    hear(range(40, 72), downbeat=3)
    assert (3 + bars.offset) % 4 == 0
