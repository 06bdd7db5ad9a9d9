import numpy as np
import pytest

from beatd.daemon.metronome import Metronome
from beatd.events import Beat, Cue, Hit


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


def test_a_phrase_opens_every_eight_bars_as_the_reading_foretells(metronome):
    assert run(metronome, 5, Cue) == [Cue(0.5, "phrase")]
    assert (metronome.reading().phrase_bar, metronome.reading().phrase_index) == (3, 32)
    assert run(metronome, 28, Cue) == [Cue(16.5, "phrase"), Cue(32.5, "phrase")]


@pytest.mark.parametrize(("marked_s", "phrase_s"), [(4.9, 20.5), (6.2, 6.5)])
def test_the_operator_moves_the_phrase_to_the_nearest_bar(metronome, marked_s, phrase_s):
    run(metronome, marked_s)
    metronome.mark_phrase(marked_s)
    assert run(metronome, 16, Cue) == [Cue(phrase_s, "phrase")]


def test_a_new_downbeat_moves_the_phrase_by_less_than_a_bar(metronome):
    run(metronome, 5.1)
    metronome.mark_downbeat(5.0)
    assert run(metronome, 16, Cue) == [Cue(17.0, "phrase")]
