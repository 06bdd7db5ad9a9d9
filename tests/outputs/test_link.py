"""Link, with a second peer in a network namespace."""

import asyncio
import time

import aalink
import numpy as np
import pytest

from beatd.events import State
from beatd.outputs.settings import LinkSettings, OutputSettings
from tests.live import wait_for
from tests.namespace import in_namespace
from tests.outputs.rig import Rig


def join_as_peer(bpm):
    async def create():
        return aalink.Link(bpm)

    peer = asyncio.run(create())
    peer.quantum = 4
    peer.enabled = True
    return peer


def bar_error_s(peer, rig, offset_s=0.0):
    """How far the peer's bar is ahead of the music's."""
    errors_s = []
    for _ in range(5):
        beat = rig.grid.reported[-1]
        since_s = time.monotonic() - rig.origin_s - offset_s - beat.time_s
        error_beats = peer.phase - (beat.place - 1 + since_s * beat.bpm / 60)
        errors_s.append(((error_beats + 2) % 4 - 2) * 60 / beat.bpm)
    return np.median(errors_s)


def assert_follows(peer, rig, offset_s=0.0):
    def follows():
        is_in_phase = rig.grid.reported and abs(bar_error_s(peer, rig, offset_s)) < 0.010
        return is_in_phase and abs(peer.tempo - rig.grid.bpm) < 0.05

    wait_for(follows, 10, "the peer to follow")
    for _ in range(10):
        time.sleep(0.1)
        assert follows()


def linked(**link):
    return OutputSettings(osc=(), link=LinkSettings(enabled=True, **link))


@in_namespace
def test_a_peer_follows_tempo_and_bar_through_changes():
    peer = join_as_peer(97)
    rig = Rig(linked(offset_s=-0.1), bpm=127.53)
    rig.grid.state = State.SEARCHING
    with rig:
        time.sleep(1.5)
        assert (peer.num_peers, peer.tempo) == (0, pytest.approx(97)), "joined before the lock"
        rig.grid.state = State.LOCKED
        assert_follows(peer, rig, -0.1)
        rig.grid.bpm = 141.2
        rig.grid.place = rig.grid.place % 4 + 1
        assert_follows(peer, rig, -0.1)
        peer.tempo = 100
        assert_follows(peer, rig, -0.1)
        assert rig.health().detail.startswith("peers: 1")
    wait_for(lambda: peer.num_peers == 0, 10, "beatd to leave the session")


@in_namespace
def test_the_phase_is_forced_only_past_the_tolerance():
    peer = join_as_peer(97)
    with Rig(linked(), bpm=150.0) as rig:
        assert_follows(peer, rig)
        rig.sender.configure(linked(tolerance_s=0.05))
        rig.grid.next_s += 0.03
        time.sleep(1.5)
        assert bar_error_s(peer, rig) == pytest.approx(0.03, abs=0.01)
        rig.grid.next_s += 0.04
        assert_follows(peer, rig)
