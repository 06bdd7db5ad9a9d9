"""`beatd check` and `beatd devices`."""

import socket
import threading

import soundfile

from beatd.cli import check
from beatd.cli.main import dispatch
from tests.live import beatd, demo_audio, write_demo


def test_a_good_input_passes_and_is_listed(pulse, tmp_path):
    pulse.play(write_demo(tmp_path / "demo.wav", 30))
    result = beatd("check", "--device", "pulse")
    assert "listening to pulse at 44100 Hz, channels 1, 2" in result.stdout
    assert "dBFS" in result.stdout
    assert result.returncode == 0
    assert any(line.startswith("pulse ") for line in beatd("devices").stdout.splitlines())


def test_a_bad_input_is_reported_with_remedies(pulse, tmp_path):
    soundfile.write(tmp_path / "bad.wav", (demo_audio(30) * [0, 5]).clip(-1, 1), 44100)
    pulse.play(tmp_path / "bad.wav")
    result = beatd("check", "--device", "pulse")
    assert "problem  the input is clipping\n         remedy: turn down" in result.stdout
    assert "problem  channel 1 is dead\n         remedy: check its cable" in result.stdout
    assert result.returncode == 1


def test_an_absent_device_is_a_problem(cards):
    cards.plug(cards.card("Webcam"))
    result = beatd("check", "--device", "Desk")
    assert "problem  device 'Desk' is missing or busy; inputs here: 'Webcam'" in result.stdout
    assert result.returncode == 1


def test_names_that_fail_or_hang_are_reported(monkeypatch, capsys):
    released = threading.Event()

    def look_up(host, port, **_):
        if host == "slow.local":
            released.wait(30)
        if host != "vj.local":
            raise socket.gaierror(-2, "Name or service not known")
        return [(socket.AF_INET, socket.SOCK_DGRAM, 0, "", ("127.0.0.1", port))]

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    monkeypatch.setattr(check, "LOOKUP_LIMIT_S", 1.0)
    status = dispatch(["check", "--osc", "slow.local:1", "--osc", "vj.local:2", "--os2l", "gone"])
    released.set()
    output = capsys.readouterr().out
    assert "problem  osc slow.local:1: cannot resolve slow.local (no answer)" in output
    assert "ok       osc vj.local:2 is at 127.0.0.1" in output
    assert "problem  os2l gone:9996: cannot resolve gone" in output
    assert status == 1


def test_missing_portaudio_stops_only_what_needs_a_device(cards, tmp_path, osc_in):
    cards.plug(library="missing")
    for arguments in (["devices"], ["check", "--device", "x"], ["run", "--osc", osc_in.target]):
        result = beatd(*arguments)
        assert "sudo apt install libportaudio2" in result.stderr
        assert result.returncode == 1
    path = write_demo(tmp_path / "demo.wav", 0.2)
    for arguments in (
        ["check"],
        ["analyze", path],
        ["run", "--input", path, "--osc", osc_in.target],
    ):
        assert beatd(*arguments).returncode == 0
