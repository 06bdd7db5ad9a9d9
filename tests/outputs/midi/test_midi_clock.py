"""MIDI clock, on a clock that the test turns."""

import numpy as np
import pytest

from beatd.outputs.midi.midi_clock import CLOCK, START, STOP
from beatd.outputs.midi.midi_output import MidiOutput
from beatd.outputs.midi.midi_port import MidiPort
from beatd.outputs.settings import MidiTarget
from tests.outputs.rig import turn_the_clock


@pytest.fixture
def play(monkeypatch):
    """Returns the (time, status byte) pairs for 120 BPM, and the grid."""

    def play(duration_s, *disturb, **target):
        def build(cursor, record):
            monkeypatch.setattr(MidiPort, "send", staticmethod(record))
            return MidiOutput(MidiTarget(port="desk", **target), cursor)

        return turn_the_clock(build, duration_s, *disturb)

    return play


def test_pulses_are_even_and_start_can_be_left_out(play):
    sent, _ = play(5, start_stop=False)
    assert {status for _, status in sent} == {CLOCK}
    assert np.diff([time_s for time_s, _ in sent]) == pytest.approx(0.5 / 24, abs=0.0006)


@pytest.mark.parametrize("shift_s", [-0.1, 0.1])
def test_a_beat_that_moves_keeps_its_24_pulses(play, shift_s):
    def nudge(grid, now_s):
        grid.next_s += shift_s * (now_s == 3.3)

    sent, grid = play(6.3, nudge)
    pulses_s = [time_s for time_s, status in sent if status == CLOCK]
    assert pulses_s[::24] == pytest.approx([beat.time_s for beat in grid.reported], abs=0.001)
    assert [status for _, status in sent if status != CLOCK] == [START]


def test_a_new_downbeat_starts_the_receiver_again(play):
    def move_the_bar(grid, now_s):
        if now_s == 3.2:
            grid.place = 2

    sent, _ = play(6, move_the_bar)
    assert [status for _, status in sent if status != CLOCK] == [START, STOP, START]
    after_starts_s = [sent[n + 1][0] for n, (_, status) in enumerate(sent) if status == START]
    assert after_starts_s == [2.5, 5.0]
