"""What each profile sends, as liblo's `oscdump` reads it."""

import subprocess

import pytest

from beatd.events import Hit, Reading, State
from beatd.outputs.net.udp import UdpDestination
from beatd.outputs.osc.osc_output import OscOutput
from beatd.outputs.osc.profile import Message, Profile
from beatd.outputs.osc.wire import encode
from beatd.outputs.output import Condition
from beatd.outputs.schedule.cursor import BeatCursor, Tick
from beatd.outputs.schedule.timeline import BeatTimeline
from beatd.outputs.settings import OscTarget, OutputSettings, parse_target
from tests.live import free_port, wait_for

pytestmark = pytest.mark.live


@pytest.fixture
def dump(tmp_path):
    """Plays beats, half a second apart, to one target, and returns oscdump's lines."""
    port = free_port()
    path = tmp_path / "dump"
    marker = UdpDestination("127.0.0.1", port, "", Condition("marker"))
    marker.start()

    def lines_until(mark):
        wait_for(lambda: marker.send(encode(mark, 0)) or mark in path.read_text(), 10, "oscdump")
        lines = [line.partition(" ")[2].strip() for line in path.read_text().splitlines()]
        return [line for line in lines if not line.startswith("/mark")]

    def play(profile, bpms=(128.0,), then=lambda output: None, **options):
        own = {"own": profile} if isinstance(profile, Profile) else {}
        target = OscTarget(port=port, profile="own" if own else profile, **options)
        output = OscOutput(target, port, BeatCursor(BeatTimeline()))
        output.configure(target, OutputSettings(osc=(target,), profiles=own))
        output.start()
        for position, bpm in enumerate(bpms):
            output.beat(Tick(position / 2, position, 4, bpm, 1.0), position / 2)
            output.run_timers(position / 2 + 0.4)
        then(output)
        output.close()
        return lines_until("/mark/end")

    with (
        path.open("w") as file,
        subprocess.Popen(["oscdump", "-L", str(port)], stdout=file) as tool,
    ):
        try:
            lines_until("/mark/start")
            yield play
        finally:
            tool.kill()
            marker.close()


DEFAULT_DOWNBEAT = [
    "/beatd/count i 1",
    "/beatd/bpm f 128.000000",
    "/beatd/beat f 1.000000",
    "/beatd/bar f 1.000000",
    "/beatd/beat f 0.000000",
    "/beatd/bar f 0.000000",
]


@pytest.mark.parametrize(
    ("profile", "port", "lines"),
    [
        ("default", 9000, DEFAULT_DOWNBEAT),
        ("resolume", 7000, ["/composition/tempocontroller/tempo f 0.225000"]),
        (
            "qlcplus",
            7700,
            [
                *("/beat f 1.000000", "/beat f 0.000000", "/flash f 1.000000"),
                *("/bar f 1.000000", "/bar f 0.000000", "/flash f 0.000000"),
            ],
        ),
        ("grandma3", 8000, ['/cmd s "Master 3.1 At BPM 128.00"']),
        ("eos", 8000, ["/eos/user/0/newcmd/Effect/1/BPM/0128/#"]),
        ("magicq", 8000, ["/pb/1/go i 1"]),
        ("lightkey", 21600, ["/beat/tempo i 128", "/beat/syncDownbeat"]),
        ("madmapper", 8000, ["/master/Global_BPM/BPM f 128.000000"]),
        ("touchdesigner", 10000, DEFAULT_DOWNBEAT),
    ],
)
def test_a_downbeat_at_128_bpm(dump, profile, port, lines):
    assert dump(profile) == lines
    assert OutputSettings().port_of(parse_target(f"{profile}@desk.local")) == port


@pytest.mark.parametrize(("profile", "strings"), [("default", 1), ("touchdesigner", 0)])
def test_touchdesigner_gets_numbers_only(dump, profile, strings):
    lines = dump(profile, then=lambda output: output.state(State.LOCKED, 1.0))
    assert lines.count('/beatd/state s "locked"') == strings


def test_a_target_fills_in_its_profiles_variables(dump):
    lines = dump("grandma3", vars={"master": 5, "prefix": "/gma3"})
    assert lines == ['/gma3/cmd s "Master 3.5 At BPM 128.00"']


def test_a_tempo_above_the_desks_limit_is_halved(dump):
    assert dump("grandma3", [256.0]) == ['/cmd s "Master 3.1 At BPM 128.00"']


def test_eos_gets_a_whole_tempo_with_a_leading_zero_only_when_it_changes(dump):
    lines = dump("eos", [89.6, 90.2, 90.4, 89.9, 93.0])
    assert [line.split("/")[-2] for line in lines] == ["090", "093"]


def test_an_unchanged_tempo_is_repeated_for_a_receiver_that_has_restarted(dump):
    assert len(dump("madmapper", [128.0] * 21)) == 3


def test_a_fader_scale(dump):
    fader = Message(
        address="/fader", value="{bpm}", in_range=(0, 240), out_range=(0, 100), exponent=0.5
    )
    lines = dump(Profile(messages=(fader,)), [120.0, 300.0])
    assert [float(line.split()[-1]) for line in lines] == pytest.approx([70.7, 100], abs=0.02)


def test_every_nth_beat_and_bar_start_on_a_downbeat(dump):
    messages = (
        Message(address="/beat/{beat}/{count}", type="none", every=6),
        Message(event="bar", address="/bar/{bar}", type="none", every=2),
    )
    lines = dump(Profile(messages=messages), [128.0] * 13)
    assert lines == ["/beat/1/1", "/bar/1", "/beat/7/3", "/bar/3", "/beat/13/1"]


def test_a_rate_limit_drops_presses_and_never_a_release(dump):
    def drum_roll(output):
        for stroke in range(10):
            output.hit(Hit(0.0, "mid", 0.5), stroke / 10)
        output.rest()

    snare = Message(
        event="hit/mid",
        address="/snare",
        type="int",
        value="{strength}",
        in_range=(0, 1),
        out_range=(0, 254),
        release=0,
        max_hz=2,
    )
    assert dump(Profile(messages=(snare,)), [], drum_roll) == ["/snare i 127", "/snare i 0"] * 2


def test_a_rate_limit_applies_to_each_band_alone(dump):
    def stream(output):
        for now_s in (1.0, 1.2):
            output.run_streams(now_s, Reading(state=State.LOCKED), ([0.5, 1.0], []), False)

    band = Message(event="band", address="/b/{band:02d}", value="{level}", max_hz=1)
    lines = dump(Profile(messages=(band,)), [], stream, bands_hz=10)
    assert lines == ["/b/01 f 0.500000", "/b/02 f 1.000000"]


def test_a_profile_extends_a_built_in_one(dump):
    resync = Message(event="bar", address="/resync", type="int", release=0)
    assert dump(Profile(extends="resolume", messages=(resync,))) == [
        "/composition/tempocontroller/tempo f 0.225000",
        "/resync i 1",
        "/resync i 0",
    ]


def every_cue(output):
    output.cue("energy", 0.5, 0.0)
    for name in ("breakdown", "talk", "phrase", "drop", "song"):
        output.cue(name, 1.0, 0.0)
    output.run_timers(1.0)
    output.end_cues(1.0)


@pytest.mark.parametrize(
    ("profile", "prefix"), [("default", "/beatd"), ("touchdesigner", "/beatd"), ("qlcplus", "")]
)
def test_cues_go_to_addresses_that_the_user_assigns(dump, profile, prefix):
    sent = {}
    for address, tag, value in map(str.split, dump(profile, [], every_cue)):
        sent.setdefault(address, []).append((tag, float(value)))
    switches = ("breakdown", "talk", "phrase", "drop", "song")
    assert sent == {f"{prefix}/energy": [("f", 0.5), ("f", 0)]} | {
        f"{prefix}/{name}": [("f", 1), ("f", 0)] for name in switches
    }


@pytest.mark.parametrize(
    "profile", ["resolume", "grandma3", "eos", "magicq", "lightkey", "madmapper"]
)
def test_a_desk_with_fixed_addresses_gets_no_cue(dump, profile):
    assert dump(profile, [], every_cue) == []


def test_an_address_of_the_users_own_gets_no_built_in_cue(dump):
    own = Message(event="bar", every=8, address="/{button}", type="int")
    profile = Profile(extends="qlcplus", vars={"button": "a"}, messages=(own,))
    lines = dump(profile, then=every_cue, vars={"button": "phrase"})
    assert [line for line in lines if line.startswith("/phrase")] == ["/phrase i 1"]
    assert "/drop f 1.000000" in lines


def test_variables_named_like_the_cues_fields_keep_their_meaning(dump):
    own = Message(address="/{step}/{energy}", type="none")
    profile = Profile(extends="default", vars={"step": 7, "energy": "high"}, messages=(own,))
    assert {"/7/high", "/beatd/energy f 0.500000"} <= set(dump(profile, then=every_cue))
