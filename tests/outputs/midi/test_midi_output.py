"""MIDI clock, read back through JACK."""

import time

import numpy as np
import psutil
import pytest

from beatd.events import State
from beatd.outputs.midi.midi_clock import CLOCK, START, STOP
from beatd.outputs.midi.midi_output import MidiOutput
from beatd.outputs.schedule.cursor import BeatCursor
from beatd.outputs.schedule.timeline import BeatTimeline
from beatd.outputs.settings import MidiTarget, OscTarget, OutputSettings
from tests.live import wait_for
from tests.outputs import jack
from tests.outputs.rig import Grid, Rig, assert_unbroken

DESK = MidiTarget(port="DESK", backend="jack")


@pytest.fixture(autouse=True)
def _own_server(monkeypatch):
    for name, value in jack.ENVIRONMENT.items():
        monkeypatch.setenv(name, value)


def wait_for_bars(desk, bars):
    """Returns the times of the pulses since the latest Start."""

    def pulses_s():
        starts = [number for number, status in enumerate(desk.statuses) if status == START]
        played = desk.received[starts[-1] :] if starts else []
        times_s = [time_s for time_s, status in played if status == CLOCK]
        return len(times_s) > 96 * bars and times_s

    return np.array(wait_for(pulses_s, 20, "MIDI clock"))


def test_24_pulses_a_beat_from_a_downbeat_until_the_music_stops(tmp_path):
    with (
        jack.JackServer(),
        jack.MidiDesk(tmp_path / "midi") as desk,
        Rig(OutputSettings(osc=(), midi=(DESK,)), bpm=150.0) as rig,
    ):
        pulses_s = wait_for_bars(desk, 2)
        assert rig.health().detail == "desk:in"
        rig.grid.state = State.SILENT
        wait_for(lambda: desk.statuses[-1] == STOP, 5, "Stop")
        time.sleep(0.5)
        assert [status for status in desk.statuses if status != CLOCK] == [START, STOP]
        assert (len(desk.statuses) - desk.statuses.index(START) - 2) % 24 == 0
        rig.grid.state = State.LOCKED
        wait_for(lambda: desk.statuses.count(START) == 2, 10, "a second Start")
        rig.sender.close()
        wait_for(lambda: desk.statuses[-1] == STOP, 5, "Stop on closing")
    errors_s = pulses_s - rig.origin_s - 0.6 - np.arange(len(pulses_s)) * 0.4 / 24
    off_the_bar_s = (errors_s + 0.8) % 1.6 - 0.8
    # Under one pulse: JACK itself adds up to two of its 5 ms periods.
    assert -0.002 < np.median(off_the_bar_s) < 0.016


def test_the_server_and_the_port_may_come_late_and_go_again(tmp_path, osc_in):
    with Rig(OutputSettings(osc=(OscTarget(port=osc_in.port),), midi=(DESK,))) as rig:
        for _ in range(2):
            wait_for(lambda: "cannot use JACK" in rig.health(1).detail, 10, "no server")
            with jack.JackServer():
                for _ in range(2):
                    wait_for(lambda: "no such MIDI port" in rig.health(1).detail, 10, "no port")
                    with jack.MidiDesk(tmp_path / "midi") as desk:
                        wait_for_bars(desk, 0)
    assert_unbroken(osc_in)


def test_a_fault_is_logged_once_and_a_crashed_driver_is_replaced(caplog, capfd):
    def children():
        return [each for each in psutil.Process().children() if "DESK" in each.cmdline()]

    with Rig(OutputSettings(osc=(), midi=(DESK,))) as rig:
        wait_for(lambda: not rig.health().ok, 10, "the fault")
        time.sleep(1.2)
        assert len(caplog.messages) == 1
        children()[0].kill()
        wait_for(lambda: "driver has stopped" in rig.health().detail, 10, "the crash")
        wait_for(lambda: "cannot use JACK" in rig.health().detail, 10, "a new driver")
        [child] = children()
    wait_for(lambda: not child.is_running(), 5, "the driver to end")
    assert not capfd.readouterr().err


def play(duration_s, disturb=lambda grid, now_s: None, **target):
    """The (time, status byte) pairs for 120 BPM, on a clock that the test turns."""
    grid, timeline, sent = Grid(120.0, first_s=0.5), BeatTimeline(), []
    output = MidiOutput(MidiTarget(port="desk", **target), BeatCursor(timeline))
    output._port.send = lambda status: sent.append((now_s, status))
    for step in range(round(duration_s * 2000)):
        now_s = step / 2000
        disturb(grid, now_s)
        events, reading = grid.advance(now_s)
        for beat in events:
            timeline.report(beat, 0.0)
        timeline.set_forecast(reading.next_beat, 0.0)
        if tick := output.cursor.take(now_s):
            output.beat(tick, now_s)
        output.run_timers(now_s)
    return sent, grid


def test_pulses_are_even_and_start_can_be_left_out():
    sent, _ = play(5, start_stop=False)
    assert {status for _, status in sent} == {CLOCK}
    assert np.diff([time_s for time_s, _ in sent]) == pytest.approx(0.5 / 24, abs=0.0006)


@pytest.mark.parametrize("shift_s", [-0.1, 0.1])
def test_a_beat_that_moves_keeps_its_24_pulses(shift_s):
    def nudge(grid, now_s):
        grid.next_s += shift_s * (now_s == 3.3)

    sent, grid = play(6.3, nudge)
    pulses_s = [time_s for time_s, status in sent if status == CLOCK]
    assert pulses_s[::24] == pytest.approx([beat.time_s for beat in grid.reported], abs=0.001)
    assert [status for _, status in sent if status != CLOCK] == [START]


def test_a_new_downbeat_starts_the_receiver_again():
    def move_the_bar(grid, now_s):
        if now_s == 3.2:
            grid.place = 2

    sent, _ = play(6, move_the_bar)
    assert [status for _, status in sent if status != CLOCK] == [START, STOP, START]
    after_starts_s = [sent[n + 1][0] for n, (_, status) in enumerate(sent) if status == START]
    assert after_starts_s == [2.5, 5.0]
