"""Messages on parts of a beat, on a clock that the test turns."""

import numpy as np
import pytest

from beatd.events import State
from beatd.outputs.osc.osc_output import OscOutput
from beatd.outputs.osc.profile import Message, Profile
from beatd.outputs.osc.wire import decode
from beatd.outputs.settings import OscTarget, OutputSettings
from tests.outputs.rig import turn_the_clock


def play(messages, duration_s, disturb=lambda grid, now_s: None, speed="normal", offset_s=0.0):
    """The times and the values sent to each address."""

    def build(cursor, record):
        target = OscTarget(port=1, profile="own")
        output = OscOutput(target, 1, cursor)
        output.configure(target, OutputSettings(profiles={"own": Profile(messages=messages)}))
        output._destination.send = record
        cursor.speed, cursor.wanted_offset_s = speed, offset_s
        return output

    sent = {}
    for time_s, datagram in turn_the_clock(build, duration_s, disturb)[0]:
        [(address, _, [value])] = decode(datagram)
        sent.setdefault(address, []).append((time_s, value))
    return {address: np.array(rows).T for address, rows in sent.items()}


def numbered(every, address="/step"):
    return Message(address=address, every=every, type="int", value="{step}")


@pytest.mark.parametrize(
    ("speed", "period_s", "offset_s"),
    [("normal", 0.5, 0), ("half", 1, -0.2), ("double", 0.25, 0.1)],
)
def test_thirds_quarters_and_eighths_run_evenly_side_by_side(speed, period_s, offset_s):
    messages = (numbered("1/3", "/3"), numbered(0.25, "/4"), numbered("1/8", "/8"))
    sent = play(messages, 4.49 + offset_s, speed=speed, offset_s=offset_s)
    for count in (3, 4, 8):
        times_s, steps = sent[f"/{count}"]
        assert list(steps) == list(range(1, count + 1)) * round(4 / period_s)
        even_s = 0.5 + offset_s + np.arange(len(steps)) * period_s / count
        assert times_s == pytest.approx(even_s, abs=0.001)


@pytest.mark.parametrize("shift_s", [-0.15, 0.15])
def test_a_beat_that_moves_keeps_all_its_steps(shift_s):
    def nudge(grid, now_s):
        grid.next_s += shift_s * (now_s == 1.3)

    times_s, steps = play((numbered(0.25),), 2.45 + shift_s, nudge)["/step"]
    assert list(steps) == [1, 2, 3, 4] * 4
    assert times_s[::4] == pytest.approx([0.5, 1, 1.5 + shift_s, 2 + shift_s], abs=0.001)


def test_steps_end_with_the_last_beat():
    def stop(grid, now_s):
        grid.state = State.SILENT if now_s > 1.1 else grid.state

    assert list(play((numbered(0.33),), 3, stop)["/step"][1]) == [1, 2, 3] * 2


def test_a_press_lasts_at_most_half_a_step():
    times_s, values = play((Message(address="/go", every=0.125, release=0),), 1.49)["/go"]
    assert list(values) == [1, 0] * 16
    assert np.diff(times_s) == pytest.approx(0.5 / 16, abs=0.001)
