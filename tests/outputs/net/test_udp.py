"""Targets on a network that is late, broken or moving."""

import contextlib
import logging
import socket
import threading
import time

import pytest

from beatd.outputs.net import resolve, udp
from beatd.outputs.osc.wire import decode, encode
from beatd.outputs.settings import OscTarget, OutputSettings
from tests.live import free_port, wait_for
from tests.namespace import add_cable, in_namespace, ip
from tests.outputs.rig import Rig, assert_unbroken


@pytest.fixture(autouse=True)
def _quick_retries(monkeypatch, caplog):
    monkeypatch.setattr(resolve, "RETRY_S", 0.1)
    monkeypatch.setattr(resolve, "REFRESH_S", 0.1)
    monkeypatch.setattr(udp, "CALM_S", 0.5)
    caplog.set_level(logging.INFO)


def listen(host, port):
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
    listener.bind((host, port))
    listener.settimeout(5)
    return listener


def next_beat_s(listener):
    while decode(listener.recv(2048))[0] != ("/beatd/beat", "f", [1.0]):
        pass
    return time.monotonic()


def beside(healthy, **target):
    return OutputSettings(osc=(OscTarget(**target), OscTarget(port=healthy.port)))


@in_namespace
def test_broadcast_multicast_and_ipv6_arrive():
    add_cable()
    targets = (
        OscTarget(host="10.7.0.255", port=9001),
        OscTarget(host="255.255.255.255", port=9002, interface="show0"),
        OscTarget(host="239.1.2.3", port=9003, interface="show0"),
        OscTarget(host="239.1.2.4", port=9004),
        OscTarget(host="::1", port=9005),
    )
    ip("route add 239.1.2.4 dev show0")
    listeners = [listen(target.host, target.port) for target in targets]
    for target, listener in zip(targets[2:4], listeners[2:4], strict=True):
        membership = socket.inet_aton(target.host) + socket.inet_aton("10.7.0.1")
        listener.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
    with Rig(OutputSettings(osc=targets)) as rig:
        for listener in listeners:
            next_beat_s(listener)
        assert all(health.ok for health in rig.sender.health())


@in_namespace
def test_a_network_that_comes_late_and_goes_again_costs_other_targets_nothing(osc_in, caplog):
    with Rig(beside(osc_in, host="10.7.0.1", port=9000)) as rig, listen("0.0.0.0", 9000) as desk:
        osc_in.wait_for_beats(4)
        assert rig.health().detail == "no network leads there"
        add_cable()
        first_s = next_beat_s(desk)
        assert next_beat_s(desk) - first_s > 0.1, "old beats were replayed"
        wait_for(lambda: rig.health().ok, 5, "the recovery")
        ip("link delete show0")
        osc_in.wait_for_beats(3, since_s=time.monotonic())
    assert_unbroken(osc_in)
    problems = ["no network leads there", "working again", "no network leads there"]
    assert caplog.messages == [f"osc 10.7.0.1:9000: {problem}" for problem in problems]


@in_namespace
def test_an_interface_that_is_replugged_is_used_again():
    target = OscTarget(host="255.255.255.255", interface="show0")
    with Rig(OutputSettings(osc=(target,))) as rig:
        for _ in range(2):
            wait_for(lambda: "interface is missing" in rig.health().detail, 5, "the fault")
            with listen("0.0.0.0", 9000) as desk:
                add_cable()
                next_beat_s(desk)
                ip("link delete show0")


@in_namespace
def test_a_host_that_is_switched_off_is_reported_and_gets_no_burst_when_it_returns(osc_in):
    add_cable()
    every_frame = socket.htons(3)
    with (
        socket.socket(socket.AF_PACKET, socket.SOCK_RAW, every_frame) as wire,
        Rig(beside(osc_in, host="10.7.0.9")) as rig,
    ):
        wire.bind(("show1", 0))
        wait_for(lambda: rig.health().detail == "the host does not answer", 10, "the fault")
        time.sleep(1.8)  # the kernel keeps what is sent while it asks for the host again
        asked_s = time.monotonic()
        ip("neighbour replace 10.7.0.9 lladdr 02:00:00:00:00:09 dev show0")
        wire.setblocking(False)
        frames = []
        with contextlib.suppress(BlockingIOError):
            while True:
                frames.append(wire.recv(2048))
        fresh = len(osc_in.beats(since_s=asked_s))
    assert any(b"/beatd/" in frame for frame in frames)
    assert sum(frame.endswith(encode("/beatd/beat", 1.0)) for frame in frames) <= 2 + fresh
    assert_unbroken(osc_in)


def test_a_closed_port_is_reported_once_and_the_first_beat_after_it_opens_arrives(osc_in, caplog):
    port = free_port()
    with Rig(beside(osc_in, port=port, profile="magicq")) as rig:
        osc_in.wait_for_beats(4)
        with listen("127.0.0.1", port) as desk:
            desk.recv(2048)
            assert len(osc_in.beats()) <= 5
            wait_for(lambda: rig.health().ok, 5, "the recovery")
            assert [message.partition(": ")[2] for message in caplog.messages] == [
                "nothing is listening on that port",
                "working again",
            ]


def test_a_name_that_hangs_fails_resolves_and_moves(osc_in, monkeypatch, caplog):
    real_lookup = socket.getaddrinfo
    answering = threading.Event()
    addresses = {"127.0.0.1": "127.0.0.1"}

    def lookup(host, port, **options):
        if host == "desk.local":
            answering.wait()
        if host not in addresses:
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return real_lookup(addresses[host], port, **options)

    monkeypatch.setattr(socket, "getaddrinfo", lookup)
    port = free_port()
    with (
        listen("127.0.0.2", port) as before,
        listen("127.0.0.3", port) as after,
        Rig(beside(osc_in, host="desk.local", port=port)) as rig,
    ):
        wait_for(lambda: "still looking up desk.local" in caplog.text, 5, "the slow lookup")
        answering.set()
        wait_for(lambda: "cannot resolve desk.local" in rig.health().detail, 5, "the failure")
        addresses["desk.local"] = "127.0.0.2"
        next_beat_s(before)
        addresses["desk.local"] = "127.0.0.3"
        next_beat_s(after)
        del addresses["desk.local"]  # the last good address stays in use
        for _ in range(3):
            next_beat_s(after)
    assert_unbroken(osc_in)
    assert osc_in.beats()[0] - rig.origin_s < 0.8
    assert caplog.text.count("cannot resolve") == 1


def test_ipv4_is_preferred(monkeypatch):
    both = [
        socket.getaddrinfo(host, 9000, type=socket.SOCK_DGRAM)[0] for host in ("::1", "127.0.0.1")
    ]
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: both)
    assert resolve.resolve("desk.local", 9000).address == ("127.0.0.1", 9000)
