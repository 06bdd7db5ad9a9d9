import pytest

from beatd.outputs.osc.profile import Message, Profile
from beatd.outputs.settings import MidiTarget, Os2lTarget, OscTarget, OutputSettings, parse_target
from beatd.settings import SettingError


@pytest.mark.parametrize(
    ("text", "profile", "host", "port"),
    [
        ("10.0.0.5:9001", "default", "10.0.0.5", 9001),
        ("desk.local", "default", "desk.local", 9000),
        ("resolume@vj-mac.local", "resolume", "vj-mac.local", 7000),
        ("eos@10.0.0.5:4703", "eos", "10.0.0.5", 4703),
        ("[fe80::1%eth0]:9001", "default", "fe80::1%eth0", 9001),
        ("::1", "default", "::1", 9000),
    ],
)
def test_a_target_on_the_command_line(text, profile, host, port):
    target = parse_target(text)
    assert (target.profile, target.host, OutputSettings().port_of(target)) == (profile, host, port)


@pytest.mark.parametrize(
    "text",
    ["", "9000", ":9000", "eos@", "desk:", "desk:0", "desk:70000", "desk:x", "a..b", "10.0.0.256"],
)
def test_a_bad_target_is_refused(text):
    with pytest.raises(SettingError, match=r"HOST:PORT|between 1 and 65535"):
        parse_target(text)


def test_the_default_target():
    [target] = OutputSettings().osc
    assert (target.host, OutputSettings().port_of(target)) == ("127.0.0.1", 9000)


@pytest.mark.parametrize(
    ("targets", "cause"),
    [
        ([{}, {"profile": "resolum"}], r"osc\[2\].profile: .*did you mean 'resolume'"),
        ([{"host": "desk:9000"}], "with no port"),
        ([{"profile": "eos", "vars": {"efect": 2}}], "did you mean 'effect'"),
        ([{"profile": "grandma3", "vars": {"master": "x"}}], "master must be like 1"),
        ([{"profile": "grandma3", "vars": {"prefix": "gma3"}}], "must start with /"),
        ([{"profile": "portless"}], "port: must be given"),
        ([{}, {}], "listed twice"),
        ([{}, {"port": 9000}], "listed twice"),
        ([{"offset_s": 200}], "between -1 and 1"),
        ([{"port": port} for port in range(1, 66)], "the limit is 64"),
    ],
)
def test_bad_targets_are_refused_with_their_cause(targets, cause):
    profiles = {"portless": Profile(messages=(Message(address="/a"),))}
    with pytest.raises(SettingError, match=cause):
        OutputSettings(osc=tuple(OscTarget(**target) for target in targets), profiles=profiles)


def test_a_midi_target_needs_a_port():
    with pytest.raises(SettingError, match="MIDI port's name"):
        MidiTarget()


@pytest.mark.parametrize(
    ("target", "cause"),
    [
        ({"channel": 0}, "between 1 and 16"),
        ({"notes": 60}, "a table such as"),
        ({"notes": {"hit/lo": 36}}, "did you mean 'hit/low'"),
        ({"notes": {"beat": 128}}, "from 0 to 127"),
        ({"notes": {"beat": "C4"}}, "whole number"),
        ({"notes": {"beat": 60, "talk": 60}}, "two events"),
        ({"notes": {"energy": 60}}, "belongs in controllers"),
        ({"controllers": {"drop": 123}}, "from 0 to 119"),
        ({"clock": False}, "needs notes or controllers"),
    ],
)
def test_bad_midi_settings_are_refused_with_their_cause(target, cause):
    with pytest.raises(SettingError, match=cause):
        MidiTarget(port="desk", **target)


@pytest.mark.parametrize("name", ["two\nlines", "\x1b[2J", "ü" * 32, "\ud800"])
def test_a_name_that_cannot_be_announced_is_refused(name):
    with pytest.raises(SettingError, match="announced name"):
        Os2lTarget(name=name)
