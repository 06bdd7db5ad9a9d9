import json
import logging
import socket
import time

import pytest

from beatd.outputs import os2l
from beatd.outputs.settings import Os2lTarget, OscTarget, OutputSettings
from tests.live import wait_for
from tests.namespace import in_namespace, ip
from tests.outputs.rig import Rig, assert_unbroken


@pytest.fixture
def server(monkeypatch):
    """Bound but not yet listening, so it refuses connections."""
    monkeypatch.setattr(os2l, "RETRY_S", 0.1)
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        bound.settimeout(10)
        yield bound


def rig_for(server, osc_in):
    targets = {"os2l": (Os2lTarget(port=server.getsockname()[1]),)}
    return Rig(OutputSettings(osc=(OscTarget(port=osc_in.port),), **targets))


def next_beat(connection):
    """Like QLC+ 4.12, this takes each read for one object."""
    connection.settimeout(5)
    return json.loads(connection.recv(4096))


def test_each_beat_is_one_flat_object_and_replies_are_ignored(server, osc_in):
    server.listen()
    with rig_for(server, osc_in) as rig, server.accept()[0] as connection:
        connection.sendall(b'{"evt":"feedback"}' * 1000)
        beats = [next_beat(connection) for _ in range(3)]
        rig.grid.place = 1
        after_jump = next_beat(connection)
    assert beats[0] == {"evt": "beat", "change": True, "pos": 0, "bpm": 240, "strength": 0.75}
    assert [(beat["pos"], beat["change"]) for beat in beats[1:]] == [(1, False), (2, False)]
    assert (after_jump["pos"], after_jump["change"]) == (4, True)


def test_it_connects_late_reconnects_and_replays_nothing(server, osc_in, caplog):
    caplog.set_level(logging.INFO)
    with rig_for(server, osc_in) as rig:
        osc_in.wait_for_beats(3)
        server.listen()
        for _ in range(2):
            missed = len(osc_in.beats())
            with server.accept()[0] as connection:
                beat = next_beat(connection)
                assert beat["change"] and beat["pos"] >= missed
                assert rig.health(1).ok
                messages = [message.partition(": ")[2] for message in caplog.messages]
    assert_unbroken(osc_in)
    assert messages == [
        "cannot connect (Connection refused)",
        "working again",
        "the connection was lost",
        "working again",
    ]


@in_namespace
def test_beats_are_dropped_not_queued_while_the_network_is_out(osc_in):
    ip("address add 10.7.0.1/32 dev lo")
    with socket.create_server(("10.7.0.1", 9996)) as desk:
        desk.settimeout(10)
        target = Os2lTarget(host="10.7.0.1")
        settings = OutputSettings(osc=(OscTarget(port=osc_in.port),), os2l=(target,))
        with Rig(settings) as rig, desk.accept()[0] as old:
            next_beat(old)
            ip("address delete 10.7.0.1/32 dev lo")
            wait_for(lambda: not rig.health(1).ok, 10, "the connection to be given up")
            assert rig.health(1).late_beats >= 1
            missed = len(osc_in.beats())
            ip("address add 10.7.0.1/32 dev lo")
            with desk.accept()[0] as new:
                assert next_beat(new)["pos"] >= missed
            time.sleep(0.5)
            old.setblocking(False)
            with pytest.raises(BlockingIOError):
                old.recv(4096)
    assert_unbroken(osc_in)
