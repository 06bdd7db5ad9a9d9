"""Cues, from the sender to an OSC receiver."""

import socket
import time
from dataclasses import replace

import numpy as np
import pytest

from beatd.events import Cue, Reading, State
from beatd.outputs.net import udp
from beatd.outputs.osc.profile import Message, Profile
from beatd.outputs.osc.wire import decode
from beatd.outputs.sender import Sender
from beatd.outputs.settings import OscTarget, OutputSettings
from tests.live import Receiver, free_port, wait_for
from tests.outputs.rig import Rig, osc_to

CUES = ("energy", "breakdown", "talk", "phrase", "drop", "song")


def wait_for_values(receiver, name, values):
    wait_for(lambda: receiver.values(name) == values, 10, f"{name} to be {values}")


def test_a_drop_leaves_at_once_and_after_the_end_of_its_breakdown(osc_in):
    sender, reading = Sender(osc_to(osc_in, offset_s=1.0)), Reading(state=State.LOCKED)
    sender.start()
    sender.publish([Cue(0, "breakdown")], replace(reading, breakdown=True), 0.0)
    sender.publish([Cue(0, "drop"), Cue(0, "breakdown", 0.0), Cue(0, "energy", 0.5)], reading, 0.0)
    sender.close()
    wait_for_values(osc_in, "drop", [1, 0])
    sent = [(address.removeprefix("/beatd/"), value) for _, address, value in osc_in.messages]
    assert [message for message in sent if message[0] in CUES][:4] == [
        ("breakdown", 1),
        ("breakdown", 0),
        ("drop", 1),
        ("energy", 0.5),
    ]


@pytest.mark.parametrize("speed", ["half", "normal", "double"])
def test_a_phrase_comes_early_with_its_downbeat(osc_in, speed):
    with Rig(osc_to(osc_in, offset_s=-0.3, speed=speed), first_s=0.8, phrase_beats=4) as rig:
        wait_for_values(osc_in, "phrase", [1, 0] * 3)
    phrases_s = np.array(osc_in.times("phrase", 1.0)[:3])
    assert np.median(phrases_s - rig.origin_s - np.arange(3)) == pytest.approx(0.5, abs=0.05)


def test_mute_ends_the_cues_and_unmute_brings_back_what_still_holds(osc_in):
    with Rig(osc_to(osc_in), phrase_beats=4) as rig:
        rig.grid.lasting = {"breakdown": True, "talk": True}
        rig.add(Cue(0, "energy", 0.5))
        wait_for_values(osc_in, "talk", [1])
        wait_for_values(osc_in, "energy", [0.5])
        rig.sender.set_muted(True)
        wait_for_values(osc_in, "talk", [1, 0])
        muted_s = time.monotonic() + 0.1
        rig.grid.lasting = {"breakdown": True}
        for name in ("energy", "drop", "song"):
            rig.add(Cue(0, name))
        osc_in.wait_for_state("locked", since_s=muted_s + 1.1)
        assert [osc_in.values(name) for name in CUES[:3]] == [[0.5, 0], [1, 0], [1, 0]]
        assert not osc_in.values("phrase", muted_s) + osc_in.values("drop") + osc_in.values("song")
        assert set(rig.sender.snapshot().cues_s) == {"drop", "song"}
        rig.sender.set_muted(False)
        wait_for_values(osc_in, "breakdown", [1, 0, 1])
    assert osc_in.values("talk") == [1, 0]


def lose_the_input(rig):
    rig.grid.state = State.NO_INPUT


def stall_the_detector(rig):
    rig.stalled = True


def remove_the_target(rig):
    rig.sender.configure(OutputSettings(osc=()))


def close(rig):
    rig.sender.close()


@pytest.mark.parametrize("mishap", [lose_the_input, stall_the_detector, remove_the_target, close])
def test_no_receiver_is_left_in_talk(osc_in, mishap):
    with Rig(osc_to(osc_in)) as rig:
        rig.grid.state, rig.grid.lasting = State.SEARCHING, {"talk": True}
        wait_for_values(osc_in, "talk", [1])
        mishap(rig)
        wait_for_values(osc_in, "talk", [1, 0])


def test_a_breakdown_moves_to_a_new_profile_and_reaches_a_new_target(osc_in):
    profiles = {"own": Profile(messages=(Message(event="breakdown", address="/beatd/calm"),))}
    with Receiver() as added, Rig(osc_to(osc_in)) as rig:
        rig.grid.lasting = {"breakdown": True}
        wait_for_values(osc_in, "breakdown", [1])
        targets = (OscTarget(port=osc_in.port, profile="own"), OscTarget(port=added.port))
        rig.sender.configure(OutputSettings(osc=targets, profiles=profiles))
        wait_for_values(osc_in, "breakdown", [1, 0])
        wait_for_values(osc_in, "calm", [1])
        wait_for_values(added, "breakdown", [1])


def test_an_end_that_a_fault_swallowed_is_sent_again(osc_in, monkeypatch):
    monkeypatch.setattr(udp, "CALM_S", 0.5)
    port = free_port()
    settings = OutputSettings(osc=(OscTarget(port=port), OscTarget(port=osc_in.port)))
    with Rig(settings) as rig, socket.socket(type=socket.SOCK_DGRAM) as desk:
        for values in ([1], [1, 0]):
            rig.grid.lasting = {"breakdown": bool(values[-1])}
            wait_for_values(osc_in, "breakdown", values)
        wait_for(lambda: not rig.health().ok, 5, "the fault")
        desk.bind(("127.0.0.1", port))
        deadline_s = time.monotonic() + 10
        while (message := decode(desk.recv(1024))[0]).address != "/beatd/breakdown":
            assert time.monotonic() < deadline_s
    assert message.values == [0]


def test_a_fixed_tempo_sends_a_phrase_with_its_first_beat(start_daemon, osc_in):
    start_daemon("--input", "300bpm", "--osc", osc_in.target)
    osc_in.wait_for_beats(34)
    beats_s = osc_in.beats()
    assert osc_in.times("phrase", 1.0) == pytest.approx([beats_s[0], beats_s[32]], abs=0.1)
