import pytest

from beatd.cli.options import load_layers
from beatd.cli.parser import build_parser
from beatd.config import saved
from tests.live import beatd


def load(*flags):
    return load_layers(build_parser().parse_args(["run", *map(str, flags)])).merged()


def test_the_default_target_is_port_9000_on_loopback():
    outputs = load().outputs
    assert [(target.host, outputs.port_of(target)) for target in outputs.osc] == [
        ("127.0.0.1", 9000)
    ]


def test_flags_override_saved_settings_which_override_the_config(tmp_path):
    path = tmp_path / "beatd.toml"
    path.write_text(
        "timing.offset_s = 0.1\nanalysis = {sensitivity = 0.1, min_bpm = 70}\n"
        'input = {device = "Desk", channels = [3]}\nosc = [{port = 1}, {port = 2}]'
    )
    saved.save(saved.saved_path(), {"offset_s": 0.2, "sensitivity": 0.2})
    config = load("--config", path, "--offset", -0.3, "--device", "Mic", "--osc", "resolume@vj")
    assert config.outputs.timing.offset_s == -0.3
    assert (config.analysis.sensitivity, config.analysis.min_bpm) == (0.2, 70)
    assert (config.input.device, config.input.channels) == ("Mic", (3,))
    assert [(target.profile, target.host) for target in config.outputs.osc] == [("resolume", "vj")]


def test_each_protocol_has_its_flag():
    config = load("--link", "--midi", "UM-ONE", "--os2l", "desk", "--web", "8000", "--control")
    assert config.outputs.link.enabled
    assert config.outputs.midi[0].port == "UM-ONE"
    assert (config.outputs.os2l[0].host, config.outputs.os2l[0].port) == ("desk", 9996)
    assert (config.web.enabled, config.web.host, config.web.port) == (True, "127.0.0.1", 8000)
    assert config.control.enabled


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--osc resolum@localhost", 2, "did you mean 'resolume'"),
        ("--osc localhost:99999", 2, "--osc: the port must be between"),
        ("--offset 50", 2, "--offset: must be between -1 and 1"),
        ("--bpm-range 180-90", 2, "--bpm-range: min_bpm: must be below"),
        ("--rate 8", 2, "--rate: must be between 16000 and 192000"),
        ("--channels left", 2, "such as 3,4"),
        ("--web 0.0.0.0", 2, "--web: token: must be set"),
        ("--input 900bpm", 2, "between 30 and 300"),
        ("--input - --pcm s16", 2, "did you mean 's16le'"),
        ("--input demo --device x", 2, "not allowed with"),
        ("--config absent.toml", 2, "absent.toml: cannot read the config"),
        ("--input absent.wav", 1, "absent.wav: cannot read the file"),
    ],
)
def test_a_bad_flag_is_named(flags, status, message):
    result = beatd("run", *flags.split(), timeout=20)
    assert result.returncode == status
    assert message in result.stderr
    assert "Traceback" not in result.stderr
