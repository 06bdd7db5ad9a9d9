"""The released addresses, routes and status keys. These tests also pass on the released commit."""

import json
import shutil
import socket
import urllib.request
from contextlib import ExitStack
from pathlib import Path
from string import Template
from types import SimpleNamespace

import pytest

from tests.live import Receiver, free_port, send_command, wait_for

HERE = Path(__file__).parent
NUMBER = int | float
STATUS_TYPES = {
    **dict.fromkeys(("state", "input"), str),
    **dict.fromkeys(("clipping", "tempo_locked", "muted"), bool),
    **dict.fromkeys(("bands", "thresholds", "targets"), list),
    **dict.fromkeys(("next_beat", "dropped_packets"), dict),
    **dict.fromkeys(("clock_s", "bpm", "confidence", "level", "level_dbfs"), NUMBER),
    **dict.fromkeys(("offset_s", "min_bpm", "max_bpm", "sensitivity"), NUMBER),
}
DEFAULT_TYPES = {
    "count": int,
    "state": str,
    **dict.fromkeys(("beat", "bar", "bpm", "confidence", "level", "phase"), float),
    **dict.fromkeys(("hit/low", "hit/mid", "hit/high", "band/1", "band/48"), float),
}
BUILT_IN_ADDRESSES = {
    "resolume": {"/composition/tempocontroller/tempo"},
    "qlcplus": {"/beat", "/bar", "/flash"},
    "grandma3": {"/cmd"},
    "eos": {"/eos/user/0/newcmd/Effect/1/BPM/0120/#"},
    "magicq": {"/pb/1/go"},
    "lightkey": {"/beat/tempo", "/beat/syncDownbeat"},
    "madmapper": {"/master/Global_BPM/BPM"},
    "touchdesigner": {"/beatd/beat", "/beatd/bar", "/beatd/count", "/beatd/bpm", "/beatd/level"},
}


def addresses(receiver):
    return {address for _, address, _ in receiver.messages}


@pytest.fixture
def rig(start_daemon, osc_in, tmp_path):
    """Starts beatd on the given input, with the released config and saved settings."""
    (tmp_path / "state").mkdir()
    shutil.copy(HERE / "saved.json", tmp_path / "state")
    with Receiver() as wash, socket.create_server(("127.0.0.1", 0)) as os2l:
        ports = {
            "default_port": osc_in.port,
            "wash_port": wash.port,
            "os2l_port": os2l.getsockname()[1],
            "web_port": free_port(socket.SOCK_STREAM),
            "control_port": free_port(),
        }
        config = tmp_path / "beatd.toml"
        config.write_text(Template((HERE / "rig.toml").read_text()).substitute(ports))

        def request(route, *values, method="POST"):
            headers = {"Authorization": "Bearer written-for-the-release", "Host": "booth.lan"}
            body = json.dumps({"values": values}).encode() if values else None
            url = f"http://127.0.0.1:{ports['web_port']}{route}"
            opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            return opener.open(urllib.request.Request(url, body, headers, method=method), None, 20)

        def start(source):
            start_daemon("--config", config, "--input", source)
            osc_in.wait_for_beats(2, limit_s=60)
            wait_for(lambda: is_serving(ports["web_port"]), 30, "the page")

        def status():
            return json.load(request("/status", method="GET"))

        yield SimpleNamespace(
            start=start, request=request, status=status, wash=wash, os2l=os2l, **ports
        )


def is_serving(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def test_default_messages_and_status_are_as_released(rig, osc_in):
    rig.start("demo")
    wait_for(lambda: all(map(osc_in.values, DEFAULT_TYPES)), 30, "every default message")
    assert {name: type(osc_in.values(name)[0]) for name in DEFAULT_TYPES} == DEFAULT_TYPES
    assert osc_in.values("beat")[:2] == [1.0, 0.0]

    status = wait_for(lambda: (status := rig.status())["bpm"] and status, 30, "a tempo")
    assert not [key for key, kind in STATUS_TYPES.items() if not isinstance(status[key], kind)]
    assert set(status["next_beat"]) >= {"clock_s", "count", "beats_per_bar"}
    assert set(status["targets"][0]) >= {"name", "ok", "detail", "beats", "late_beats"}
    assert set(status["dropped_packets"]) >= {"not_allowed", "malformed", "flood"}
    assert b"<html" in rig.request("/", method="GET").read()


def test_a_released_profile_and_os2l_target_mean_the_same(rig):
    rig.start("120bpm")
    # Half speed gives 60 BPM, and the profile's max_bpm halves that again.
    expected = {
        ("/master/Global_BPM/BPM", 30.0),
        ("/rate", 50.0),
        ("/zone/7/step", 255),
        ("/zone/7/step", 0),
        ("/blinder", None),
        ("/label", "zone 07 locked"),
    }
    wait_for(lambda: expected <= {m[1:] for m in rig.wash.messages}, 20, "the profile's messages")
    assert addresses(rig.wash) == {address for address, _ in expected}

    rig.os2l.settimeout(20)
    with rig.os2l.accept()[0] as desk:
        beat, _ = json.JSONDecoder().raw_decode(desk.recv(4096).decode())
    assert set(beat) == {"evt", "change", "pos", "bpm", "strength"}
    assert (beat["evt"], beat["bpm"]) == ("beat", 120)


def test_released_saved_settings_and_commands_mean_the_same(rig, tmp_path):
    def wait_for_status(**expected):
        wait_for(lambda: expected.items() <= rig.status().items(), 10, f"the status {expected}")

    rig.start("120bpm")
    wait_for_status(offset_s=-0.05, min_bpm=85, max_bpm=175, sensitivity=0.7)
    commands = [("tap",), ("half",), ("double",), ("downbeat",), ("nudge", 0.01), ("lock", 1)]
    commands += [("mute", 1), ("offset", 0.125), ("range", 70, 140), ("sensitivity", 0.25)]
    for name, *values in [*commands, ("save",)]:
        assert rig.request(f"/control/{name}", *values).status == 204
    wait_for_status(muted=True, offset_s=0.125, min_bpm=70, max_bpm=140, sensitivity=0.25)
    saved = json.loads((tmp_path / "state" / "saved.json").read_text())
    assert [saved[key] for key in ("offset_s", "bpm_range", "sensitivity")] == [
        0.125,
        [70, 140],
        0.25,
    ]

    send_command(rig.control_port, "mute", 0)
    send_command(rig.control_port, "range", 90, 180)
    wait_for_status(muted=False, min_bpm=90, max_bpm=180)


def test_the_built_in_profiles_send_their_released_addresses(start_daemon):
    with ExitStack() as stack:
        desks = {name: stack.enter_context(Receiver()) for name in BUILT_IN_ADDRESSES}
        start_daemon("--input=120bpm", *(f"--osc={name}@{desks[name].target}" for name in desks))
        for name, desk in desks.items():
            wanted = BUILT_IN_ADDRESSES[name]
            wait_for(lambda desk=desk, wanted=wanted: wanted <= addresses(desk), 30, wanted)
