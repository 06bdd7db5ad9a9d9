"""`beatd run --play`."""

import os
import subprocess
import time

import numpy as np
import pytest
import soundfile

from beatd.audio.synthetic import demo
from tests.live import DEMO_PERIOD_S, beatd, demo_audio, off_grid_s, write_demo


def record(duration_s):
    """What the server plays, and the monotonic time of its first sample."""
    flags = ["--device=line.monitor", "--format=float32le", "--channels=1", "--latency-msec=10"]
    data, start_s = bytearray(), np.inf
    with subprocess.Popen(["parec", *flags], stdout=subprocess.PIPE) as recorder:
        while len(data) < 4 * demo.RATE_HZ * duration_s:
            data += os.read(recorder.stdout.fileno(), 1 << 16)
            start_s = min(start_s, time.monotonic() - len(data) / 4 / demo.RATE_HZ)
        recorder.kill()
    return np.frombuffer(data, np.float32, len(data) // 4), start_s


@pytest.mark.parametrize("source", ["demo", "file"])
def test_the_beats_fall_on_the_sound_that_is_heard(pulse, start_daemon, osc_in, tmp_path, source):
    source = source if source == "demo" else write_demo(tmp_path / "demo.wav", 40)
    daemon = start_daemon("--input", source, "--play", "--osc", osc_in.target)
    daemon.wait_for_log("playing on")
    osc_in.wait_for_beats(3)
    heard, start_s = record(4)
    loop = demo.render()[:, 0]
    fit = np.fft.irfft(np.fft.rfft(loop) * np.fft.rfft(heard, len(loop)).conj(), len(loop))
    assert fit.max() > 0.5 * heard @ heard > 100
    loop_began_s = start_s - fit.argmax() / demo.RATE_HZ
    assert abs(np.median(off_grid_s(np.array(osc_in.beats(start_s)) - loop_began_s))) < 0.025

    pulse.kill()
    daemon.wait_for_log("cannot play the sound")
    beats_s = osc_in.wait_for_beats(5, since_s=time.monotonic() + 1)
    assert np.median(np.diff(beats_s)) == pytest.approx(DEMO_PERIOD_S, abs=0.02)


def test_a_truncated_file_is_played_up_to_the_break_and_then_named(pulse, osc_in, tmp_path):
    soundfile.write(path := tmp_path / "cut.wav", demo_audio(4) * [1, 1, 1], 48000)
    path.write_bytes(path.read_bytes()[: 44 + 2 * 48000 * 6])
    result = beatd("run", "--input", path, "--play", "--osc", osc_in.target)
    assert "truncated or damaged after 2.0 s" in result.stderr
    assert "cannot play" not in result.stderr
    assert np.ptp([time_s for time_s, name, _ in osc_in.messages if "hit" in name]) > 1.5


def test_with_no_output_it_says_so_and_goes_on(rack, osc_in, tmp_path):
    path = write_demo(tmp_path / "demo.wav", 7)
    result = beatd("run", "--input", path, "--play", "--osc", osc_in.target)
    assert "cannot play the sound, and going on without: no output device found" in result.stderr
    assert result.returncode == 0
    assert len(osc_in.beats()) >= 3


@pytest.mark.parametrize("source", [[], ["--input", "-"], ["--input", "120bpm"]])
def test_only_a_file_and_the_demo_can_be_played(source):
    result = beatd("run", "--play", *source)
    assert (result.returncode, "--play: applies only to" in result.stderr) == (2, True)
