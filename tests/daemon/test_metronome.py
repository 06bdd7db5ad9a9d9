import numpy as np
import pytest

from beatd.daemon.metronome import Metronome
from beatd.events import Beat, Hit


def run(metronome, duration_s, kind=Beat):
    blocks = [np.zeros((10, 1))] * round(duration_s * 100)
    return [event for block in blocks for event in metronome.feed(block) if isinstance(event, kind)]


@pytest.fixture
def metronome():
    return Metronome(1000, 120)


def test_beats_are_exact_and_count_the_bar(metronome):
    beats = run(metronome, 3.2)
    assert [beat.time_s for beat in beats] == [0.5, 1, 1.5, 2, 2.5, 3]
    assert [beat.place for beat in beats] == [1, 2, 3, 4, 1, 2]


def test_every_kind_of_hit_comes_so_that_each_can_be_patched(metronome):
    assert [hit.group for hit in run(metronome, 1.4, Hit)] == ["low", "high", "low", "mid", "high"]


def test_a_gap_loses_its_beats_but_not_the_grid(metronome):
    assert metronome.skip(2.2) == []
    assert [(beat.time_s, beat.place) for beat in run(metronome, 0.5)] == [(2.5, 1)]


def test_takes_the_operators_corrections(metronome):
    run(metronome, 1.1)
    metronome.mark_downbeat(1.05)
    metronome.nudge(0.1)
    metronome.halve()
    beats = run(metronome, 2)
    assert [(beat.time_s, beat.place, beat.bpm) for beat in beats] == [(1.6, 2, 60), (2.6, 3, 60)]
