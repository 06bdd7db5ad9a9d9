"""The released library, flags and config keys. These tests also pass on the released commit."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests.live import beatd
from tests.music import RATE_HZ, Piece

HERE = Path(__file__).parent
TARGET_FLAGS = "--osc --os2l --midi --link --offset"
FLAGS = {
    "run": "--config --device --input --pcm --channels --rate --bpm-range --web --control "
    + TARGET_FLAGS,
    "analyze": "--config --channels --bpm-range --out --plot",
    "check": f"--config --device --channels --rate {TARGET_FLAGS}",
    "devices": "--help",
    "monitor": "--help",
}


@pytest.fixture(scope="module")
def song(tmp_path_factory):
    path = tmp_path_factory.mktemp("released") / "song.wav"
    soundfile.write(path, 0.5 * Piece.steady(120, 16).band().samples, RATE_HZ)
    return path


@pytest.fixture(scope="module")
def printed(song):
    command = [sys.executable, HERE / "program.py", song]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def test_a_released_program_gets_the_events_that_it_knows(printed):
    _, indices, places, lengths, tempi, confidences = np.array(printed["beats"][-12:]).T
    assert set(np.diff(indices)) == {1}
    assert set(places) == {1, 2, 3, 4}
    assert set(lengths) == {4}
    assert tempi == pytest.approx(120, abs=0.5)
    assert all(0 <= confidence <= 1 for confidence in confidences)
    assert {group for _, group, _ in printed["hits"]} == {"low", "mid", "high"}
    assert all(0 < strength <= 1 for *_, strength in printed["hits"])
    assert printed["states"][-1][1] == "locked"
    assert printed["refusal"] == ["min_bpm", "must be below max_bpm (100)", True]


def test_a_released_config_gives_the_beats_of_the_same_settings(song, printed, tmp_path):
    done = beatd("analyze", song, "--config", HERE / "hardware.toml", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["song.beats"]
    written = np.loadtxt(tmp_path / "song.beats", delimiter="\t")
    expected = np.array(printed["beats"])[: len(written), [0, 2, 4]]
    assert len(written) > 12
    assert written == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("command", FLAGS)
def test_each_command_has_its_released_flags(command):
    assert set(FLAGS[command].split()) <= set(re.findall(r"--[\w-]+", beatd(command, "-h").stdout))


def test_the_version_is_printed_as_released():
    assert re.fullmatch(r"beatd \d\S*\n", beatd("--version").stdout)
